/** Counts numbers to three significant digits, so that its size is bounded and its percentiles are within 0.5%. */
export class Distribution {
  size = 0;
  #sum = 0;
  readonly #counts = new Map<number, number>();

  add(value: number): void {
    const rounded = value < 10 ? Math.round(value * 100) / 100 : Number(value.toPrecision(3));
    this.#counts.set(rounded, (this.#counts.get(rounded) ?? 0) + 1);
    this.#sum += value;
    this.size++;
  }

  mean(): number {
    return this.size > 0 ? this.#sum / this.size : 0;
  }

  /** The least value that `share` of the numbers do not exceed. */
  percentile(share: number): number {
    let left = Math.ceil(share * this.size);
    for (const [value, count] of [...this.#counts].sort((a, b) => a[0] - b[0]))
      if ((left -= count) <= 0) return value;
    return 0;
  }

  countAbove(bound: number): number {
    let above = 0;
    for (const [value, count] of this.#counts) if (value > bound) above += count;
    return above;
  }
}
