import { Chain, type Place } from '../base/chain';
import { LIMITS } from '../base/limits';
import type { ReplayBounds } from '../config/options';

/** How one kind of item is bounded, measured and counted. */
export interface BufferRules<Item> {
  /** The most items and bytes of one unit, and the most bytes of the process. */
  bounds(): Required<ReplayBounds>;
  /** The size of an item's objects. It counts against the process's bound alone. */
  readonly overhead: number;
  /** How many ended units may keep items for work that goes on. It needs a bound, since that work has no known end. */
  readonly maxWorking: number;
  /** An item's size, without what it shares with the item before it. */
  sizeAfter(previous: Item | undefined, item: Item): number;
  countDrops(count: number, unitHadEnded: boolean): void;
  /** Is called for each item that is kept past the end of its unit. */
  outliveUnit?(item: Item): void;
}

const MAX_ANSWERED = 100;

/** The buffers of one kind that have items, in three groups by the state of their unit. Each group has the oldest first. */
export class BufferPool<Item> {
  size = 0;
  /** Buffers of ended units whose work goes on. They are held weakly, so that each is collected along with that work. */
  readonly working = new Map<WeakRef<UnitBuffer<Item>>, { size: number; items: number }>();
  /** Buffers of the latest answered requests. These are held strongly, since a WeakRef for every request would be slow. */
  readonly answered = new Chain<UnitBuffer<Item>>();
  /** Buffers of units that have not ended. */
  readonly open = new Chain<UnitBuffer<Item>>();

  constructor(readonly rules: BufferRules<Item>) {}

  /**
   * Drops items until the pool is within its bounds. Buffers of ended units lose theirs first, since most of
   * their work is over and they only wait for a garbage collection. The oldest open unit comes next.
   */
  makeRoom(maxSize: number): void {
    const { open, working, rules } = this;
    while (
      this.size > maxSize ||
      working.size > rules.maxWorking ||
      open.size + working.size > LIMITS.openUnits
    ) {
      const [oldest] = working;
      const buffer = oldest ? oldest[0].deref() : (this.answered.first ?? open.first!).value;
      if (buffer) buffer.dropOldest();
      else if (oldest && working.delete(oldest[0])) {
        this.size -= oldest[1].size;
        rules.countDrops(oldest[1].items, true);
      }
    }
  }
}

/** The latest lines or spans that one unit keeps in case it fails. */
export class UnitBuffer<Item> {
  readonly #pool: BufferPool<Item>;
  #items: Item[] = [];
  #size = 0;
  #dropped = 0;
  #ended = false;
  /** Its place among the pool's open or answered buffers, while it has items. */
  #place: Place<UnitBuffer<Item>> | undefined;
  /** Its key in the pool's `working`, once `keepWhileWorking` has been called. */
  #ref: WeakRef<UnitBuffer<Item>> | undefined;

  constructor(pool: BufferPool<Item>) {
    this.#pool = pool;
  }

  add(item: Item): void {
    const { rules, open } = this.#pool;
    const { maxLines, maxBytes, maxProcessBytes } = rules.bounds();
    // An item that can never fit must not push out the others first.
    const room = Math.min(maxBytes, maxProcessBytes - rules.overhead);
    if (rules.sizeAfter(undefined, item) > room) return this.#countDrop();
    if (this.#ended) rules.outliveUnit?.(item);
    const size = rules.sizeAfter(this.#items.at(-1), item);
    if (this.#items.push(item) === 1 && !this.#ref) this.#place = open.add(this);
    this.#grow(size, 1);
    while (this.#items.length > maxLines || this.#size > maxBytes) this.dropOldest();
    this.#pool.makeRoom(maxProcessBytes);
  }

  peek(): { items: readonly Item[]; dropped: number } {
    return { items: this.#items, dropped: this.#dropped };
  }

  /** Empties the buffer. */
  take(): { items: Item[]; dropped: number } {
    const taken = { items: this.#items, dropped: this.#dropped };
    this.#items = [];
    this.#dropped = 0;
    if (taken.items.length > 0) this.#grow(-this.#size, -taken.items.length);
    return taken;
  }

  /** Empties the buffer of a unit that did not fail. */
  discard(): void {
    this.#pool.rules.countDrops(this.take().items.length, true);
  }

  /** Keeps an ended unit's items for as long as its work goes on. */
  keepWhileWorking(): void {
    if (this.#ref) return;
    this.#markEnded();
    this.#place?.leave();
    this.#ref = new WeakRef(this);
    this.#grow(0, 0);
  }

  /** Keeps an answered request's items while it is among the latest 100 that have any, in case its handler goes on and fails. */
  keepBriefly(): void {
    const { open, answered } = this.#pool;
    if (this.#place?.chain !== open) return;
    this.#markEnded();
    this.#place.leave();
    this.#place = answered.add(this);
    if (answered.size > MAX_ANSWERED) answered.first!.value.discard();
  }

  dropOldest(): void {
    const { rules } = this.#pool;
    const oldest = this.#items.shift()!;
    const [next] = this.#items;
    const inherited = next ? rules.sizeAfter(undefined, next) - rules.sizeAfter(oldest, next) : 0;
    this.#grow(inherited - rules.sizeAfter(undefined, oldest), -1);
    this.#countDrop();
  }

  #markEnded(): void {
    this.#ended = true;
    for (const item of this.#items) this.#pool.rules.outliveUnit?.(item);
  }

  /** Updates the sizes and the pool's groups, after `#items` has gained or lost `count` items of `size` bytes. */
  #grow(size: number, count: number): void {
    const { working, rules } = this.#pool;
    const items = this.#items.length;
    this.#size += size;
    this.#pool.size += size + count * rules.overhead;
    if (items > 0 && this.#ref)
      working.set(this.#ref, { size: this.#size + items * rules.overhead, items });
    else if (this.#ref) working.delete(this.#ref);
    else if (items === 0) this.#place?.leave();
  }

  #countDrop(): void {
    this.#dropped++;
    this.#pool.rules.countDrops(1, this.#ended);
  }
}
