import { Severity } from '../../base/severity';
import { fieldAt, numberOf } from './field-filter';
import type { TraceLine, Trace } from './trace';

/** A trace as it is shown: each span once, all in order of time, and the trail only if it is wanted. */
export interface ShownTrace extends Trace {
  readonly failed: boolean;
}

/** A trace that failed always has its trail. */
export function toShownTrace(trace: Trace, wantsTrail: boolean): ShownTrace {
  // A retried export can deliver a span twice.
  const spans = [...new Map(trace.spans.map((span) => [span.spanId, span])).values()];
  const failed =
    spans.some((span) => span.failed) ||
    trace.lines.some(({ severity }) => severity >= Severity.ERROR);
  const held = failed || wantsTrail ? spans.flatMap((span) => span.trail) : [];
  // Work that fails after its answer can replay a line that is in the trail already.
  const written = new Set(held.length > 0 ? trace.lines.map(identity) : []);
  const trail = held.filter((line) => !written.has(identity(line)));
  return {
    id: trace.id,
    failed,
    spans: spans.sort((a, b) => a.time - b.time || a.end - b.end),
    lines: [...trace.lines, ...trail].sort(byTime),
  };
}

/** The line that ends a request or a job. */
export function isSummary({ message }: { message: string }): boolean {
  return message === 'request completed' || message === 'job completed';
}

/** These are only warnings, but they are often the last lines of a process, so `--errors` shows them. */
export function warnsOfDeath({ message }: TraceLine): boolean {
  return message === 'heap nearly full' || message === 'memory nearly full';
}

/** The default of `abortedMs`. A log does not say what the service has set. */
const GAVE_UP_MS = 1_000;

/** In an outage where every client gives up before its answer, these warnings are the only sign of it. */
export function showsClientGaveUp(line: TraceLine): boolean {
  const { attributes } = line;
  return (
    isSummary(line) &&
    (attributes.aborted === true || attributes.aborted === 'true') &&
    fieldAt(attributes, 'http.request.method') !== undefined &&
    fieldAt(attributes, 'http.response.status_code') === undefined &&
    numberOf(attributes.duration_ms) >= GAVE_UP_MS
  );
}

export function byTime(a: TraceLine, b: TraceLine): number {
  return a.time - b.time || a.nanos - b.nanos;
}

function identity({ spanId, time, nanos, message }: TraceLine): string {
  return `${spanId} ${time} ${nanos} ${message}`;
}
