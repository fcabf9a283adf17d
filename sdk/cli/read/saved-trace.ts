import { Severity } from '../../base/severity';
import { isJsonObject } from '../../values/json';
import { fieldAt, numberOf } from '../view/field-filter';
import { isRoutine, MIN_REPEATS } from '../view/fold';
import { groupBy } from '../view/span-contents';
import { isSummary, type ShownTrace } from '../view/shown-trace';
import type { Trace, TraceSpan } from '../view/trace';
import { textOf } from './saved-error';
import type { SavedLine } from './saved-line';

// A log has no spans. Each summary line stands for that of its request or job, whose parent is not known.

export function savedTrace(lines: SavedLine[]): Trace {
  const summaries = lines.filter(isSummary);
  for (const line of [...summaries, ...lines]) settleService(line, summaries);
  const id = lines[0]!.traceId;
  const timed = id ? summaries.filter((line) => line.spanId && durationOf(line) !== undefined) : [];
  const linesOf = groupBy(lines, ({ spanId }) => spanId);
  return {
    id,
    lines,
    spans: timed.map((summary) => spanOf(summary, linesOf.get(summary.spanId)!)),
  };
}

export function durationOf({ attributes: { duration_ms } }: SavedLine): number | undefined {
  const ms = numberOf(duration_ms);
  return ms >= 0 && ms < 1e11 ? ms : undefined;
}

function settleService(line: SavedLine, summaries: SavedLine[]): void {
  if (line.service && line.version) return;
  const summary = isSummary(line) ? undefined : summaryOf(line, summaries);
  const release = summary?.service ? summary : line.source.releaseIn(line.stretch);
  // Apps name themselves in winston's `defaultMeta`, or with pino's `name`.
  const { service, version, name, pid } = line.attributes;
  const own = isJsonObject(service) ? service : { name: service, version };
  line.service ||= release?.service ?? textOf(own.name) ?? textOf(pid && name) ?? line.source.label;
  if (release?.service === line.service) line.version ||= release.version;
  line.version ||= /^v?\d+\.\d.*/.exec(textOf(own.version) ?? '')?.[0] ?? '';
}

/** The summary of the line's own span, or else of the shortest unit of its source that was open at the time. */
function summaryOf(line: SavedLine, summaries: SavedLine[]): SavedLine | undefined {
  let found: SavedLine | undefined;
  let shortest = Infinity;
  for (const summary of summaries) {
    if (line.spanId && summary.spanId === line.spanId) return summary;
    const duration = durationOf(summary) ?? Infinity;
    const wasOpen = line.time >= Math.floor(summary.time - duration) && line.time <= summary.time;
    if (wasOpen && summary.source === line.source && duration < shortest)
      [found, shortest] = [summary, duration];
  }
  return found;
}

/** The fields that say which route, call or job a summary line is of. */
export function namingFields({ attributes }: SavedLine): Record<string, string> {
  const fields: Record<string, string> = {};
  for (const key of ['job.name', 'rpc.method', 'http.request.method', 'http.route']) {
    const value = textOf(fieldAt(attributes, key));
    if (value) fields[key] = value;
  }
  return fields;
}

export function unitName(summary: SavedLine): string {
  return Object.values(namingFields(summary)).join(' ') || summary.message;
}

function spanOf(summary: SavedLine, ownLines: SavedLine[]): TraceSpan {
  const { traceId, spanId, service, attributes, severity } = summary;
  const duration = durationOf(summary)!;
  // An app's logger may stamp the summary after the unit's end, or in whole seconds.
  let start = summary.time - duration;
  for (const { time } of ownLines) if (time < Math.floor(start)) start = time;
  return {
    traceId,
    spanId,
    parentId: '',
    service,
    name: unitName(summary),
    time: start,
    end: start + duration,
    failed: severity >= Severity.ERROR,
    statusMessage: '',
    attributes,
    exceptions: [],
    trail: [],
  };
}

/**
 * Takes the lines out of their spans, so that all stand in order of time: most belong to spans that
 * a log does not have. The plain summary of a unit that repeats stays in its span, to be folded with it.
 */
export function asTimeline(trace: ShownTrace): ShownTrace {
  const withLines = new Set(
    trace.lines.filter((line) => !isRoutine(line)).map(({ spanId }) => spanId),
  );
  // The first is the unit that called the others.
  const quiet = trace.spans.slice(1).filter(({ spanId }) => !withLines.has(spanId));
  const repeated = [...groupBy(quiet, ({ service, name }) => `${service} ${name}`).values()]
    .filter((spans) => spans.length >= MIN_REPEATS)
    .flat();
  const ids = new Set(repeated.map(({ spanId }) => spanId));
  const lines = trace.lines.map((line) => (ids.has(line.spanId) ? line : { ...line, spanId: '' }));
  return { ...trace, lines };
}
