import {
  propagation,
  ROOT_CONTEXT,
  trace,
  type Context,
  type Span,
  type SpanOptions,
  type TextMapGetter,
} from '@opentelemetry/api';
import { incomingFields } from '../context/carrier';
import { makeField, type Change } from '../context/field';
import { FieldSet } from '../context/field-set';
import { Scope, withScope } from '../context/scope';
import { setSpanFields, spanFields } from '../context/span-fields';
import { Unit } from '../context/unit';
import { LIMITS } from '../values/limits';

const SANE_ID = /^[\w.:=+/-]{1,128}$/;

/** The open units with their root contexts, so that a crash can replay them. */
export const openUnits = new Map<Unit, Context>();

export function createUnit(requestIdHeader: unknown, incoming: readonly Change[]): Unit {
  const inherited = incoming.findLast(([name]) => name === 'request_id')?.[1]?.given;
  const requestId = saneId(requestIdHeader) ?? saneId(inherited) ?? crypto.randomUUID();
  const id: Change = ['request_id', makeField('request_id', requestId)];
  // First, so that it is the last to be cut from a full header.
  const others = incoming.filter(([name]) => name !== 'request_id');
  return new Unit(requestId, FieldSet.EMPTY.with([id, ...others]));
}

function saneId(value: unknown): string | undefined {
  return typeof value === 'string' && SANE_ID.test(value) ? value : undefined;
}

/** Gives a unit its root span, once it is running in `context`. */
export function beginUnit(unit: Unit, span: Span, context: Context): void {
  unit.span = span;
  if (!spanFields.byProcessor) setSpanFields(span, unit.fields.byName);
  // A job that never settles must not stay here for good. It can still end as usual.
  if (openUnits.size >= LIMITS.openUnits) openUnits.delete(openUnits.keys().next().value!);
  openUnits.set(unit, context);
}

/** The headers that a job or call arrived with. */
export interface Origin<Carrier> {
  readonly carrier: Carrier;
  readonly getter: TextMapGetter<Carrier>;
  readonly trusted: boolean;
}

/** Opens a unit and its root span. It continues the origin's trace, and inherits nothing else. */
export function openUnit<Carrier>(
  name: string,
  options: SpanOptions,
  { carrier, getter, trusted }: Origin<Carrier>,
  fields: readonly Change[] = [],
): { unit: Unit; context: Context } {
  // Baggage is read here, so that it is right under any propagator or none.
  const parent = propagation.extract(ROOT_CONTEXT, carrier, {
    keys: (each) => getter.keys(each),
    get: (each, key) => (key === 'baggage' ? undefined : getter.get(each, key)),
  });
  const incoming = trusted ? incomingFields(getter.get(carrier, 'baggage')) : [];
  const unit = createUnit(getter.get(carrier, 'x-request-id'), incoming);
  if (fields.length > 0) unit.fields = unit.fields.with(fields);
  const scoped = withScope(parent, Scope.of(unit));
  const span = trace.getTracer('spanlog').startSpan(name, options, scoped);
  const context = trace.setSpan(scoped, span);
  beginUnit(unit, span, context);
  return { unit, context };
}
