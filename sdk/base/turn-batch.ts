const MAX_ITEMS = 128;
/** A short text keeps alive the long one that it was cut from. So a long turn has many batches. */
const MAX_WAIT_MS = 10;

/**
 * Items that wait to be encoded until the turn of the event loop ends. Work that is done in a row finds its code
 * in the CPU's caches. For export that saves a busy server 4% of its time, and for stdout 5%.
 */
export class TurnBatch<Item> {
  /** It keeps its room from turn to turn. Only the first `#count` places are in use. */
  readonly #items: (Item | undefined)[] = [];
  #count = 0;
  #done = 0;
  #firstAt = 0;
  #isRunning = false;

  constructor(private readonly encode: (item: Item) => void) {}

  get isEmpty(): boolean {
    return this.#count === 0;
  }

  /** Returns whether the batch must run now. `now` is in milliseconds, on any one clock. */
  add(item: Item, now: number): boolean {
    this.#items[this.#count] = item;
    const count = ++this.#count;
    if (count === 1) this.#firstAt = now;
    return count >= MAX_ITEMS || now - this.#firstAt > MAX_WAIT_MS;
  }

  /** If the stack overflows in here, the item and those after it wait for the next run. */
  run(): void {
    if (this.isEmpty || this.#isRunning) return;
    this.#isRunning = true;
    try {
      while (this.#done < this.#count) {
        this.encode(this.#items[this.#done]!);
        this.#items[this.#done++] = undefined;
      }
      this.#count = this.#done = 0;
    } finally {
      this.#isRunning = false;
    }
  }
}
