// A queue library's handler runs as a job. Apps that were written before spanlog did that call `runJob` in the
// handler, and must still get one unit for one message. So such a call takes the handler's job over.
import { trace, type Context, type SpanContext } from '@opentelemetry/api';
import { Severity } from '../base/severity';
import type { Fields } from '../context/field';
import { closeSpan } from '../context/open-spans';
import { scopeOf } from '../context/scope';
import type { Outcome, Unit } from '../context/unit';
import { isLogged } from '../lines/publish';
import { runIn } from '../otel/active-context';
import { extractTrace } from '../propagation/carrier';
import { guarded } from '../runtime/warnings';
import type { Job } from './job';
import type { Origin } from './open-unit';
import { logServiceLine } from './service-log';

/** The deliveries that have not ended, by the unit that their handler runs in. */
const deliveries = new WeakMap<Unit, Delivery>();

/** The delivery whose handler is running in `context`. */
export function deliveryIn(context: Context): Delivery | undefined {
  const { unit } = scopeOf(context);
  return unit && deliveries.get(unit);
}

/** One call of a handler, for a message, a batch of messages or a timer's tick. */
export class Delivery {
  /** Whether a `runJob` in the handler has failed, and so has logged the error that the handler may rethrow. */
  hasFailedJob = false;

  /** `job` has been started from `origin`, with `extras`. */
  constructor(
    readonly job: Job,
    private readonly origin: Origin<unknown>,
    private readonly extras: Fields | undefined,
  ) {
    deliveries.set(job.unit, this);
  }

  /**
   * Called as the handler calls `runJob`. Unless that is for other work, the handler's unit ends with no summary line.
   * Returns the keys for `runJob`'s summary, and the handler's job if `runJob` is to go on with its span and fields.
   */
  handOver(given: Origin<unknown>, hasCarrier: boolean): { extras?: Fields; continued?: Job } {
    const { job, origin, extras } = this;
    const { unit } = job;
    const { traceId, spanId } = unit.span!.spanContext();
    const parent = senderOf(given);
    const isSameTrace = parent?.traceId === traceId;
    // A carrier that the handler has filled itself, or that contradicts the message's, is for other work.
    if (isSameTrace ? parent.spanId === spanId : parent && senderOf(origin)) return {};
    // A handler may call `runJob` for each message of a batch.
    if (unit.ending) return { extras };

    // What the handler logs from now on is still held, in case it throws.
    unit.end({ outcome: 'ok', goesOn: true });
    const isSameOrigin = !hasCarrier || isSameTrace || given.carrier === origin.carrier;
    if (isSameOrigin && given.trust.baggage) return { extras, continued: job };
    // The span has the wrong parent or fields for `runJob`. It is never ended, and so never exported.
    if (job.ownsSpan) closeSpan(unit.span!);
    return { extras };
  }

  end(outcome: Outcome): void {
    deliveries.delete(this.job.unit);
    if (this.job.unit.ending) this.job.unit.held.discard();
    else this.job.end(outcome);
  }

  fail(thrown: unknown): void {
    if (!this.job.unit.ending) this.job.fail(thrown);
    else if (!this.hasFailedJob) logLateFailure(this.job, this.extras, thrown);
    this.end('failed');
  }
}

function senderOf({ carrier, getter }: Origin<unknown>): SpanContext | undefined {
  return trace.getSpanContext(extractTrace(carrier, getter));
}

/** The handler threw outside the `runJob` that has written the summary line. */
const logLateFailure = guarded(
  'log a failed job',
  ({ name, unit: { context } }: Job, extras: Fields | undefined, thrown: unknown): void => {
    if (isLogged(thrown, Severity.ERROR, context)) return;
    const line = { fields: { 'job.name': name }, extras, failure: { thrown } };
    runIn(context, () => logServiceLine(context, Severity.ERROR, 'job failed', line));
  },
);
