// Makes an error of a stack that was printed, as `err.stack` or by `util.inspect`.
import { LIMITS } from '../../base/limits';

export const FRAME = /^[ \t]+at (?:.*:\d+:\d+|.*\((?:<anonymous>|native|index \d+)\))/;
/** `TypeError: text`, `Error [ERR_CODE]: text` or `Error [NamedError]: text`, after whatever the logger put first. */
export const ERROR_HEAD =
  /\b((?:[A-Z][\w$]{0,60})?(?:Error|Exception)|error(?=: ))(?: \[(?:(\w*Error)|\w+)\])?(?:: |:?$)/;
/** The head of an error whose class has any other name, which can only be known at a line's start. */
const OTHER_HEAD = /^\s*([A-Z][\w$]*): /;
const CAUSE = /^\s*(?:\[?cause\]?|caused by): /i;
/** A property with a plain value, as `util.inspect` prints it below the frames. */
const PROPERTY = /^( +)(\w+): (?:(['"`])(.*)\3|(-?\d+)),?$/;

export interface PrintedStack {
  readonly error: Error;
  /** The printed text without the error's frames, properties and causes. */
  readonly text: string;
}

/** Reads the first stack in `text`, if it has one. */
export function readStack(text: string, depth = 0): PrintedStack | undefined {
  if (!text.includes(' at ')) return undefined;
  const lines = text.split('\n');
  const framesAt = lines.findIndex((line, at) => at > 0 && FRAME.test(line));
  if (framesAt < 0) return undefined;
  const head = lines.slice(0, framesAt);
  const { type, message, start } = readHead(head);
  // `console.trace` prints the stack of a call, and no error.
  if (type === 'Trace') return undefined;

  const framesEnd = endOfRun(lines, framesAt, (line) => /^\s+(?:at |\.\.\. \d+ )/.test(line));
  const frames = lines.slice(framesAt, framesEnd);
  const { details, after } = splitDetails(frames, lines.slice(framesEnd));
  const stack = [start, ...frames].join('\n');
  const parts: Record<string, unknown> = { ...readProperties(details), name: type, message, stack };
  const causeAt = details.findIndex((line) => CAUSE.test(line));
  if (causeAt >= 0 && depth < LIMITS.errorsInChain) {
    const cause = details.slice(causeAt).join('\n').replace(CAUSE, '');
    parts.cause = readStack(cause, depth + 1)?.error ?? cause.split('\n', 1)[0];
  }
  // With no class of its own, the error's `name` counts as its type.
  const error = Object.setPrototypeOf(parts, Error.prototype) as Error;
  return { error, text: [...head, ...after].join('\n') };
}

/** `start` is the head as the error's own stack has it, without the logger's prefix. */
function readHead(head: string[]): { type: string; message: string; start: string } {
  const known = head.findIndex((line) => ERROR_HEAD.test(line));
  const lines = head.slice(known < 0 ? -1 : known);
  const match = known < 0 ? OTHER_HEAD.exec(lines[0]!) : lastOfAdjacentHeads(lines[0]!);
  const start = lines.join('\n').slice(match?.index ?? 0);
  const type = match?.[2] ?? match?.[1] ?? 'Error';
  return { type, message: start.slice(match?.[0].length ?? 0), start };
}

/** In `Error: TypeError: x` and `error: TypeError: x`, the first word is usually the app's own label. */
function lastOfAdjacentHeads(line: string): RegExpExecArray {
  const [first, second] = line.matchAll(new RegExp(ERROR_HEAD, 'g'));
  const isLabel = /^error$/i.test(first![1]!) && second?.index === first!.index + first![0].length;
  return isLabel ? second : first!;
}

/**
 * Splits what follows the frames into the error's own details and any other text. `util.inspect` opens
 * the details with a brace at the end of the last frame, which this takes off.
 */
function splitDetails(frames: string[], rest: string[]): { details: string[]; after: string[] } {
  const last = frames.at(-1)!;
  if (!last.endsWith(' {'))
    return CAUSE.test(rest[0] ?? '') ? { details: rest, after: [] } : { details: [], after: rest };
  frames[frames.length - 1] = last.slice(0, -2);
  const closingIndent = Math.max(indentOf(last) - 4, 0);
  const end = endOfRun(rest, 0, (line) => indentOf(line) !== closingIndent);
  const after = rest
    .slice(end)
    .join('\n')
    .replace(/^\s*\},?\s*/, '');
  return { details: rest.slice(0, end), after: after ? [after] : [] };
}

/** Objects are left out: clients attach whole requests and connections to their errors. */
function readProperties(details: string[]): Record<string, unknown> {
  const own = details.flatMap((line) => {
    const [, indent, name, , text, number] = PROPERTY.exec(line) ?? [];
    return indent?.length === indentOf(details[0]!) ? [[name, text ?? Number(number)]] : [];
  });
  return Object.fromEntries(own) as Record<string, unknown>;
}

function endOfRun(lines: string[], from: number, test: (line: string) => boolean): number {
  let end = from;
  while (end < lines.length && test(lines[end]!)) end++;
  return end;
}

function indentOf(line: string): number {
  return line.search(/\S/);
}
