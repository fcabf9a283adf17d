import { isSecretKey, plainName, policy, REDACTED } from './redaction';

/** Every credential that `redactText` knows has one of these characters: Bearer, BEGIN, eyJ, … */
export const SECRET_MARKS = '=:%BJ';

// Each pattern starts at a fixed token and has no nested repetition, so work is linear in the text.
// A password may hold `/`, `?` or `#` unescaped, but in a web URL digits before those are a port.
const URL_CREDENTIALS =
  /:\/\/[^\s/?#"]*@|(?<=(?:http|ws)s?):\/\/[^\s/:@"[]*:(?!\d+[/?#])[^\s@"]{1,256}@|(?<!(?:http|ws)s?|file):\/\/[^\s/:@"[]*:[^\s@"]{1,256}@/g;
const BEARER = /\bBearer (?![A-Za-z][a-z]{0,20}(?![\w.~+/=-]))[\w.~+/=-]{8,}/g;
const BASIC = /\bBasic ([A-Za-z\d+/]{4,}=*)/g;
const WEB_TOKEN = /(?<![\w-])eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*/g;
const PRIVATE_KEY = /-----BEGIN [A-Z ]{0,24}PRIVATE KEY-----[^]*?(?:-----END [A-Z ]*-----|$)/g;
const SEPARATOR = /=|%3D|(?<!\d):(?!\/)|:(?![\d/])/gi;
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
  if (result.includes('Bearer ')) result = result.replace(BEARER, `Bearer ${REDACTED}`);
  if (result.includes('Basic ')) result = result.replace(BASIC, redactBasic);
  result = redactPairs(result);
  for (const pattern of policy.textPatterns) result = result.replace(pattern, REDACTED);
  return result;
}

/** "Basic Subscription" is prose. Credentials are `user:password` in base64. */
function redactBasic(whole: string, encoded: string): string {
  return /^[^:\p{C}\ufffd]*:[^\p{C}\ufffd]*$/u.test(Buffer.from(encoded, 'base64').toString())
    ? `Basic ${REDACTED}`
    : whole;
}

function redactPairs(text: string): string {
  let result = '';
  let copied = 0;
  SEPARATOR.lastIndex = 0;
  for (let found = SEPARATOR.exec(text); found; found = SEPARATOR.exec(text)) {
    const start = SEPARATOR.lastIndex;
    const [value, quote = ''] = secretValueAt(text, found.index, start) ?? [];
    if (!value) continue;
    result += `${text.slice(copied, start)}${value.startsWith(' ') ? ' ' : ''}${quote}${REDACTED}`;
    copied = SEPARATOR.lastIndex = start + value.length;
  }
  return copied === 0 ? text : result + text.slice(copied);
}

/** The value after the separator at `at` and its opening quote, if the name before it is a secret's. */
function secretValueAt(text: string, at: number, start: number): string[] | null {
  const [, inQuery, name, quoted] = matchAt(NAME_BEFORE, text, at) ?? [];
  const first = text[start] === ' ' ? start + 1 : start;
  if (!name || text.startsWith(REDACTED, first)) return null;
  const isQueryKey = inQuery && /^(?:key|sig)$/i.test(name) && !policy.exempt.has(plainName(name));
  if (!isQueryKey && !isSecretName(name)) return null;
  if (text[first] === '[' || text[first] === '{')
    return [text.slice(start, endOfBrackets(text, first))];
  const inQuotes = matchAt(QUOTED_VALUE, text, start);
  if (inQuotes) return inQuotes;
  if (text[at] !== ':') return matchAt(BARE_VALUE, text, start);
  // "invalid password: too short" is prose. After a colon, only JSON and headers hold secrets.
  if (quoted) return matchAt(JSON_VALUE, text, start);
  return HEADER_NAME.test(name) ? matchAt(HEADER_VALUE, text, start) : null;
}

function endOfBrackets(text: string, start: number): number {
  let depth = 0;
  for (let at = start; at < text.length; at++) {
    const inQuotes = /["'\\]/.test(text[at]!) && matchAt(QUOTED_VALUE, text, at);
    if (inQuotes) at += inQuotes[0].length + inQuotes[1]!.length - 1;
    else if ('[{'.includes(text[at]!)) depth++;
    else if (']}'.includes(text[at]!) && --depth === 0) return at + 1;
  }
  return text.length;
}

function isSecretName(name: string): boolean {
  if (!name.includes('%')) return isSecretKey(name);
  // In a URL inside a URL, the name starts after the last encoded `?`, `&` or `=`.
  const own = name.replace(/^.*%(?:3F|26|3D)/i, '');
  const decode = (_: string, hex: string): string => String.fromCharCode(parseInt(hex, 16));
  return own !== '' && isSecretKey(own.replace(/%([\da-f]{2})/gi, decode));
}

function matchAt(pattern: RegExp, text: string, index: number): RegExpExecArray | null {
  pattern.lastIndex = index;
  return pattern.exec(text);
}
