// Assembles the chunks that each unit writes into whole lines, and bounds the work that they cost.
import { StringDecoder } from 'node:string_decoder';
import { LIMITS } from '../../base/limits';
import { losses } from '../../base/losses';
import { ownCopy } from '../../base/own-copy';
import { setRealTimeout } from '../../base/real-time';
import type { StreamName } from '../../config/log-config';
import type { Unit } from '../../context/unit';
import { writing } from '../../lines/publish';
import { withoutColours } from '../../redact/colours';
import { guarded } from '../../runtime/warnings';
import { exportPrinted, type Printing } from './printed-record';
import { splitRecords, startOfOpenKey } from './split-records';

/** Of one write, this many characters or bytes are read, and this many lines. */
const MAX_WRITE = { size: 1 << 20, lines: 5_000 };
/** The most unfinished lines on one stream. Beyond that, the oldest is exported as it stands. */
const MAX_UNFINISHED = 250;
/** How long an unfinished line waits for its end, once its unit has ended. */
const LATE_WAIT_MS = 1_000;
/** The start of a write that decides whether it is binary, and the share of it that must be no text. */
const BINARY = { sample: 1_024, least: 4, share: 1 / 8 };

const NEWLINE = 0x0a;

/** A line whose end has not been written yet. */
interface Unfinished {
  readonly text: string;
  /** It keeps the first bytes of a character that the next chunk completes. */
  readonly decoder: StringDecoder | undefined;
  readonly printing: Printing;
}

/** Oldest first. */
const unfinished: Record<StreamName, Map<Unit, Unfinished>> = {
  stdout: new Map(),
  stderr: new Map(),
};

/** Exports the lines that `chunk` completes, and keeps the rest for the unit's next write. */
export function takeChunk(chunk: string | Uint8Array, unit: Unit, printing: Printing): void {
  const waiting = unfinished[printing.stream];
  const before = waiting.get(unit);
  const isText = typeof chunk === 'string';
  const decoder = before?.decoder ?? (isText ? undefined : new StringDecoder());
  const added = isText
    ? chunk.slice(0, MAX_WRITE.size)
    : decoder!.write(chunk.subarray(0, MAX_WRITE.size));
  if (isBinary(added)) return void losses.printedLines++;

  const isCut = chunk.length > MAX_WRITE.size;
  if (isCut) losses.printedLines += countLineEnds(chunk, MAX_WRITE.size);
  let line = before ?? { text: '', decoder, printing };
  waiting.delete(unit);
  if (isCut || added.includes('\n')) {
    const text = line.text + added;
    const end = isCut ? text.length : endOfWholeLines(text);
    exportLines(text.slice(0, end), line.printing);
    // Bytes after the last line end may be waiting in the decoder.
    if (end === text.length && (isText || isCut || chunk.at(-1) === NEWLINE)) return;
    line = { text: ownCopy(text.slice(end, end + LIMITS.callSize)), decoder, printing };
  } else {
    // Past this length the line would be cut anyway.
    const kept = added.slice(0, Math.max(LIMITS.callSize - line.text.length, 0));
    line = { ...line, text: line.text + ownCopy(kept), decoder };
  }
  waiting.set(unit, line);
  if (waiting.size > MAX_UNFINISHED) finishLines(waiting.keys().next().value!);
  if (unit.ending && !before) setRealTimeout(finishLines, LATE_WAIT_MS, unit).unref();
}

/** Exports a unit's unfinished lines as they stand. */
export const finishLines = guarded('export a printed line', (unit: Unit): void => {
  finishLine(unfinished.stdout, unit);
  finishLine(unfinished.stderr, unit);
});

/** The same for all units, as the process or the SDK stops. */
export function finishAllLines(): void {
  for (const unit of [...unfinished.stdout.keys(), ...unfinished.stderr.keys()]) finishLines(unit);
}

function finishLine(waiting: Map<Unit, Unfinished>, unit: Unit): void {
  const line = waiting.get(unit);
  if (!line) return;
  waiting.delete(unit);
  exportLines(line.text, line.printing);
}

/** A private key waits for its last line, since redaction knows its other lines only by the first. */
function endOfWholeLines(text: string): number {
  const keyAt = text.length < LIMITS.text ? startOfOpenKey(text) : -1;
  return text.lastIndexOf('\n', keyAt < 0 ? Infinity : keyAt) + 1;
}

function exportLines(coloured: string, printing: Printing): void {
  const text = withoutColours(coloured);
  const lines = text.split(/\r?\n/, MAX_WRITE.lines);
  if (lines.length === MAX_WRITE.lines)
    losses.printedLines += Math.max(countLineEnds(text, 0) - MAX_WRITE.lines, 0);
  // A getter of a printed error may print too, which must not become a line in its turn.
  writing.depth++;
  try {
    for (const record of splitRecords(lines)) exportPrinted(ownCopy(record), printing);
  } finally {
    writing.depth--;
  }
}

function countLineEnds(chunk: string | Uint8Array, from: number): number {
  const next = (at: number): number =>
    typeof chunk === 'string' ? chunk.indexOf('\n', at) : chunk.indexOf(NEWLINE, at);
  let count = 0;
  for (let at = next(from); at >= 0; at = next(at + 1)) count++;
  return count;
}

/** Bytes that are no UTF-8 are decoded as U+FFFD. */
function isBinary(text: string): boolean {
  const sample = text.slice(0, BINARY.sample);
  const odd = sample.match(/[\0\ufffd]/g)?.length ?? 0;
  return odd >= BINARY.least && odd > sample.length * BINARY.share;
}
