import type { InstrumentationScope } from '@opentelemetry/core';
import type { Resource } from '@opentelemetry/resources';
import { giveWay, Priority, PRIORITY_COUNT } from '../../base/priority';
import type { OtlpWriter } from '../encode/otlp-writer';

/** `emitted` always equals `exported + dropped + queued`. */
export interface SignalStats {
  emitted: number;
  exported: number;
  dropped: number;
  queued: number;
}

/** Memory that items share, and that is used again. A string for each item takes 45 MB more under load. */
interface Block {
  readonly bytes: Buffer;
  used: number;
  items: number;
}

/** Where one encoded span or record stands. */
export interface Item {
  readonly block: Block;
  readonly start: number;
  readonly end: number;
  readonly priority: Priority;
  /** How many items were emitted up to this one. */
  readonly serial: number;
  readonly resource: Resource;
  readonly scope: InstrumentationScope;
}

export interface Bound {
  readonly items: number;
  readonly bytes: number;
}

const BLOCK_BYTES = 64 * 1024;
const MAX_SPARE_BLOCKS = 32;
const spareBlocks: Block[] = [];

const bySerial = (a: Item, b: Item): number => a.serial - b.serial;

/** The encoded items of one signal, within a bound, from when they are added until they are settled. */
export class Backlog {
  readonly stats: SignalStats = { emitted: 0, exported: 0, dropped: 0, queued: 0 };
  /** What has not been taken for a request. */
  readonly waiting = { items: 0, bytes: 0 };
  /** Once it is set, each new item is dropped and counted. */
  isClosed = false;
  #queuedBytes = 0;
  /** The waiting items of each priority, oldest first. */
  readonly #lanes = Array.from({ length: PRIORITY_COUNT }, (): Item[] => []);
  /** The block that each priority is filling. Priorities share no block, so none pins another's. */
  readonly #blocks: Block[] = [];

  constructor(
    private readonly bound: Bound,
    private readonly onOverflow: () => void,
  ) {}

  /** The serial of the oldest waiting item. */
  get oldest(): number {
    return Math.min(...this.#lanes.map((items) => items[0]?.serial ?? Infinity));
  }

  /** Drops what must give way to a new item, and tells whether that one may come in. */
  makeRoom(priority: Priority, size: number): boolean {
    const { bound, waiting } = this;
    if (this.isClosed) return false;
    while (this.stats.queued >= bound.items || this.#queuedBytes + size > bound.bytes) {
      // Items in an open request cannot give way, and must not keep a better one out.
      const fitsBeside = waiting.items < bound.items && waiting.bytes + size <= bound.bytes;
      const hasLower = this.#lanes.some((items, at) => at < priority && items.length > 0);
      if (fitsBeside && !hasLower && priority !== Priority.ROUTINE) return true;
      this.onOverflow();
      const dropped = giveWay(this.#lanes, priority);
      if (dropped.length === 0) return false;
      this.#drop(dropped);
    }
    return true;
  }

  /** Keeps a copy of what `encoded` holds. */
  add(
    encoded: OtlpWriter,
    priority: Priority,
    resource: Resource,
    scope: InstrumentationScope,
  ): void {
    const { length } = encoded;
    const block = this.#blockWithRoom(priority, length);
    const start = block.used;
    block.used += encoded.bytes.copy(block.bytes, start, 0, length);
    block.items++;
    const serial = ++this.stats.emitted;
    this.#lanes[priority]!.push({
      block,
      start,
      end: block.used,
      priority,
      serial,
      resource,
      scope,
    });
    this.stats.queued++;
    this.#queuedBytes += length;
    this.waiting.items++;
    this.waiting.bytes += length;
  }

  /** Counts an item that does not come in. */
  refuse(): void {
    this.stats.emitted++;
    this.stats.dropped++;
  }

  /** Takes the highest priorities that fit in `batch`, and at least one item. They come in their order. */
  take(batch: Bound): Item[] {
    const isBehind = this.waiting.items > 2 * batch.items || this.waiting.bytes > 2 * batch.bytes;
    let taken: Item[] = [];
    let bytes = 0;
    for (let priority = Priority.FIRST; priority >= 0; priority--) {
      const items = this.#lanes[priority]!;
      let count = 0;
      for (const { start, end } of items) {
        const total = taken.length + count;
        if (total > 0 && (total >= batch.items || bytes + end - start > batch.bytes)) break;
        bytes += end - start;
        count++;
      }
      taken = taken.concat(items.splice(0, count));
      // When time may run out, errors and their replayed lines go first, in a small and quick request.
      const best = taken[0]?.priority ?? Priority.ROUTINE;
      if (items.length > 0 || (isBehind && best >= Priority.REPEAT && priority < best)) break;
    }
    this.#count(taken, -1);
    return taken.sort(bySerial);
  }

  /** Lets items that were taken wait again, each in its old place. */
  putBack(taken: readonly Item[]): void {
    this.#lanes.forEach((lane, priority) => {
      const own = taken.filter((item) => item.priority === priority);
      if (own.length > 0) this.#lanes[priority] = own.concat(lane).sort(bySerial);
    });
    this.#count(taken, 1);
  }

  /** Lets go of items that were taken, of which `dropped` did not arrive. */
  settle(taken: readonly Item[], dropped: number): void {
    for (const { block, start, end, priority } of taken) {
      this.#queuedBytes -= end - start;
      if (end === block.used) block.used = start;
      if (--block.items > 0) continue;
      block.used = 0;
      const isSpare = block !== this.#blocks[priority] && block.bytes.length === BLOCK_BYTES;
      if (isSpare && spareBlocks.length < MAX_SPARE_BLOCKS) spareBlocks.push(block);
    }
    this.stats.queued -= taken.length;
    this.stats.exported += taken.length - dropped;
    this.stats.dropped += dropped;
  }

  dropWaiting(): void {
    for (const items of this.#lanes) this.#drop(items.splice(0));
  }

  #drop(removed: readonly Item[]): void {
    this.#count(removed, -1);
    this.settle(removed, removed.length);
  }

  #count(items: readonly Item[], sign: 1 | -1): void {
    this.waiting.items += sign * items.length;
    for (const { start, end } of items) this.waiting.bytes += sign * (end - start);
  }

  #blockWithRoom(priority: Priority, size: number): Block {
    // A large item has a block of its own, so that little of a shared one is left unused.
    if (size > BLOCK_BYTES / 8) return newBlock(size);
    const block = this.#blocks[priority];
    if (block && block.used + size <= BLOCK_BYTES) return block;
    return (this.#blocks[priority] = spareBlocks.pop() ?? newBlock(BLOCK_BYTES));
  }
}

function newBlock(size: number): Block {
  return { bytes: Buffer.allocUnsafeSlow(size), used: 0, items: 0 };
}
