import { isError } from '../base/property';
import { REDACTED } from '../redact/policy';
import { safeText } from '../redact/safe-text';
import { errorMessage, errorType } from '../values/error-parts';
import type { Json } from '../values/json';
import type { Draft } from './draft';

const PLACEHOLDERS = /%[scdjifoO]|%%/g;
const LIKE_A_SECRET = 'dXNlcjpwYXNz';
/** How much text before a placeholder is searched. No name that marks a secret is longer. */
const LOOK_BACK = 80;

export function hasPlaceholders(message: string): boolean {
  return message.includes('%') && message.search(PLACEHOLDERS) >= 0;
}

/** For each placeholder, the text before it and itself. */
function placesIn(message: string): [before: string, placeholder: string][] {
  return [...message.matchAll(PLACEHOLDERS)]
    .filter(([placeholder]) => placeholder !== '%%')
    .map(({ index, 0: placeholder }) => [
      message.slice(Math.max(index - LOOK_BACK, 0), index),
      placeholder,
    ]);
}

/** How many arguments the text takes. */
export function countPlaceholders(message: string): number {
  return hasPlaceholders(message) ? placesIn(message).length : 0;
}

/**
 * Whether redaction would leave `text` if it followed `before`. An `@` is added so that the place of a
 * URL's password is recognised.
 */
function survives(before: string, text: string): boolean {
  return safeText(`${before}${text}@`).endsWith(`${text}@`);
}

/** In `log.info('token=%s', token)`, only the text shows that its argument is a secret. */
export function hideSecretArguments(message: string, args: readonly unknown[]): readonly unknown[] {
  const places = args.length > 0 ? placesIn(message) : [];
  return args.map((arg, index) => {
    const before = places[index]?.[0];
    if (before === undefined) return arg;
    const isPlain = arg === null || typeof arg === 'number' || typeof arg === 'boolean';
    const isKept = isPlain
      ? safeText(`${before}${arg}`).endsWith(`${arg}`)
      : survives(before, LIKE_A_SECRET);
    return isKept ? arg : REDACTED;
  });
}

/**
 * The arguments that the text still takes once it is redacted. Redaction removes the placeholder in
 * `token=%s`, so its argument must go too.
 */
export function argumentsAfterRedaction(message: string, args: readonly unknown[]): unknown[] {
  const places = placesIn(message);
  return hideSecretArguments(message, args).filter(
    (_, at) => !places[at] || survives(...places[at]),
  );
}

/** Safe copies of the arguments, for `format.splat()`. */
export function splatOf(draft: Draft, args: readonly unknown[]): Json[] {
  return argumentsAfterRedaction(draft.message, args).map((arg) =>
    draft.copy(isError(arg) ? `${errorType(arg)}: ${errorMessage(arg)}` : arg),
  );
}
