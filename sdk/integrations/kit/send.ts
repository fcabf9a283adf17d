import { SpanKind, SpanStatusCode, trace, type Context, type Span } from '@opentelemetry/api';
import { losses } from '../../base/losses';
import { runAndWatch } from '../../context/run-scope';
import { otherTracerFollowsLibraries } from '../../http/other-tracers';
import { activeContext } from '../../otel/active-context';
import { isUntraced, startSpan } from '../../otel/tracer';
import { injectTrace, outgoingBaggage } from '../../propagation/carrier';
import { maySendBaggageTo, maySendTraceTo } from '../../propagation/trust';
import { guarded } from '../../runtime/warnings';
import { errorType } from '../../values/error-parts';
import { BROKER, messagingAttributes } from './messaging';
import { isWrapped } from './patcher';

/** What a library knows of a send. */
export interface Sending {
  /** The queue, topic or exchange, if there is just one. */
  readonly queue: string | undefined;
  readonly count?: number;
  /** The object and the name of the method that other tracers wrap, if they follow this library. */
  readonly tracedAt?: readonly [owner: unknown, name: string];
  /** The most bytes that the `baggage` header may have. */
  readonly maxBaggage?: number;
  /** Puts the headers in the call's arguments. It must not change the app's objects: use `changedCopy`. */
  addHeaders(headers: Readonly<Record<string, string>>): void;
  /** For a call that reports to a callback, not by a promise: the callback's place among the arguments. */
  readonly callback?: readonly [args: unknown[], at: number] | undefined;
}

/**
 * Makes a call that sends messages, with a producer span, and with headers that carry the trace and the fields.
 * `system` is the span's `messaging.system`. A fault in `describe` is counted, and the call then goes on untouched.
 */
export function send(system: string, describe: () => Sending, invoke: () => unknown): unknown {
  const started = startSend(describe, system);
  if (!started?.span) return invoke();
  const { span, context, callback } = started;
  const onFailure = (error: unknown): void => endSend(span, error);
  if (!callback) return runAndWatch(context, { onFailure, onSuccess: () => span.end() }, invoke);
  const [args, at] = callback;
  const done = args[at] as (this: unknown, ...results: unknown[]) => unknown;
  const onSent = function (this: unknown, ...results: unknown[]): unknown {
    endSend(span, results[0]);
    return done.apply(this, results);
  };
  args[at] = onSent;
  return runAndWatch(context, { onFailure }, invoke);
}

/** A copy of an object of the app's, with `changes`. It inherits what the object does. */
export function changedCopy<Given extends object>(
  given: Given | null | undefined,
  changes: object,
): Given {
  const prototype = Object.getPrototypeOf(given ?? {}) as unknown;
  return { __proto__: prototype, ...given, ...changes } as Given;
}

/** A copy of a message's headers with ours added. One that the app has set stays, in any letter case. */
export function withHeaders(
  given: object | null | undefined,
  ours: Readonly<Record<string, string>>,
): object {
  const taken = Object.keys(given ?? {}).map((name) => name.toLowerCase());
  const added = Object.entries(ours).filter(([name]) => !taken.includes(name));
  return changedCopy(given, Object.fromEntries(added));
}

const startSend = guarded('trace a send', (describe: () => Sending, system: string) => {
  let context = activeContext();
  if (isUntraced(context)) return undefined;
  const sending = describe();
  const { queue, count, tracedAt, maxBaggage, callback } = sending;
  // Sentry and dd-trace may follow a library with no mark on its methods.
  const isOthers = tracedAt && (isWrapped(...tracedAt) || otherTracerFollowsLibraries());
  let span: Span | undefined;
  if (!isOthers) {
    const attributes = messagingAttributes(system, 'send', queue, count);
    span = startSpan(
      queue ? `send ${queue}` : 'send',
      { kind: SpanKind.PRODUCER, attributes },
      context,
    );
    context = trace.setSpan(context, span);
  }
  const headers = headersFor(context, maxBaggage);
  try {
    if (Object.keys(headers).length > 0) sending.addHeaders(headers);
  } catch {
    // The app's arguments are malformed. They are left as they are, for the library to complain of.
  }
  return { span, context, callback };
});

function headersFor(context: Context, maxBaggage = Infinity): Record<string, string> {
  const headers: Record<string, string> = {};
  if (maySendTraceTo(BROKER)) injectTrace(context, (name, value) => (headers[name] = value));
  let baggage = maySendBaggageTo(BROKER) ? outgoingBaggage(context) : '';
  for (; baggage.length > maxBaggage; losses.baggageMembers++)
    baggage = baggage.slice(0, Math.max(0, baggage.lastIndexOf(',')));
  if (baggage) headers.baggage = baggage;
  return headers;
}

/** A library's error may quote the message, so only its type is kept. */
const endSend = guarded('end a producer span', (span: Span, error: unknown): void => {
  if (error && span.isRecording()) {
    const type = errorType(error);
    span.setAttribute('error.type', type).setStatus({ code: SpanStatusCode.ERROR, message: type });
  }
  span.end();
});
