import { LIMITS } from '../base/limits';
import { losses } from '../base/losses';
import { policy, REDACTED } from './policy';
import { CLOSING_MARKS } from './secret-rules';
import { redactText } from './text/redact-text';
import { nextToken, SHORTEST_TOKEN } from './text/tokens';

/** Text has one of these if it has a named secret, a shape, a colour or a surrogate. */
const MARKS = /[=:%B<\ud800-\udfff]|[ -]-| '|\[ ?\[|\[[\d;]*[mK]|eyJ| set |" is out/;
/** The marks of a text that is too short for a token, by character code. Flags are tested apart. */
const SHORT_MARKS = Uint8Array.from({ length: 128 }, (_, code) =>
  Number('=:%B<['.includes(String.fromCharCode(code))),
);
const [SPACE, DASH] = [0x20, 0x2d];
/** One character of each mark and token, as a class: V8 scans for a class ten times as fast. */
const ANY_MARK = /[=:%B<\ud800-\udfff'"[_.A-]/;
const UUID_LENGTH = 36;
const HEX_ID = /^[\da-f-]+$/;
const ISO_TIME = /^\d[\d-]+T[\d:.]+Z$/;

/** Redaction reads this far past a cut, so that it recognises a secret that straddles the cut. */
const OVERLAP = 4_096;
const CUT_MARK_ROOM = 40;
/** What stands where a text was cut. */
export const CUT_MARK = /…\[cut from \d+ characters\]/;
const FRAME = /^[ \t]+at .*(?::\d+|<anonymous>|\((?:native|index \d+))\)?\r?$/;

/**
 * Text that is redacted, valid Unicode, and no longer than `limit`. A cut is marked, and spares the
 * stack frames at the text's end. `message` is the error's message, if the text is its stack.
 */
export function safeText(text: string, limit: number = LIMITS.text, message?: string): string {
  if (text.length > limit) return cutAboveFrames(text, limit, message);
  if (isPlainText(text) && policy.textPatterns.length === 0) return text;
  return redactText(text).toWellFormed();
}

/** Most strings pass this test, and meet no rule. */
function isPlainText(text: string): boolean {
  if (text.length < SHORTEST_TOKEN) return !hasShortMark(text);
  if (text.length === UUID_LENGTH && HEX_ID.test(text)) return true;
  if (!ANY_MARK.test(text) || ISO_TIME.test(text)) return true;
  return !MARKS.test(text) && nextToken(text, 0) === undefined;
}

/** On so few characters, a loop is done before a regular expression has started. */
function hasShortMark(text: string): boolean {
  for (let at = 0, last = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code < 128 ? SHORT_MARKS[code] === 1 : code >= 0xd800 && code <= 0xdfff) return true;
    if (code === DASH && (last === SPACE || last === DASH)) return true;
    last = code;
  }
  return false;
}

function cutAboveFrames(text: string, limit: number, message: string | undefined): string {
  losses.values++;
  const room = Math.floor(limit * 0.75);
  const framesAt = endOfMessage(text, message) ?? startOfLastFrames(text, room);
  const frames = keepStart(text.slice(framesAt), Math.max(room, limit - framesAt));
  const start = keepStart(text.slice(0, framesAt), Math.max(limit - frames.length, limit - room));
  // A slice would keep the whole original alive in a queue. The copy also sanitizes a split pair.
  return Buffer.from(start + frames).toString();
}

/** Where a stack's own frames start. Its message may quote frames, and more text may follow them. */
function endOfMessage(stack: string, message: string | undefined): number | undefined {
  const start = message ? stack.slice(0, message.length + LIMITS.key).indexOf(message) : -1;
  const end = start + (message?.length ?? 0);
  return start >= 0 && stack.startsWith('\n    at ', end) ? end : undefined;
}

function startOfLastFrames(text: string, room: number): number {
  const offset = text.length - room;
  const lines = text.slice(offset).trimEnd().split('\n');
  const above = lines.findLastIndex((line, index) => index === 0 || !FRAME.test(line)) + 1;
  return above < lines.length ? offset + lines.slice(0, above).join('\n').length : text.length;
}

function keepStart(text: string, limit: number): string {
  if (text.length <= limit) return redactText(text);
  const read = limit + OVERLAP;
  const redacted = text.length > read ? redactStart(text.slice(0, read)) : redactText(text);
  const kept = redacted.slice(0, Math.max(limit - CUT_MARK_ROOM, 0));
  return `${kept}…[cut from ${text.length} characters]`;
}

/** Redacts the start of a longer text, which may end in the middle of a secret. */
function redactStart(start: string): string {
  const redacted = redactText(start + CLOSING_MARKS);
  // A secret was still open, and took closing marks with it.
  if (!redacted.endsWith(CLOSING_MARKS)) {
    return redacted.slice(0, redacted.lastIndexOf(REDACTED) + REDACTED.length);
  }
  // The end may hold too little of a secret for any rule. It would show if redaction shrank the rest.
  return redacted.slice(0, -CLOSING_MARKS.length - OVERLAP);
}
