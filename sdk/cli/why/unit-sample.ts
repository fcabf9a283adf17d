import { isJsonObject, type Json, type JsonObject } from '../../values/json';
import type { SavedLine } from '../read/saved-line';
import { durationOf } from '../read/saved-trace';
import { roleOf, type KeyRole } from './key-roles';

const MAX_BYTES = 48 * 1024 * 1024;
const MAX_KEYS = 2_000;
const MAX_TEXT = 256;
const MAX_DEPTH = 4;
const MAX_TALLIES = 100_000;
const MAX_TALLIES_A_KEY = 5_000;

/** The exact counts of one value, over all units and not only those that are kept. */
export interface Tally {
  readonly value: string;
  total: number;
  matched: number;
}

export interface SampledKey {
  readonly name: string;
  readonly role: KeyRole;
  readonly tallies: Map<string, Tally>;
  /** Whether it was ever a JSON number or boolean. Values are kept as text, so that 2 and "2" are one. */
  isTyped: boolean;
}

export interface SampledUnit {
  readonly isMatched: boolean;
  readonly end: number;
  readonly start: number;
  /** Only a matched unit keeps it. */
  readonly traceId: string;
  readonly keys: SampledKey[];
  readonly values: string[];
  readonly bytes: number;
}

/** The matched units, or the others. */
class Share {
  seen = 0;
  kept = 0;
  bytes = 0;
  /** The chance that a unit is kept. */
  chance = 1;
}

/**
 * Keeps the fields of units in bounded memory. When they no longer fit, a random half of the matched
 * units or of the others is dropped, whichever take more room. So rare failures are all kept. Neither
 * Fisher's test nor a ratio of odds is biased by that.
 */
export class UnitSample {
  units: SampledUnit[] = [];
  readonly matched = new Share();
  readonly others = new Share();
  /** The fields that had too long a name or value, or came after too many names. */
  fieldsLeftOut = 0;
  readonly #keys = new Map<string, SampledKey>();
  #tallies = 0;
  #seed = 1;

  constructor(private readonly isAboutSlowness: boolean) {}

  add(line: SavedLine, isMatched: boolean): void {
    const share = isMatched ? this.matched : this.others;
    const keys: SampledKey[] = [];
    const values: string[] = [];
    let bytes = 250;
    share.seen++;
    eachField(line.attributes, '', 1, (name, given) => {
      // On a route without parameters, the path says nothing more.
      if (name === 'url.path' && given === line.attributes['http.route']) return;
      const key = this.#keyOf(name);
      if (key?.role === 'none') return;
      const value = typeof given === 'string' ? given : JSON.stringify(given);
      if (!key || value.length > MAX_TEXT) return void this.fieldsLeftOut++;
      key.isTyped ||= typeof given === 'number' || typeof given === 'boolean';
      const tally = this.#count(key, value, isMatched);
      keys.push(key);
      values.push(tally?.value ?? value);
      bytes += tally ? 24 : 48 + value.length;
    });
    if (this.#random() >= share.chance) return;
    const [end, traceId] = [line.time, isMatched ? line.traceId : ''];
    const start = end - (durationOf(line) ?? 0);
    // An array that grew by `push` has room to spare, and a copy has none.
    this.units.push({
      isMatched,
      start,
      end,
      traceId,
      keys: [...keys],
      values: [...values],
      bytes,
    });
    share.kept++;
    share.bytes += bytes;
    if (this.matched.bytes + this.others.bytes > MAX_BYTES) this.#halve();
  }

  #keyOf(name: string): SampledKey | undefined {
    let key = this.#keys.get(name);
    if (key || this.#keys.size >= MAX_KEYS || name.length > MAX_TEXT) return key;
    key = { name, role: roleOf(name, this.isAboutSlowness), tallies: new Map(), isTyped: false };
    this.#keys.set(name, key);
    return key;
  }

  /** A value gets its tally at first sight or never, so every tally is exact. */
  #count({ tallies }: SampledKey, value: string, isMatched: boolean): Tally | undefined {
    let tally = tallies.get(value);
    if (!tally) {
      if (tallies.size >= MAX_TALLIES_A_KEY || this.#tallies >= MAX_TALLIES) return undefined;
      tallies.set(value, (tally = { value, total: 0, matched: 0 }));
      this.#tallies++;
    }
    tally.total++;
    if (isMatched) tally.matched++;
    return tally;
  }

  #halve(): void {
    const isMatched = this.matched.bytes > this.others.bytes;
    const share = isMatched ? this.matched : this.others;
    share.chance /= 2;
    this.units = this.units.filter((unit) => {
      if (unit.isMatched !== isMatched || this.#random() < 0.5) return true;
      share.kept--;
      share.bytes -= unit.bytes;
      return false;
    });
  }

  /** Lehmer's generator. It has a fixed seed, so that one log always gets one answer. */
  #random(): number {
    this.#seed = (this.#seed * 48_271) % 2_147_483_647;
    return this.#seed / 2_147_483_647;
  }
}

/** Gives the members of an object under names with dots, as a log store does. */
function eachField(
  fields: JsonObject,
  prefix: string,
  depth: number,
  see: (name: string, value: Json) => void,
): void {
  for (const key in fields) {
    const value = fields[key]!;
    if (!isJsonObject(value)) see(prefix + key, value);
    else if (depth < MAX_DEPTH) eachField(value, `${prefix}${key}.`, depth + 1, see);
  }
}
