import { types } from 'node:util';
import { propagation, type Context, type TextMapGetter } from '@opentelemetry/api';
import { isObject, ownKeys, peek } from '../values/property';
import { activeContext } from './active-context';
import { formatBaggage, parseBaggage } from './baggage-header';
import { remoteField, type Change } from './field';
import { scopeOf } from './scope';

/** Which baggage this process exchanges at all. Which peers it trusts is in node/trust.ts. */
export const baggagePolicy: { enabled: boolean; acceptKeys: ReadonlySet<string> | undefined } = {
  enabled: true,
  acceptKeys: undefined,
};

/** The `baggage` header for a context: empty if there is nothing to send. */
export function outgoingBaggage(context: Context): string {
  return baggagePolicy.enabled ? formatBaggage(scopeOf(context).members()) : '';
}

/** Asks without making the header, which would count its dropped members a second time. */
export function hasOutgoingBaggage(context: Context): boolean {
  return baggagePolicy.enabled && scopeOf(context).members().length > 0;
}

/** The fields in the `baggage` headers of a trusted sender. */
export function incomingFields(header: string | string[] | undefined): Change[] {
  if (!header || !baggagePolicy.enabled) return [];
  const { acceptKeys } = baggagePolicy;
  return parseBaggage(String(header))
    .filter(([name]) => !acceptKeys || acceptKeys.has(name) || name === 'request_id')
    .map(([name, member]) => [name, remoteField(name, member)]);
}

/** Fills and returns the headers that let `runJob` continue this trace and these fields. */
export function injectCarrier(): Record<string, string>;
export function injectCarrier<Carrier extends object>(
  carrier: Carrier,
): Carrier & Record<string, string>;
export function injectCarrier(carrier: object = {}): object {
  const context = activeContext();
  const headers = carrier as Record<string, string>;
  // Baggage is written here, so that it is right under any propagator or none.
  propagation.inject(propagation.deleteBaggage(context), headers);
  const baggage = outgoingBaggage(context);
  if (baggage) headers.baggage = baggage;
  else delete headers.baggage;
  return headers;
}

/** Reads message headers as brokers deliver them: in any letter case, as text or as bytes. */
export const carrierGetter: TextMapGetter<unknown> = {
  keys: (carrier) => (isObject(carrier) ? ownKeys(carrier) : []),
  get(carrier, name) {
    const key = this.keys(carrier).find((each) => each.toLowerCase() === name);
    const value = key === undefined ? undefined : peek(carrier, key);
    const texts = [value].flat().flatMap((part) => {
      if (typeof part === 'string') return part;
      return types.isUint8Array(part) ? Buffer.from(part).toString() : [];
    });
    return texts.length > 1 ? texts : texts[0];
  },
};
