import { numberOf } from '../view/field-filter';
import { namesFailure } from './key-roles';
import type { SampledKey, SampledUnit, UnitSample } from './unit-sample';

/** A finding needs at least this many matched units. */
export const MIN_MATCHED = 3;
/** Bounds the memory for a log with many keys that few of its lines have. */
const MAX_CELLS = 20_000_000;

/** One key's value in each unit, as a code. A range of codes is then a value, a threshold or a window of time. */
export interface Column {
  /** The column of times has none. */
  readonly key: SampledKey | undefined;
  /** By unit. A unit that lacks the key has -1. */
  readonly codes: Int32Array;
  /** By code. */
  readonly values: string[];
  /** The codes below this stand for numbers, in rising order. It is 0 if thresholds make no sense. */
  readonly ordered: number;
}

/** The columns of the keys that enough matched units have. */
export function fieldColumns({ units }: UnitSample): Column[] {
  const inMatched = new Map<SampledKey, number>();
  for (const { isMatched, keys } of units)
    if (isMatched) for (const key of keys) inMatched.set(key, (inMatched.get(key) ?? 0) + 1);
  const builders = new Map(
    [...inMatched]
      .filter(([, count]) => count >= MIN_MATCHED)
      .sort((a, b) => b[1] - a[1])
      .slice(0, MAX_CELLS / units.length)
      .map(([key]) => [
        key,
        { codes: new Int32Array(units.length).fill(-1), codeOf: new Map<string, number>() },
      ]),
  );
  units.forEach(({ keys, values }, unit) =>
    keys.forEach((key, place) => {
      const builder = builders.get(key);
      const value = values[place]!;
      if (!builder) return;
      let code = builder.codeOf.get(value);
      if (code === undefined) builder.codeOf.set(value, (code = builder.codeOf.size));
      builder.codes[unit] = code;
    }),
  );
  const byTime = [...units.keys()].sort((a, b) => units[a]!.end - units[b]!.end);
  return [...builders].map(([key, { codes, codeOf }]) => {
    const column = { key, codes, values: [...codeOf.keys()], ordered: 0 };
    if (key.role === 'label' || key.role === 'state') return column;
    const sorted = withNumbersInOrder(column);
    return followsClock(sorted, byTime) ? { ...sorted, ordered: 0 } : sorted;
  });
}

/** The time at which each unit ended. `incidents` has, for each unit, the first unit of its failure. */
export function timeColumn(units: SampledUnit[], incidents: Int32Array): Column {
  // Once traffic stops, only slow units and retries are left to end. That is no window of trouble.
  const lastStart = units.reduce(
    (last, { start }, unit) => (start > last && incidents[unit] === unit ? start : last),
    -Infinity,
  );
  const times = Float64Array.from(new Set(units.map(({ end }) => end)))
    .filter((time) => time <= lastStart)
    .sort();
  const codeOf = new Map(Array.from(times, (time, code) => [time, code]));
  const codes = Int32Array.from(units, ({ end }) => codeOf.get(end) ?? -1);
  return { key: undefined, codes, values: Array.from(times, String), ordered: times.length };
}

/** Whether a value only restates the outcome. `share` is the part of its units that matched. */
export function restates({ key, values }: Column, code: number, share: number): boolean {
  return namesFailure(values[code]!, key!.role) || (key!.role === 'state' && share >= 0.95);
}

function withNumbersInOrder(column: Column): Column {
  const numbers = column.values.map(numberOf);
  const all = [...numbers.keys()];
  const numeric = all.filter((code) => !Number.isNaN(numbers[code]));
  // Between two numbers, a threshold says no more than a value does. Work has only thresholds.
  if (numeric.length < (column.key!.role === 'work' ? 2 : 3)) return column;
  const order = numeric
    .sort((a, b) => numbers[a]! - numbers[b]!)
    .concat(all.filter((code) => Number.isNaN(numbers[code])));
  const newCodes = new Int32Array(order.length);
  order.forEach((code, place) => (newCodes[code] = place));
  return {
    key: column.key,
    codes: column.codes.map((code) => newCodes[code] ?? -1),
    values: order.map((code) => column.values[code]!),
    ordered: numeric.length,
  };
}

/**
 * A counter, an uptime or a timestamp rises with the clock. A threshold on it would be a window of
 * time under a false name. Units end a little out of order, so distant ones are compared.
 */
function followsClock({ codes, ordered }: Column, byTime: number[]): boolean {
  if (ordered < 20) return false;
  const series = byTime.map((unit) => codes[unit]!).filter((code) => code >= 0);
  const step = Math.ceil(series.length / 20);
  const rises = series.filter((code, place) => code < (series[place + step] ?? -1)).length;
  return rises > 0.9 * (series.length - step);
}
