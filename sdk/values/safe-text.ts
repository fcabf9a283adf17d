import { LIMITS } from './limits';
import { losses } from './losses';
import { redactText, SECRET_MARKS } from './redact-text';
import { policy } from './redaction';

const NEEDS_CARE = new RegExp(`[${SECRET_MARKS}\\ud800-\\udfff]`);
/** Redaction reads this far past a cut, so that it recognises a secret that straddles it. */
const OVERLAP = 1_024;
const MARKER_ROOM = 40;

/** Text that is redacted, valid Unicode, and no longer than `limit`. A cut is marked. */
export function safeText(text: string, limit: number = LIMITS.text): string {
  if (text.length > limit) return cut(text, limit);
  if (!NEEDS_CARE.test(text) && policy.textPatterns.length === 0) return text;
  return redactText(text).toWellFormed();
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
