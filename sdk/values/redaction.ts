// What counts as a secret. Written by hand: path-based redactors such as fast-redact need each
// secret's exact path and spelling, and do not look inside text.

export const REDACTED = '[redacted]';

/** The process's one policy. Only redaction-options.ts changes it. */
export const policy = {
  enabled: true,
  names: new Set<string>(),
  namePatterns: [] as RegExp[],
  textPatterns: [] as RegExp[],
  exempt: new Set<string>(),
};

/** Tested against a key's letters and digits: `newPassword2` and `api-keys` end like this. */
const SECRET_ENDING = new RegExp(
  '(?:(?:passw(?:or)?d|passphrase|secret|authorization|cookie|credential|connectionstring' +
    '|(?:api|private|secret|access|signing|encryption|subscription)key' +
    '|(?:access|refresh|auth|api|id)token|creditcard|cardnumber)s?|token|signature)' +
    '(?:hash|confirm|confirmation|value|header|base|\\d+)?$',
);
/** Too short to match as an ending (`bypass`, `oauth`): these must be a key's whole last word. */
const SECRET_LAST_WORD = /(?:^|[^a-z0-9])(?:pass|pwd|auth|jwt|otp|cvv|cvc|ssn)$/;

/** A key without letter case and separators: `X-Api-Key` becomes `xapikey`. */
export function plainName(key: string): string {
  return key.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
}

export function isSecretKey(key: string): boolean {
  if (!policy.enabled) return false;
  const name = plainName(key);
  if (policy.exempt.has(name)) return false;
  if (SECRET_ENDING.test(name)) return true;
  const words = key.replace(/([a-z0-9])([A-Z])/g, '$1 $2').toLowerCase();
  if (SECRET_LAST_WORD.test(words)) return true;
  if (policy.names.size > 0 && endsInUserName(words)) return true;
  return policy.namePatterns.some((pattern) => key.search(pattern) >= 0);
}

function endsInUserName(words: string): boolean {
  let ending = '';
  for (const word of words.split(/[^\p{L}\p{N}]+/u).reverse()) {
    ending = word + ending;
    if (policy.names.has(ending)) return true;
  }
  return false;
}

// Each pattern starts at a fixed token and has no nested repetition, so work is linear in the text.
const URL_CREDENTIALS = /:\/\/[^\s/?#"]*@|:\/\/[^\s/:@"]*:(?!\d+[/?#])[^\s@"]{1,256}@/g;
const SCHEME_CREDENTIALS = /\b(Bearer|Basic) (?![a-z]{0,20}\b(?![\w.~+/=-]))[\w.~+/=-]{8,}/g;
const WEB_TOKEN = /(?<![\w-])eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*/g;
const PRIVATE_KEY = /-----BEGIN [A-Z ]{0,24}PRIVATE KEY-----[^]*?(?:-----END [A-Z ]*-----|$)/g;
const SEPARATOR = /=|%3D|:/gi;
const NAME_BEFORE = /(?<=([?&]?)([\w.%[\]-]{1,64})(\\?["']|) ?)/y;
const QUOTED_VALUE = / ?(\\?["'])(?:\\\\.|(?!\1)\\?[^])*/y;
const BARE_VALUE = /[^\s&;"']+/y;
const JSON_VALUE = / ?[^\s,}\]]+/y;
const HEADER_VALUE = / ?[^\r\n]+/y;
const HEADER_NAME = /^(?:x-.*|(?:proxy-)?authorization|(?:set-)?cookie)$/i;

/** Replaces credentials inside text: in URLs, `name=value` pairs, JSON, headers and PEM blocks. */
export function redactText(text: string): string {
  if (!policy.enabled) return text;
  let result = text;
  if (result.includes('://')) result = result.replace(URL_CREDENTIALS, `://${REDACTED}@`);
  if (result.includes('-----')) result = result.replace(PRIVATE_KEY, REDACTED);
  if (result.includes('eyJ')) result = result.replace(WEB_TOKEN, REDACTED);
  result = redactPairs(result.replace(SCHEME_CREDENTIALS, `$1 ${REDACTED}`));
  for (const pattern of policy.textPatterns) result = result.replace(pattern, REDACTED);
  return result;
}

function redactPairs(text: string): string {
  let result = '';
  let copied = 0;
  SEPARATOR.lastIndex = 0;
  for (let found = SEPARATOR.exec(text); found; found = SEPARATOR.exec(text)) {
    const start = SEPARATOR.lastIndex;
    const value = secretValueAt(text, found.index, start);
    if (!value) continue;
    const opening = (value[0].startsWith(' ') ? ' ' : '') + (value[1] ?? '');
    result += text.slice(copied, start) + opening + REDACTED;
    copied = SEPARATOR.lastIndex = start + value[0].length;
  }
  return copied === 0 ? text : result + text.slice(copied);
}

/** The value after the separator at `at`, if the name before it is a secret's. */
function secretValueAt(text: string, at: number, start: number): RegExpExecArray | null {
  const isColon = text[at] === ':';
  // A clock time, a port or a stack frame's line number: by far the most colons, and no secrets.
  if (isColon && /[\d/]/.test(text.charAt(start)) && !/["']/.test(text.charAt(at - 1))) return null;
  const [, inQuery, name, quoted] = matchAt(NAME_BEFORE, text, at) ?? [];
  if (!name || text.startsWith(REDACTED, text[start] === ' ' ? start + 1 : start)) return null;
  const isQueryKey = inQuery && /^(?:key|sig)$/i.test(name) && !policy.exempt.has(plainName(name));
  if (!isQueryKey && !isSecretName(name)) return null;
  const inQuotes = matchAt(QUOTED_VALUE, text, start);
  if (inQuotes) return inQuotes;
  if (!isColon) return matchAt(BARE_VALUE, text, start);
  // "invalid password: too short" is prose. After a colon, only JSON and headers hold secrets.
  if (quoted) return matchAt(JSON_VALUE, text, start);
  return HEADER_NAME.test(name) ? matchAt(HEADER_VALUE, text, start) : null;
}

function isSecretName(name: string): boolean {
  const decode = (_: string, hex: string): string => String.fromCharCode(parseInt(hex, 16));
  return isSecretKey(name.includes('%') ? name.replace(/%([\da-f]{2})/gi, decode) : name);
}

function matchAt(pattern: RegExp, text: string, index: number): RegExpExecArray | null {
  pattern.lastIndex = index;
  return pattern.exec(text);
}
