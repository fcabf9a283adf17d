import { propagation, type TextMapPropagator } from '@opentelemetry/api';
import { scopeOf, withScope } from '../context/scope';
import { isUntraced } from '../otel/tracer';
import { isHandledByFramework } from '../context/library-hooks';
import { incomingFields, outgoingBaggage } from './carrier';

/** Fields for other code that propagates through the OTel API, such as a queue's instrumentation. */
export const baggagePropagator: TextMapPropagator = {
  fields: () => ['baggage'],

  inject(context, carrier, setter) {
    if (!propagation.getBaggage(context) || isUntraced(context) || isHandledByFramework(carrier))
      return;
    const header = outgoingBaggage(context);
    if (header) setter.set(carrier, 'baggage', header);
  },

  extract(context, carrier, getter) {
    const header = getter.get(carrier, 'baggage');
    if (!header || isHandledByFramework(carrier)) return context;
    const scope = scopeOf(context);
    // A scope's own fields win over its unit's, so the unit's local ones are protected here.
    const changes = incomingFields(header).filter(
      ([name]) => scope.fields.byName.get(name)?.remote !== false,
    );
    return changes.length === 0 ? context : withScope(context, scope.with(changes));
  },
};
