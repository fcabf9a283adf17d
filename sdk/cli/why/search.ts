import { bestConditions, type Condition, type Population } from './candidates';
import { fieldColumns, MIN_MATCHED, timeColumn, type Column } from './columns';
import { evidenceOf, isLargeEffect, SIGNIFICANT, type Counts } from './statistics';
import type { UnitSample } from './unit-sample';

// Finds the group of units that best explains the matched ones, sets it aside, and searches the rest.
// docs/why.md describes the method, and bench/why/ measures it. Run that after any change here.

const MAX_FINDINGS = 10;
/** Pairs are sought within so many of the best single conditions. */
const MAX_ANCHORS = 8;
/** A finding must hold this share of all matched units. */
const MIN_SHARE = 0.01;
/** A trace with more matched units than this is a batch of separate jobs, and not one failure that spread. */
const MAX_SPREAD = 10;
/** A condition whose edges were fitted to the data looks better than it is. This much evidence is taken off when groups are ordered. */
const FITTING = { value: 0, '>=': 3, '<=': 3, window: 8 };
/** Groups whose evidence differs by less than this explain the log about equally well. */
const CLOSE = 3;
/** A key still counts as set by the outcome if this share of its units are exceptions. */
const STRAY = 0.05;
const EMPTY_VALUES = ['', '0', 'false', 'null', 'none'];

/** The units that satisfy one condition, or both of two. */
interface Group {
  readonly conditions: Condition[];
  readonly evidence: number;
  readonly score: number;
}

export interface Found {
  readonly conditions: Condition[];
  /** Other conditions that select nearly the same matched units, and explain them as well. */
  readonly alike: Condition[];
  /** Over the whole sample. */
  readonly counts: Counts;
  readonly traceId: string;
}

export class Search {
  /** The keys that seem to be set by the outcome, though their names do not say so. They are not searched. */
  readonly setByOutcome: Column[];
  readonly #all: Population;
  readonly #fields: Column[];
  readonly #work: Column[];
  /** For each matched unit, a number that it shares with the units that failed along with it. */
  readonly #incidents: Int32Array;

