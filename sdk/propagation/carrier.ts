import {
  defaultTextMapGetter,
  propagation,
  ROOT_CONTEXT,
  type Context,
  type TextMapGetter,
  type TextMapPropagator,
  type TextMapSetter,
} from '@opentelemetry/api';
import { remoteField, type Change } from '../context/field';
import { scopeOf } from '../context/scope';
import { activeContext } from '../otel/active-context';
import { otelGlobals } from '../otel/globals';
import { runtime } from '../runtime/runtime';
import { guarded } from '../runtime/warnings';
import { formatBaggage, parseBaggage } from './baggage-header';
import { writeHeader } from './carrier-shapes';

/** OTEL_PROPAGATORS can turn baggage off. Which peers are trusted with it is in trust.ts. */
function exchangesBaggage(): boolean {
  return runtime().config.otel.propagators.includes('baggage');
}

/** The `baggage` header for a context: empty if there is nothing to send. */
export function outgoingBaggage(context: Context): string {
  return exchangesBaggage() ? formatBaggage(scopeOf(context).fields.byName) : '';
}

let cached: { propagator: TextMapPropagator | undefined; names: string[] } | undefined;

/** The headers in which the registered propagator carries a trace, in lower case. */
export function traceHeaderNames(): readonly string[] {
  const propagator = otelGlobals().propagation;
  if (!cached || propagator !== cached.propagator) {
    const names = (propagator?.fields() ?? []).map((name) => name.toLowerCase());
    cached = { propagator, names: names.filter((name) => name !== 'baggage') };
  }
  return cached.names;
}

/** Gives the trace's headers. spanlog writes baggage itself, so that it is right under any propagator. */
export function injectTrace(context: Context, set: (name: string, value: string) => void): void {
  otelGlobals().propagation?.inject(propagation.deleteBaggage(context), { set }, SETTER);
}

const SETTER: TextMapSetter<{ set: (name: string, value: string) => void }> = {
  set: (carrier, name, value) => carrier.set(name, value),
};

/** A context with only the trace that `carrier` names. */
export function extractTrace<Carrier>(carrier: Carrier, getter: TextMapGetter<Carrier>): Context {
  return (
    otelGlobals().propagation?.extract(
      ROOT_CONTEXT,
      carrier,
      getter === defaultTextMapGetter ? HEADERS : withoutBaggage(getter),
    ) ?? ROOT_CONTEXT
  );
}

function withoutBaggage<Carrier>(getter: TextMapGetter<Carrier>): TextMapGetter<Carrier> {
  return {
    keys: (each) => getter.keys(each),
    get: (each, name) => (name === 'baggage' ? undefined : getter.get(each, name)),
  };
}

/** The getter for every HTTP request, made once. */
const HEADERS = withoutBaggage(defaultTextMapGetter);

/** The fields in the `baggage` headers of a trusted sender. */
export function incomingFields(header: string | string[] | undefined): Change[] {
  if (!header || !exchangesBaggage()) return [];
  return parseBaggage(String(header))
    .filter(([name]) => isAccepted(name))
    .map(([name, member]) => [name, remoteField(name, member)]);
}

function isAccepted(name: string): boolean {
  const { acceptKeys } = runtime().config.baggage;
  return !acceptKeys || acceptKeys.includes(name) || name === 'request_id';
}

/**
 * Fills and returns the headers that let `runJob` continue this trace and these fields.
 *
 * @example
 * await queue.add('receipt', { order, carrier: injectCarrier() });
 */
export function injectCarrier(): Record<string, string>;
export function injectCarrier<Carrier extends object>(
  carrier: Carrier,
): Carrier & Record<string, string>;
export function injectCarrier(carrier: object = {}): object {
  inject(activeContext(), carrier);
  return carrier;
}

const inject = guarded('fill a carrier', (context: Context, carrier: object): void => {
  injectTrace(context, (name, value) => writeHeader(carrier, name, value));
  writeHeader(carrier, 'baggage', outgoingBaggage(context) || undefined);
});
