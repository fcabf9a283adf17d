import type { TraceLine, TraceSpan } from './trace';
import { byTime, isSummary, type ShownTrace } from './shown-trace';

/** A line of spanlog's has only milliseconds, and counts its place among them in the nanoseconds. */
const MAX_PLACE = 10_000;
/** How many spans that seem to start after a line are passed, to find one that started before it. */
const LOOK_AHEAD = 32;

/** Returns a function that gives a span's own lines and child spans, in the order they happened. */
export function inOrder({
  spans,
  lines,
}: ShownTrace): (span: TraceSpan) => (TraceSpan | TraceLine)[] {
  const parentIds = new Map(spans.map(({ spanId, parentId }) => [spanId, parentId]));
  const firstLineUnder = new Map<string, TraceLine>();
  for (const line of lines) {
    for (let id = line.spanId; id && !firstLineUnder.has(id); id = parentIds.get(id) ?? '')
      firstLineUnder.set(id, line);
  }

  const childrenOf = groupBy(spans, ({ parentId }) => parentId);
  const linesOf = groupBy(lines, ({ spanId }) => spanId);

  return ({ spanId }) => {
    // Spans without an id would each be given all the roots, and all the lines without a span.
    if (!spanId) return [];
    const children = childrenOf.get(spanId) ?? [];
    const contents: (TraceSpan | TraceLine)[] = [];
    let next = 0;
    for (const line of linesOf.get(spanId) ?? []) {
      for (let at = next; at < Math.min(next + LOOK_AHEAD, children.length); at++) {
        const span = children[at]!;
        if (startsBefore(span, firstLineUnder.get(span.spanId), line))
          while (next <= at) contents.push(children[next++]!);
      }
      contents.push(line);
    }
    return [...contents, ...children.slice(next)];
  };
}

/** `Map.groupBy`, which Node 20 lacks. */
export function groupBy<T>(items: T[], keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

function startsBefore(span: TraceSpan, inside: TraceLine | undefined, line: TraceLine): boolean {
  if (line.nanos >= MAX_PLACE) return span.time < line.time + line.nanos / 1e6;
  // The line was written at some point in its millisecond, and the two clocks can differ by one more.
  if (span.time <= line.time - 1) return true;
  if (span.time >= line.time + 2) return false;
  if (inside?.service === line.service) return byTime(inside, line) < 0;
  if (isSummary(line)) return true;
  // Code waits for most spans, so a line beside one that is still running came before it.
  return span.time < line.time && span.end < line.time + 1;
}