  constructor(private readonly sample: UnitSample) {
    const { units, matched, others } = sample;
    this.#all = {
      units: Int32Array.from(units.keys()),
      isMatched: Uint8Array.from(units, ({ isMatched }) => Number(isMatched)),
      othersWeight: matched.chance / others.chance,
    };
    this.#incidents = incidentsOf(sample);
    const columns = fieldColumns(sample);
    this.setByOutcome = columns.filter(
      (column) => this.#isOnlyOnMatched(column, this.#all.units) || this.#isEmptyOnMatched(column),
    );
    const usable = columns.filter((column) => !this.setByOutcome.includes(column));
    this.#fields = [
      ...usable.filter(({ key }) => key!.role !== 'work'),
      timeColumn(units, this.#incidents),
    ];
    this.#work = usable.filter(({ key }) => key!.role === 'work');
  }

  /** The best first. */
  findAll(): Found[] {
    const found: Found[] = [];
    let units = this.#all.units;
    for (let round = 0; round < MAX_FINDINGS; round++) {
      const best = this.#best(this.#fields, units) ?? this.#best(this.#work, units);
      if (!best) break;
      const { conditions, alike } = best;
      const explained = select(units, conditions).filter((unit) => this.#all.isMatched[unit]);
      const traceId = Array.from(explained, (unit) => this.sample.units[unit]!.traceId).findLast(
        Boolean,
      );
      // A rate that rises with a number would otherwise be reported once for each step.
      if (!found.some((earlier) => isSameThreshold(earlier.conditions, conditions)))
        found.push({
          conditions,
          alike,
          counts: this.#count(conditions, this.#all.units),
          traceId: traceId ?? '',
        });
      const incidents = new Set(explained.map((unit) => this.#incidents[unit]!));
      units = reject(units, conditions).filter((unit) => !incidents.has(this.#incidents[unit]!));
    }
    return found;
  }

  #best(columns: Column[], units: Int32Array): Pick<Found, 'conditions' | 'alike'> | undefined {
    const singles = this.#singles(columns, units);
    const pairs = singles.slice(0, MAX_ANCHORS).flatMap(({ conditions }) => {
      const otherColumns = columns.filter((column) => column !== conditions[0]!.column);
      return this.#singles(otherColumns, select(units, conditions))
        .filter((second) => second.evidence >= costOf(second.conditions) + SIGNIFICANT)
        .map((second) => this.#group([...conditions, ...second.conditions], units));
    });
    const best = [...singles, ...pairs]
      .sort(byScore)
      .find((group) => this.#isFinding(group, units));
    if (!best) return undefined;
    const narrower = best.conditions.length === 1 && this.#narrow(best, columns, units);
    if (narrower) return { conditions: narrower.conditions, alike: [] };
    const alike = singles.filter((other) => this.#isAlike(best, other, units));
    return { conditions: best.conditions, alike: alike.flatMap(({ conditions }) => conditions) };
  }

  #singles(columns: Column[], units: Int32Array): Group[] {
    return columns
      .flatMap((column) => bestConditions(column, { ...this.#all, units }, this.#fields.length))
      .map((condition) => this.#group([condition], units))
      .sort(byScore);
  }

  #group(conditions: Condition[], units: Int32Array): Group {
    // A failure that reached the callers counts once, and is explained if any of its units is in the group.
    const matched = this.#incidentsIn(select(units, conditions));
    const matchedOutside = this.#incidentsIn(units) - matched;
    const evidence = evidenceOf({ ...this.#count(conditions, units), matched, matchedOutside });
    const fitting = conditions.reduce((sum, { kind }) => sum + FITTING[kind], 0);
    return { conditions, evidence, score: evidence - fitting - CLOSE * (conditions.length - 1) };
  }

  /** Each half of a pair must also stand out among the units of the other half, or it would be an ornament. */
  #isFinding({ conditions, evidence }: Group, units: Int32Array): boolean {
    if (evidence < costOf(conditions) + SIGNIFICANT) return false;
    if (this.#count(conditions, units).matched < MIN_SHARE * this.sample.matched.kept) return false;
    if (!this.#standsOut(conditions, units)) return false;
    const [first, second] = conditions;
    return (
      !second ||
      (this.#standsOut([first!], select(units, [second])) &&
        this.#standsOut([second], select(units, [first!])))
    );
  }

  #standsOut(conditions: Condition[], units: Int32Array): boolean {
    const incidents = this.#incidentsIn(select(units, conditions));
    if (incidents < MIN_MATCHED) return false;
    if (conditions.some(({ column }) => this.#isOnlyOnMatched(column, units))) return false;
    // If a key's other values fail as often, then the failures go with having the key, not with this value.
    const withKeys = select(
      units,
      conditions.map(({ column }) => hasKey(column)),
    );
    const tables = [units, withKeys].map((among) => this.#count(conditions, among));
    if (!tables.every(isLargeEffect)) return false;
    return tables.some((counts) => {
      // One failure that passes through three services, or a job that is tried three times, is one piece of evidence.
      const matchedOutside = Math.ceil((counts.matchedOutside * incidents) / counts.matched);
      const evidence = evidenceOf({ ...counts, matched: incidents, matchedOutside });
      return evidence >= costOf(conditions) + SIGNIFICANT;
    });
  }

  /**
   * Two broken hosts make their region look like the better finding, since it holds the failures of
   * both. If a group is ordinary once a few smaller groups are taken out, this gives the first of those.
   */
  #narrow({ conditions }: Group, columns: Column[], units: Int32Array): Group | undefined {
    let left = units;
    let first: Group | undefined;
    for (let round = 0; round < MAX_FINDINGS / 2; round++) {
      const inside = select(left, conditions);
      const part = this.#singles(columns, inside).find((group) => this.#isFinding(group, inside));
      if (!part) return undefined;
      first ??= part;
      left = reject(left, part.conditions);
      const counts = this.#count(conditions, left);
      if (evidenceOf(counts) >= SIGNIFICANT && isLargeEffect(counts)) continue;
      // The part can stand alone only if it lies within the group, as a host does in its region.
      const own = select(units, first.conditions);
      const isWithin = select(own, conditions).length >= 0.9 * own.length;
      return [[...conditions, ...first.conditions], ...(isWithin ? [first.conditions] : [])]
        .map((each) => this.#group(each, units))
        .find((group) => this.#isFinding(group, units));
    }
    return undefined;
  }

  #isAlike(best: Group, other: Group, units: Int32Array): boolean {
    if (best.conditions.some(({ column }) => column === other.conditions[0]!.column)) return false;
    if (other.score < best.score - CLOSE || !this.#isFinding(other, units)) return false;
    const both = this.#count(other.conditions, select(units, best.conditions));
    return both.matched >= 0.9 * this.#count(best.conditions, units).matched;
  }

  /** As `charged: false` or `rows: 0` on all the matched units, and on no other. */
  #isEmptyOnMatched(column: Column): boolean {
    return EMPTY_VALUES.some((value) => {
      const code = column.values.indexOf(value);
      if (code < 0) return false;
      const isEmpty: Condition = { column, kind: 'value', from: code, to: code, cost: 0 };
      const { matched, others, matchedOutside } = this.#count([isEmpty], this.#all.units);
      return Math.max(others * this.#all.othersWeight, matchedOutside) <= STRAY * matched;
    });
  }

  /** As a field that a `catch` block adds. */
  #isOnlyOnMatched(column: Column, units: Int32Array): boolean {
    if (!column.key) return false;
    const { matched, others, othersOutside } = this.#count([hasKey(column)], units);
    return others * this.#all.othersWeight <= STRAY * matched && others < othersOutside;
  }

  #count(conditions: Condition[], units: Int32Array): Counts {
    const inside = select(units, conditions);
    const matched = this.#matchedIn(inside);
    const matchedOutside = this.#matchedIn(units) - matched;
    const othersOutside = units.length - inside.length - matchedOutside;
    return { matched, others: inside.length - matched, matchedOutside, othersOutside };
  }

  #incidentsIn(units: Int32Array): number {
    const { isMatched } = this.#all;
    const incidents = new Set<number>();
    for (let place = 0; place < units.length; place++)
      if (isMatched[units[place]!]) incidents.add(this.#incidents[units[place]!]!);
    return incidents.size;
  }

  #matchedIn(units: Int32Array): number {
    const { isMatched } = this.#all;
    let matched = 0;
    for (let place = 0; place < units.length; place++) matched += isMatched[units[place]!]!;
    return matched;
  }
}

/** Most of the search's time is spent here, so it is a plain loop. */
function select(units: Int32Array, conditions: Condition[]): Int32Array {
  const selected = units.slice();
  let size = units.length;
  for (const { column, from, to } of conditions) {
    const candidates = size;
    size = 0;
    for (let place = 0; place < candidates; place++) {
      const code = column.codes[selected[place]!]!;
      if (code >= from && code <= to) selected[size++] = selected[place]!;
    }
  }
  return selected.subarray(0, size);
}

function hasKey(column: Column): Condition {
  return { column, kind: 'value', from: 0, to: column.values.length, cost: 0 };
}

function reject(units: Int32Array, conditions: Condition[]): Int32Array {
  const inside = new Set(select(units, conditions));
  return units.filter((unit) => !inside.has(unit));
}

/** Bonferroni's correction: a p-value is multiplied by the number of candidates that were tried. */
function costOf(conditions: Condition[]): number {
  return conditions.reduce((sum, { cost }) => sum + cost, 0);
}

/** Of two keys that select the same units, the one with fewer values comes first. */
function byScore(a: Group, b: Group): number {
  return b.score - a.score || costOf(a.conditions) - costOf(b.conditions);
}

function isSameThreshold([a, ...moreA]: Condition[], [b]: Condition[]): boolean {
  const isThreshold = a!.kind === '>=' || a!.kind === '<=';
  return isThreshold && moreA.length === 0 && a!.column === b!.column && a!.kind === b!.kind;
}

function incidentsOf({ units }: UnitSample): Int32Array {
  const traces = new Map<string, number[]>();
  units.forEach(({ traceId }, unit) => {
    if (traceId && !traces.get(traceId)?.push(unit)) traces.set(traceId, [unit]);
  });
  const incidents = Int32Array.from(units.keys());
  for (const members of traces.values())
    if (members.length <= MAX_SPREAD) for (const unit of members) incidents[unit] = members[0]!;
  return incidents;
}
