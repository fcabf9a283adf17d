import { LIMITS } from './limits';
import { losses } from './losses';
import { policy, redactText } from './redaction';

/** Text without any of these holds no credential that redactText knows, and no lone surrogate. */
const NEEDS_CARE = /[=:%\ud800-\udfff]|Bearer |Basic |eyJ|-----/;
/** The ASCII characters that begin no credential short enough for `isPlainWord`. */
const PLAIN = Uint8Array.from(
  { length: 128 },
  (_, code) => +!'=:%BJ'.includes(String.fromCharCode(code)),
);
/** Redaction reads this far past a cut, so that it recognises a secret that straddles it. */
const OVERLAP = 1_024;
const MARKER_ROOM = 40;

/** Text that is redacted, valid Unicode, and no longer than `limit`. A cut is marked. */
export function safeText(text: string, limit: number = LIMITS.text): string {
  if (text.length > limit) return cut(text, limit);
  if (policy.textPatterns.length === 0 && (isPlainWord(text) || !NEEDS_CARE.test(text)))
    return text;
  return redactText(text).toWellFormed();
}

/** Most values are short, and for those a loop costs less than entering a RegExp. */
function isPlainWord(text: string): boolean {
  if (text.length > 20) return false;
  for (let index = 0; index < text.length; index++) {
    if (PLAIN[text.charCodeAt(index)] !== 1) return false;
  }
  return true;
}

function cut(text: string, limit: number): string {
  losses.values++;
  const redacted = redactText(text.slice(0, limit + OVERLAP));
  const unseenRest = text.length > limit + OVERLAP;
  const end = Math.min(limit - MARKER_ROOM, redacted.length - (unseenRest ? OVERLAP : 0));
  // A slice would keep the whole original alive in a queue. The copy also mends a split pair.
  const kept = Buffer.from(redacted.slice(0, Math.max(end, 0))).toString();
  return `${kept}…[cut from ${text.length} characters]`;
}
