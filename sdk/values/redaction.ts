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
