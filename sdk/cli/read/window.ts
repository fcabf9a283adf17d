import { ownCopy } from '../../base/own-copy';
import { isSummary } from '../view/shown-trace';
import type { Entry } from './log-reader';
import type { SavedLine } from './saved-line';
import type { Source } from './source';

const MiB = 1024 * 1024;
const MAX_RECENT = 24 * MiB;
const MAX_OPEN = 16 * MiB;
const MAX_LINES_A_TRACE = 2_000;
const SLOT_OVERHEAD = 300;
const PATIENCE_WHILE_OPEN = 4;

/** The lines of one trace, a line outside any, or a row of other text. */
interface Slot {
  readonly key: string | number;
  readonly content: SavedLine[] | string;
  /** The sources that have written since their last summary line. */
  unended: Source[];
  size: number;
  lastSeen: number;
}

class Shelf {
  readonly slots = new Map<string | number, Slot>();
  size = 0;

  put(slot: Slot): Slot {
    this.slots.set(slot.key, slot);
    this.size += slot.size;
    return slot;
  }

  remove(slot: Slot): void {
    if (this.slots.delete(slot.key)) this.size -= slot.size;
  }

  /** Removes the oldest, several at a time: finding a Map's first entry is slow after many deletions. */
  trim(max: number, onRemoved: (slot: Slot) => void): void {
    if (this.size <= max) return;
    for (const slot of this.slots.values()) {
      if (this.size <= max * 0.98) return;
      this.remove(slot);
      onRemoved(slot);
    }
  }
}

/**
 * Gathers the lines of each trace, in bounded memory. Nothing in a log says that a trace is over, so
 * all is held for as long as it fits, and shown in the order in which it began. A trace that still
 * lacks a summary line is held longer: a slow request is often the one that the reader is after.
 */
export class TraceWindow {
  readonly #recent = new Shelf();
  readonly #open = new Shelf();
  #places = 0;

  constructor(private readonly show: (content: SavedLine[] | string) => void) {}

  add(entry: Entry, now: number): void {
    const isText = typeof entry === 'string';
    const key = (!isText && entry.traceId) || this.#places++;
    const shelf = this.#open.slots.has(key) ? this.#open : this.#recent;
    const content = isText ? ownCopy(entry) : [];
    const slot =
      shelf.slots.get(key) ??
      shelf.put({ key, content, unended: [], size: SLOT_OVERHEAD, lastSeen: now });
    const size = isText ? entry.length : entry.size;
    slot.size += size;
    shelf.size += size;
    slot.lastSeen = now;
    if (!isText) this.#addLine(slot, entry);
    this.#recent.trim(MAX_RECENT, this.#retire);
    this.#open.trim(MAX_OPEN, this.#release);
  }

  /** For a pipe: shows what has had no new line for `waitMs`. */
  showQuiet(now: number, waitMs: number): void {
    this.#showInOrder(
      ({ lastSeen, unended }) =>
        now - lastSeen >= waitMs * (unended.length > 0 ? PATIENCE_WHILE_OPEN : 1),
    );
  }

  showAll(): void {
    this.#showInOrder(() => true);
  }

  #addLine(slot: Slot, line: SavedLine): void {
    const count = (slot.content as SavedLine[]).push(line);
    if (isSummary(line)) slot.unended = slot.unended.filter((source) => source !== line.source);
    else if (line.traceId && !slot.unended.includes(line.source)) slot.unended.push(line.source);
    if (count >= MAX_LINES_A_TRACE) this.#release(slot);
  }

  #showInOrder(isDue: (slot: Slot) => boolean): void {
    for (const shelf of [this.#open, this.#recent])
      for (const slot of shelf.slots.values()) if (isDue(slot)) this.#release(slot);
  }

  readonly #retire = (slot: Slot): void => {
    if (slot.unended.length > 0) this.#open.put(slot);
    else this.show(slot.content);
  };

  readonly #release = (slot: Slot): void => {
    this.#recent.remove(slot);
    this.#open.remove(slot);
    this.show(slot.content);
  };
}
