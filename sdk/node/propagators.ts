import { propagation, type TextMapPropagator } from '@opentelemetry/api';
import { once } from '../base/once';
import type { Config } from '../config/config';
import type { PropagatorName } from '../config/otel-config';
import { loadPackage } from '../export/late-packages';
import { baggagePropagator } from '../propagation/baggage-propagator';
import { withTrustBoundary } from '../propagation/guarded-propagator';
import { traceContextPropagator } from '../propagation/trace-header';
import { requireFromApp } from '../runtime/app-packages';
import { warnOnce } from '../runtime/warnings';

const PROPAGATORS: Record<PropagatorName, () => TextMapPropagator | undefined> = {
  tracecontext: () => traceContextPropagator,
  baggage: () => baggagePropagator,
  b3: () => new (loadPackage('b3').B3Propagator)(),
  b3multi() {
    const { B3InjectEncoding, B3Propagator } = loadPackage('b3');
    return new B3Propagator({ injectEncoding: B3InjectEncoding.MULTI_HEADER });
  },
  jaeger: () => fromApp('jaeger', '@opentelemetry/propagator-jaeger', 'JaegerPropagator'),
  xray: () => fromApp('xray', '@opentelemetry/propagator-aws-xray', 'AWSXRayPropagator'),
  none: () => undefined,
};
function fromApp(name: string, from: string, exported: string): TextMapPropagator | undefined {
  let inner: TextMapPropagator;
  try {
    const exports = requireFromApp(from) as Record<string, new () => never>;
    inner = new exports[exported]!();
  } catch {
    const fix = `install ${from} in the working directory`;
    return void warnOnce(from, `OTEL_PROPAGATORS names "${name}", which is skipped: ${fix}.`);
  }
  // Jaeger's format has baggage headers of its own, which would pass the trust boundary unseen.
  return {
    fields: () => inner.fields(),
    inject: (context, ...rest) => inner.inject(propagation.deleteBaggage(context), ...rest),
    extract: (context, carrier, getter) =>
      inner.extract(context, carrier, {
        keys: (each) => getter.keys(each).filter((key) => !/^uberctx-/i.test(key)),
        get: (each, key) => getter.get(each, key),
      }),
  };
}

/** The propagators that OTEL_PROPAGATORS names. */
export function createPropagator({ otel }: Config): TextMapPropagator {
  const propagators = otel.propagators.flatMap((name) => PROPAGATORS[name]() ?? []);
  const all = once(() => new (loadPackage('core').CompositePropagator)({ propagators }));
  return withTrustBoundary({
    inject: (context, carrier, setter) => all().inject(context, carrier, setter),
    extract: (context, carrier, getter) => all().extract(context, carrier, getter),
    fields: () => all().fields(),
  });
}
