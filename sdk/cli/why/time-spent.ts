import type { JsonObject } from '../../values/json';
import { numberOf } from '../view/field-filter';
import { countText, tableRows } from './figures';

/** `other_ms` is what is left of the duration after calls and waits for a pool. */
const KEYS = [
  ...['duration_ms', 'db_ms', 'http_ms', 'pool_wait_ms', 'other_ms'],
  ...['loop_blocked_ms', 'cpu_ms', 'db_calls', 'http_calls'],
];

/** Where the time of the slow units went, beside that of the rest, for `--slow`. */
export class TimeSpent {
  readonly #slow = { units: 0, sums: KEYS.map(() => 0) };
  readonly #rest = { units: 0, sums: KEYS.map(() => 0) };

  add(fields: JsonObject, isSlow: boolean): void {
    const side = isSlow ? this.#slow : this.#rest;
    const read = (key: string): number => numberOf(fields[key]) || 0;
    // Calls that run at once can add up to more than the duration.
    const other = read('duration_ms') - read('db_ms') - read('http_ms') - read('pool_wait_ms');
    side.units++;
    KEYS.forEach(
      (key, place) => (side.sums[place]! += key === 'other_ms' ? Math.max(other, 0) : read(key)),
    );
  }

  /** The mean for each unit, of the keys that any unit has. */
  means(): Record<string, { matched: number; rest: number }> {
    const means = KEYS.map((key, place) => {
      const [matched = 0, rest = 0] = [this.#slow, this.#rest].map(
        ({ units, sums }) => Math.round((10 * sums[place]!) / Math.max(units, 1)) / 10,
      );
      return [key, { matched, rest }] as const;
    });
    return Object.fromEntries(means.filter(([, { matched, rest }]) => matched > 0 || rest > 0));
  }

  rows(): string[] {
    const cells = Object.entries(this.means()).map(([key, { matched, rest }]) => [
      key,
      countText(matched),
      this.#rest.units > 0 ? countText(rest) : '',
    ]);
    return [
      '',
      'Where their time went, on average',
      ...tableRows([['', 'slow', 'the rest'], ...cells]),
    ];
  }
}
