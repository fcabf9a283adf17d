import { basename, dirname, resolve } from 'node:path';
import { ownCopy } from '../../base/own-copy';
import { Envelopes, type Unwrapped } from './envelope';
import { MAX_ROW, reasonOf, type Input } from './input';
import { readSavedLine, type SavedLine } from './saved-line';
import { Source } from './source';

/** A log line, or the text of a row that is none. */
export type Entry = SavedLine | string;

const MAX_SOURCES = 1_000;

export interface Reading {
  readonly isWorthParsing: (text: string) => boolean;
  readonly onEntry: (entry: Entry) => void;
  readonly onProblem: (message: string) => void;
  /** Wraps each wait for more of an input. */
  readonly waitFor: <T>(more: () => Promise<T>) => Promise<T>;
}

/** Reads the inputs side by side, the earliest line first, so that a trace's parts meet. */
export async function readInOrder(inputs: Input[], reading: Reading): Promise<void> {
  const readers: LogReader[] = [];
  for (const input of inputs) {
    const reader = new LogReader(input, labelOf(input.name, inputs.length > 1), reading);
    if (await reader.refill()) readers.push(reader);
  }
  readers.sort((a, b) => a.time - b.time);
  while (readers[0]) {
    const reader = readers[0];
    reading.onEntry(reader.entry);
    if (!reader.step() && !(await reader.refill())) readers.shift();
    else {
      for (let at = 1; at < readers.length && readers[at]!.time < reader.time; at++)
        [readers[at - 1], readers[at]] = [readers[at]!, reader];
    }
  }
}

/** Kubernetes has a container's name in the path of its log. Another file's name matters only among several. */
function labelOf(path: string, isOneOfSeveral: boolean): string {
  const name = basename(path).replace(/\.(?:log|jsonl?|ndjson|txt|gz)\b.*/, '');
  const container =
    /^[^_]+_[^_]+_(.+)-[\da-f]{64}$/.exec(name)?.[1] ??
    (/^\d{1,4}$/.test(name) && isOneOfSeveral ? basename(dirname(resolve(path))) : undefined);
  return container ?? (isOneOfSeveral ? name : '');
}

/** A cursor over one input. Only `refill` waits, since a promise for each line would cost more than the line. */
class LogReader {
  entry: Entry = '';
  /** The time of the last line that had one. */
  time = 0;
  readonly #envelopes: Envelopes;
  readonly #sources = new Map<string, Source>();
  #rows: Iterator<Unwrapped> = [].values();
  #hasEnded = false;

  constructor(
    private readonly input: Input,
    private readonly label: string,
    private readonly reading: Reading,
  ) {
    this.#envelopes = new Envelopes(reading.isWorthParsing);
  }

  /** Moves to the next entry that has arrived, if there is one. */
  step(): boolean {
    const next = this.#rows.next();
    if (next.done) return false;
    const { json, text, label = this.label } = next.value;
    let line: SavedLine | undefined;
    try {
      line = json && readSavedLine(json, next.value, this.#sourceOf(label));
    } catch {
      // A row that cannot be read as a line is passed on as text, and the rows after it are still read.
    }
    this.entry = line ?? (text.length < MAX_ROW ? text : `${text}… [cut]`);
    this.time = line?.time || this.time;
    return true;
  }

  /** Waits for the next entry. Resolves to `false` at the end. */
  async refill(): Promise<boolean> {
    while (!this.#hasEnded) {
      const rows = await this.reading.waitFor(() => this.#nextBatch());
      this.#hasEnded = !rows;
      this.#rows = rows ? this.#unwrap(rows) : this.#envelopes.rest().values();
      if (this.step()) return true;
    }
    return false;
  }

  async #nextBatch(): Promise<string[] | undefined> {
    try {
      const next = await this.input.batches.next();
      return next.done ? undefined : next.value;
    } catch (error) {
      this.reading.onProblem(`cannot read "${this.input.name}": ${reasonOf(error)}`);
      return undefined;
    }
  }

  *#unwrap(rows: string[]): Iterator<Unwrapped> {
    for (const row of rows) yield* this.#envelopes.unwrap(row);
  }

  #sourceOf(label: string): Source {
    let source = this.#sources.get(label);
    if (source) return source;
    if (this.#sources.size >= MAX_SOURCES) this.#sources.clear();
    source = new Source(ownCopy(label));
    this.#sources.set(source.label, source);
    return source;
  }
}
