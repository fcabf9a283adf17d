import { MIN_MATCHED, restates, type Column } from './columns';
import { roughEvidence } from './statistics';

/** The units whose code in a column is from `from` to `to`. */
export interface Condition {
  readonly column: Column;
  readonly kind: 'value' | '>=' | '<=' | 'window';
  readonly from: number;
  readonly to: number;
  /** The logarithm of the number of candidates that it was the best of. */
  readonly cost: number;
}

/** The units that are searched, by their places in the sample. */
export interface Population {
  readonly units: Int32Array;
  /** By place in the sample: 1 if the unit matched. */
  readonly isMatched: Uint8Array;
  /** How many unmatched units one in the sample stands for, against one matched unit. */
  readonly othersWeight: number;
}

/** The first search for a window tries so many edges. The second moves each edge to its best place. */
const COARSE_EDGES = 48;

/** The column's best value, and its best threshold or window. `columnCount` is how many columns are searched. */
export function bestConditions(
  column: Column,
  population: Population,
  columnCount: number,
): Condition[] {
  const { units, isMatched, othersWeight } = population;
  const { codes, values, ordered, key } = column;
  // At each code, the units with a lower one. A range of codes is then counted by one subtraction.
  const below = new Int32Array(values.length + 1);
  const matchedBelow = new Int32Array(values.length + 1);
  let allMatched = 0;
  for (const unit of units) {
    const next = codes[unit]! + 1;
    allMatched += isMatched[unit]!;
    if (next === 0) continue;
    below[next]!++;
    matchedBelow[next]! += isMatched[unit]!;
  }
  /** The codes that a matched unit has. A best range always begins and ends at one of them. */
  const edges: number[] = [];
  let distinct = 0;
  for (let code = 0; code < values.length; code++) {
    if (below[code + 1]! > 0) distinct++;
    if (matchedBelow[code + 1]! > 0) edges.push(code);
    below[code + 1]! += below[code]!;
    matchedBelow[code + 1]! += matchedBelow[code]!;
  }

  const best = new Map<string, Condition & { evidence: number }>();
  const consider = (kind: Condition['kind'], from: number, to: number, tried: number): void => {
    const matched = matchedBelow[to + 1]! - matchedBelow[from]!;
    const size = below[to + 1]! - below[from]!;
    if (matched < MIN_MATCHED) return;
    const evidence = roughEvidence(matched, size, allMatched, units.length);
    if (evidence <= (best.get(kind)?.evidence ?? 0)) return;
    const share = matched / (matched + (size - matched) * othersWeight);
    if (kind === 'value' && restates(column, from, share)) return;
    best.set(kind, { column, kind, from, to, evidence, cost: Math.log(columnCount * tried) });
  };

  if (!key) {
    const tried = distinct ** 2 / 2;
    const step = Math.ceil(edges.length / COARSE_EDGES);
    const coarse = edges.filter((_, place) => place % step === 0);
    for (const from of coarse) for (const to of coarse) consider('window', from, to, tried);
    for (let pass = 0; pass < 2 && best.size > 0; pass++) {
      for (const to of edges) consider('window', best.get('window')!.from, to, tried);
      for (const from of edges) consider('window', from, best.get('window')!.to, tried);
    }
    return [...best.values()];
  }
  const tried = distinct * (ordered > 0 ? 3 : 1);
  for (const code of edges) {
    if (key.role !== 'work') consider('value', code, code, tried);
    if (code > 0 && code < ordered) consider('>=', code, ordered - 1, tried);
    if (code < ordered - 1 && key.role !== 'work') consider('<=', 0, code, tried);
  }
  return [...best.values()];
}
