import { SpanStatusCode, TraceFlags, type Attributes, type Span } from '@opentelemetry/api';
import { losses } from '../base/losses';
import { ownCopy } from '../base/own-copy';
import type { Unit } from '../context/unit';
import { isReplaySkipped, limitsReplays } from '../lines/rate-limit';
import { runtime } from '../runtime/runtime';

/** What sampling reads of the SDK's span. */
interface EndedSpan {
  name: string;
  readonly status: { readonly code: SpanStatusCode };
  readonly attributes: Attributes;
  readonly events: readonly { name: string; readonly attributes?: Attributes }[];
  readonly links: readonly { readonly attributes?: Attributes }[];
}

/** The estimated size of an event's or a link's objects, without its texts. */
const OBJECTS_SIZE = 256;

/** Whether a span is in the share of traces that is exported whatever happens. */
export function isInShare(span: Pick<Span, 'spanContext'> | undefined): boolean {
  return span === undefined || (span.spanContext().traceFlags & TraceFlags.SAMPLED) !== 0;
}

export function hasFailed(span: object | undefined): boolean {
  return (span as Partial<EndedSpan> | undefined)?.status?.code === SpanStatusCode.ERROR;
}

export function isSlow({ startedAt }: Unit): boolean {
  const { slowMs } = runtime().config;
  return slowMs !== undefined && performance.now() - startedAt > slowMs;
}

/** The units in which a failed span waits, as it does only under `rateLimit.replays`. */
export const withFailedSpan = new WeakSet<Unit>();

/** Sends a span from outside the share if its unit is kept, and else lets it wait with the unit. */
export function sendOrWait<Ended extends EndedSpan>(
  span: Ended,
  unit: Unit | undefined,
  send: (span: Ended) => void,
): void {
  let failed = hasFailed(span);
  if (failed && unit && limitsReplays()) {
    // In an outage a failed call is the first sign of each failure. Only the unit's end shows whether it is past the limit.
    const isOpen = !unit.ending && !unit.isUnfinished;
    if (isOpen) withFailedSpan.add(unit);
    failed = !isOpen && !isReplaySkipped(unit);
  }
  if (unit && (failed || (!unit.ending && isSlow(unit)))) unit.keep();
  if (failed || unit?.sampling === 'kept') return send(span);
  const isOver = unit?.ending && !unit.ending.goesOn && (span as object) === unit.span;
  if (!unit || isOver) losses.unsampledSpans++;
  else unit.holdSpan({ size: sizeOf(span), send: () => send(span) });
}

function sizeOf(span: EndedSpan): number {
  let size = ownNameSize(span) + ownTextSize(span.attributes);
  for (const event of span.events)
    size += OBJECTS_SIZE + ownNameSize(event) + ownTextSize(event.attributes);
  for (const link of span.links) size += OBJECTS_SIZE + ownTextSize(link.attributes);
  return size;
}

function ownNameSize(named: { name: string }): number {
  return (named.name = ownCopy(String(named.name))).length;
}

/** Measures attributes. It replaces each text by a copy, since a slice would keep its longer original alive while the span waits. */
function ownTextSize(attributes: unknown): number {
  if (typeof attributes !== 'object' || attributes === null) return 8;
  if (ArrayBuffer.isView(attributes)) return attributes.byteLength;
  const values = attributes as Record<string, unknown>;
  let size = 0;
  // The SDK has copied and checked these, so they hold no cycle.
  for (const name in values) {
    const value = values[name];
    size += typeof value === 'string' ? (values[name] = ownCopy(value)).length : ownTextSize(value);
  }
  return size;
}
