import {
  isSpanContextValid,
  ROOT_CONTEXT,
  trace,
  type Context,
  type Link,
  type Span,
  type SpanOptions,
  type TextMapGetter,
} from '@opentelemetry/api';
import { applyDebugRules } from '../context/debug-rules';
import { fieldOf, makeField, type Change } from '../context/field';
import { FieldSet } from '../context/field-set';
import { contextOfSpan, moveOpenSpan } from '../context/open-spans';
import { Scope, scopeOf, withScope } from '../context/scope';
import { setSpanFields } from '../context/span-fields';
import { Unit, type Work } from '../context/unit';
import { randomUuid } from '../otel/ids';
import { startSpan } from '../otel/tracer';
import { extractTrace, incomingFields } from '../propagation/carrier';
import { runtime } from '../runtime/runtime';
import { followTracer } from './count-calls';
import { announceUnit } from './first-unit';
import { isInShare } from './sampling';

const SANE_ID = /^[\w.:=+/-]{1,128}$/;

/** The headers that a request, call or job arrived with, and which of them are believed. */
export interface Origin<Carrier> {
  readonly carrier: Carrier;
  readonly getter: TextMapGetter<Carrier>;
  readonly trust: { readonly baggage: boolean; readonly trace: boolean };
}

export function createUnit<Carrier>({ carrier, getter, trust }: Origin<Carrier>, work: Work): Unit {
  announceUnit();
  // spanlog parses the baggage header itself, so that fields arrive whichever propagator is registered.
  const incoming = trust.baggage ? incomingFields(getter.get(carrier, 'baggage')) : [];
  const inherited = incoming.findLast(isRequestId)?.[1]?.given;
  const given = saneId(getter.get(carrier, 'x-request-id')) ?? saneId(inherited);
  const requestId = given ?? randomUuid();
  // The id comes first, since a full baggage header is cut from its end. It wins over a `request_id` in the baggage.
  const id: Change = ['request_id', (given ? makeField : fieldOf)('request_id', requestId)];
  return new Unit(requestId, FieldSet.EMPTY.with(incoming.toSpliced(0, 0, id)), work);
}

const isRequestId = ([name]: Change): boolean => name === 'request_id';

function saneId(value: unknown): string | undefined {
  return typeof value === 'string' && SANE_ID.test(value) ? value : undefined;
}

/** The caller's trace as a parent, or as a link if the caller is not trusted with that. */
export function continueTrace<Carrier>({ carrier, getter, trust }: Origin<Carrier>): {
  parent: Context;
  links?: Link[];
} {
  if (trust.trace) return { parent: extractTrace(carrier, getter) };
  // The propagator knows untrusted headers by identity, and hides their `traceparent`. Pass a wrapper,
  // so that it can still be read for a span link.
  const caller = trace.getSpanContext(
    extractTrace([carrier], {
      keys: () => getter.keys(carrier),
      get: (_, name) => getter.get(carrier, name),
    }),
  );
  const isValid = caller && isSpanContextValid(caller);
  return { parent: ROOT_CONTEXT, links: isValid ? [{ context: caller }] : undefined };
}

/** Lists a unit as open, with its root span and context. `spanCameFirst` is for a span that another tracer started before the unit existed. */
export function beginUnit(
  unit: Unit,
  span: Span | undefined,
  context: Context,
  spanCameFirst = false,
): void {
  const { ownsTracer, config } = runtime();
  followTracer();
  unit.begin(span, context, ownsTracer && config.sample?.lines === true && !isInShare(span));
  applyDebugRules(scopeOf(context));
  if (spanCameFirst || (span && !contextOfSpan(span))) setSpanFields(span, unit.fields);
  if (spanCameFirst) moveOpenSpan(span, context);
}

/** Starts a unit's root span. It continues the origin's trace, and inherits nothing else. */
export function openUnit<Carrier>(
  unit: Unit,
  origin: Origin<Carrier>,
  name: string,
  options: SpanOptions,
): Span {
  const { parent, links } = continueTrace(origin);
  const scoped = withScope(parent, Scope.of(unit));
  const span = startSpan(name, links ? { ...options, links } : options, scoped);
  beginUnit(unit, span, trace.setSpan(scoped, span));
  return span;
}
