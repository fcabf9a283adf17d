import { SpanStatusCode } from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { Priority, replayPriority } from '../base/priority';
import type { Unit } from '../context/unit';
import { priorityOfError } from '../errors/error-priority';

/** A long job that has logged one error must not fill the queue at that error's priority. */
const MAX_SPAN_PRIORITIES = 100;
const spanPriorities = new WeakMap<Unit, number>();

/** A root span has its unit's priority, and the other spans that of the unit's replayed lines. */
export function priorityOfSpan(span: ReadableSpan, unit: Unit | undefined): Priority {
  const { parentSpanContext: parent } = span;
  const isRoot = !parent || parent.isRemote || (span as object) === unit?.span;
  const ofUnit = unit?.priority ?? Priority.ROUTINE;
  if (isRoot && ofUnit >= Priority.REPEAT) return ofUnit;
  const own = span.status.code === SpanStatusCode.ERROR ? priorityOfFailed(span) : Priority.ROUTINE;
  if (isRoot) return Math.max(own, ofUnit, Priority.SUMMARY);
  if (!unit || ofUnit === Priority.ROUTINE) return own;
  const count = spanPriorities.get(unit) ?? 0;
  spanPriorities.set(unit, count + 1);
  return count < MAX_SPAN_PRIORITIES ? Math.max(own, replayPriority(ofUnit)) : own;
}

function priorityOfFailed({ name, status, attributes, events }: ReadableSpan): Priority {
  const exception = events.findLast((event) => event.name === 'exception')?.attributes;
  if (!exception && attributes['spanlog.unfinished']) return Priority.BYSTANDER;
  const text = `${String(attributes['error.type'])} ${status.message}`;
  return priorityOfError(`span ${name}`, exception?.['error.fingerprint'], text);
}
