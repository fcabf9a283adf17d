import type { Config } from '../config/config';
import { otelGlobals, watchForSecondTracer } from '../otel/globals';
import { withTrustBoundary } from '../propagation/guarded-propagator';
import { libraryHooks } from '../context/library-hooks';
import { guarded, warnOnce } from '../runtime/warnings';
import { createPropagator } from './propagators';

/** Puts the trust boundary on the app's propagator, or gives it ours. Returns a function that undoes it. */
export function guardPropagator(config: Config): () => void {
  const theirs = otelGlobals().propagation;
  const guarded = theirs ? withTrustBoundary(theirs) : createPropagator(config);
  otelGlobals().propagation = guarded;
  return () => {
    if (otelGlobals().propagation === guarded) otelGlobals().propagation = theirs;
  };
}

/** A tracer that starts after spanlog's own cannot be joined. Returns a function that stops watching. */
export function warnOfLateTracer(): () => void {
  return watchForSecondTracer(
    guarded('check a tracer', () => {
      if (libraryHooks().tracers.some((tracer) => tracer.warnIfLate())) return;
      warnOnce(
        'late tracer',
        'an OpenTelemetry SDK was started after spanlog, so its exporters, processors and sampler get ' +
          'no spans. Start it first: before start(), or in an --import before spanlog/register.',
      );
    }),
  );
}
