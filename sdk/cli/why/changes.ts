import type { JsonObject } from '../../values/json';
import type { Distribution } from './distribution';
import { countText, percentText } from './figures';
import type { ReleaseTotals, RouteTotals } from './release-totals';
import { evidenceOf, isLargeEffect, SIGNIFICANT, type Counts } from './statistics';

/** One difference between two releases of a service. */
export interface Change {
  readonly kind: 'new_error' | 'gone_error' | 'failures' | 'new_line' | Measure['kind'];
  readonly where: JsonObject;
  /** The error, route or line. */
  readonly subject: string;
  readonly before: number;
  readonly after: number;
  /** `before` and `after` as they are printed. */
  readonly figures: [string, string];
  readonly traceId: string;
  /** Whether it is more than chance would give. */
  readonly isSure: boolean;
  readonly evidence: number;
}

interface Measure {
  readonly kind: 'p50' | 'p99' | 'db_calls' | 'http_calls';
  readonly key: 'duration_ms' | 'db_calls' | 'http_calls';
  readonly of: (numbers: Distribution) => number;
  /** A smaller ratio or difference is not worth a reader's time, however certain it is. */
  readonly ratio: number;
  readonly difference: number;
}

export const MEASURES: Measure[] = [
  { kind: 'p50', key: 'duration_ms', of: (ms) => ms.percentile(0.5), ratio: 1.25, difference: 1 },
  { kind: 'p99', key: 'duration_ms', of: (ms) => ms.percentile(0.99), ratio: 1.5, difference: 5 },
  { kind: 'db_calls', key: 'db_calls', of: (calls) => calls.mean(), ratio: 1.25, difference: 0.5 },
  {
    kind: 'http_calls',
    key: 'http_calls',
    of: (calls) => calls.mean(),
    ratio: 1.25,
    difference: 0.5,
  },
];
/** A line is noisy if it comes this many times as often as before, and once in so many units. */
const NOISY = { ratio: 5, units: 20 };

/** `services` is how many are compared in all, since each is another chance of a false change. */
export function changesBetween(
  before: ReleaseTotals,
  after: ReleaseTotals,
  services: number,
): Change[] {
  const shared = [...after.routes].filter(([name]) => before.routes.has(name));
  // Each route has a test for its failures and for each measure, in both directions.
  const bar = SIGNIFICANT + Math.log(services * shared.length * (MEASURES.length + 1) * 2);
  return [
    ...errorsOnlyIn(after, before, 'new_error'),
    ...errorsOnlyIn(before, after, 'gone_error'),
    ...shared.flatMap(([name, route]) => routeChanges(name, before.routes.get(name)!, route, bar)),
    ...noisyLines(before, after),
  ];
}

/** A rare error can be missing from one version by chance. It is then listed, but not as sure. */
function errorsOnlyIn(
  own: ReleaseTotals,
  other: ReleaseTotals,
  kind: 'new_error' | 'gone_error',
): Change[] {
  const bar = Math.log(
    20 * new Set([...own.errors.groups.keys(), ...other.errors.groups.keys()]).size,
  );
  return [...own.errors.groups.values()]
    .filter(({ fingerprint }) => !other.errors.groups.has(fingerprint))
    .map(({ fingerprint, count, example: { type, message, traceId } }) => {
      const evidence = evidenceOf(lineCounts(count, own.units, 0, other.units));
      const [before, after] = kind === 'new_error' ? [0, count] : [count, 0];
      return {
        ...{ kind, before, after, traceId, evidence, isSure: evidence >= bar },
        where: { 'error.fingerprint': fingerprint },
        subject: type ? `${type}: ${message}` : message,
        figures: [countText(before), countText(after)],
      };
    });
}

function routeChanges(
  name: string,
  before: RouteTotals,
  after: RouteTotals,
  bar: number,
): Change[] {
  const route = { where: after.where, subject: name, isSure: true };
  const changes: Change[] = [];
  const failures = eitherWay(before.failed, before.units, after.failed, after.units);
  if (isLargeEffect(failures))
    changes.push({
      ...route,
      kind: 'failures',
      before: before.failed / before.units,
      after: after.failed / after.units,
      figures: [percentText(before.failed, before.units), percentText(after.failed, after.units)],
      traceId: after.examples.failed || before.examples.failed,
      evidence: evidenceOf(failures),
    });
  for (const { kind, key, of, ratio, difference } of MEASURES) {
    const [was, is] = [of(before[key]), of(after[key])];
    const [low, high] = [Math.min(was, is), Math.max(was, is)];
    if (high < low * ratio || high - low < difference) continue;
    // If the figure has moved, one version has more units above a point between the two figures.
    const middle = kind === 'p99' ? Math.sqrt(low * high) : (low + high) / 2;
    const above = eitherWay(
      before[key].countAbove(middle),
      before[key].size,
      after[key].countAbove(middle),
      after[key].size,
    );
    const unit = key === 'duration_ms' ? ' ms' : '';
    changes.push({
      ...{ ...route, kind, before: was, after: is, evidence: evidenceOf(above) },
      figures: [countText(was) + unit, countText(is) + unit],
      traceId: kind === 'p99' ? after.examples.slowest : after.examples.latest,
    });
  }
  return changes.filter(({ evidence }) => evidence >= bar);
}

function noisyLines(before: ReleaseTotals, after: ReleaseTotals): Change[] {
  const bar = SIGNIFICANT + Math.log(after.kinds.size);
  return [...after.kinds].flatMap(([key, { level, message, count, traceId }]): Change[] => {
    const earlier = before.kinds.get(key)?.count ?? 0;
    const evidence = evidenceOf(lineCounts(count, after.units, earlier, before.units));
    const isNoisy =
      count * NOISY.units >= after.units &&
      count / after.units >= (NOISY.ratio * earlier) / before.units;
    if (!isNoisy || evidence < bar) return [];
    return [
      {
        ...{ kind: 'new_line', before: earlier, after: count, traceId, evidence, isSure: true },
        where: { level, message },
        subject: `${level.toUpperCase()} ${message}`,
        figures: [countText(earlier), countText(count)],
      },
    ];
  });
}

/** One unit can write many lines, so lines are set against units, not counted among them. */
function lineCounts(lines: number, units: number, otherLines: number, otherUnits: number): Counts {
  return { matched: lines, others: units, matchedOutside: otherLines, othersOutside: otherUnits };
}

/** The counts of two versions, with the one that has the higher rate as the group. */
function eitherWay(a: number, ofA: number, b: number, ofB: number): Counts {
  if (a * ofB < b * ofA) return eitherWay(b, ofB, a, ofA);
  return { matched: a, others: ofA - a, matchedOutside: b, othersOutside: ofB - b };
}
