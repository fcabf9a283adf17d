// What a queue or timer library needs: a unit for each message or tick, and a span for each send.
import { types } from 'node:util';
import {
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  trace,
  type Attributes,
  type Context,
  type Span,
} from '@opentelemetry/api';
import { losses } from '../../base/losses';
import { patch } from '../../base/patch';
import { runAndWatch } from '../../context/run-scope';
import { scopeOf } from '../../context/scope';
import type { Outcome } from '../../context/unit';
import { attributesOf, otherTracerPicks } from '../../http/other-tracers';
import { activeContext, runIn } from '../../otel/active-context';
import { isUntraced, startSpan } from '../../otel/tracer';
import { injectTrace, outgoingBaggage } from '../../propagation/carrier';
import { getterFor } from '../../propagation/carrier-shapes';
import { maySendBaggageTo, maySendTraceTo, trustIn } from '../../propagation/trust';
import { runtime } from '../../runtime/runtime';
import { guarded } from '../../runtime/warnings';
import { Delivery } from '../../units/delivery';
import { Job, linkTo } from '../../units/job';
import { continueTrace, type Origin } from '../../units/open-unit';
import { errorType } from '../../values/error-parts';
import type { Patcher, Wrapper } from '../library';
import { isWrapped } from './patcher';

/**
 * A message does not say which host sent it or will read it. So for the trust boundary, every broker counts
 * as an internal host, and this address stands for it.
 */
const BROKER = { host: '127.0.0.1', port: undefined };

/** What a library knows of a message, a batch or a tick. */
export interface Message {
  /** The name of the job, and of its root span. */
  readonly name: string;
  /** A tick has none. */
  readonly queue?: string;
  readonly id?: unknown;
  /** 1 for the first delivery. */
  readonly attempt?: number | undefined;
  /** Since when it could have been handled, as `Date.now()` counts. */
  readonly dueAt?: number | undefined;
  /** The headers whose trace and fields the job continues. */
  readonly carrier?: unknown;
  /** For a batch, its messages' headers. The job links to their traces. */
  readonly linked?: readonly unknown[];
}

/** How a library treats its handlers. */
export interface Handling {
  /** Whether it awaits any thenable. If not, spanlog must not call `then` either, since that starts a lazy query. */
  readonly awaits?: boolean;
  /** Whether a thrown value is an instruction to the library, such as to delay the job, and no failure. */
  readonly isInstruction?: (thrown: unknown) => boolean;
  /**
   * For a library whose messages are acknowledged. It is given a function to call with the outcome when that happens.
   * The job of a handler that returns no promise lasts until then.
   */
  readonly onStart?: (acknowledge: (outcome: Outcome) => void) => void;
}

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

/** One queue or timer library. A fault in a `describe` function is counted, and the call then goes on untouched. */
export class Jobs {
  #isOn = false;

  /** @param system The `messaging.system` of its spans. A timer library has none. */
  constructor(private readonly system?: string) {}

  /** Call this as the library loads. Until then, and after `shutdown()`, all wrappers pass their calls through. */
  turnOn({ onUndo }: Patcher): void {
    this.#isOn = true;
    onUndo(() => (this.#isOn = false));
  }

  /**
   * As the patcher's `around`, for a channel, producer or task of which the app may make any number. No list
   * keeps the object, so the wrapper stays on it. It goes on top of an instrumentation's wrapper.
   */
  aroundOwn(owner: object, name: string, wrapper: Wrapper<unknown>): void {
    const wrap = (self: unknown, args: unknown[], invoke: () => unknown): unknown =>
      this.#isOn ? wrapper(self, args, invoke) : invoke();
    patch(
      owner,
      name,
      (original: (...args: unknown[]) => unknown) =>
        function (this: unknown, ...args) {
          return wrap(this, args, () => original.apply(this, args));
        },
    );
  }

  /** Wraps a handler of the app's, so that each call is a job. `describe` gives `undefined` for a call that is none. */
  handler<Argument>(
    handler: unknown,
    describe: (argument: Argument) => Message | undefined,
    handling?: (argument: Argument) => Handling,
  ): unknown {
    if (typeof handler !== 'function') return handler;
    const run = (self: unknown, args: [Argument]): unknown =>
      this.run(
        () => describe(args[0]),
        () => handler.apply(self, args),
        handling?.(args[0]),
      );
    return function (this: unknown, ...args: [Argument]) {
      return run(this, args);
    };
  }

  /** Calls a handler as a job. What it returns or throws passes through. */
  run(describe: () => Message | undefined, invoke: () => unknown, handling?: Handling): unknown {
    const delivery = this.#isOn && openDelivery(describe, this.system);
    if (!delivery) return invoke();
    let result: unknown;
    let acknowledged: Outcome | undefined;
    let waitsForAck = false;
    handling?.onStart?.((outcome) =>
      waitsForAck ? delivery.end(outcome) : (acknowledged = outcome),
    );
    const watcher = {
      onSuccess(): void {
        waitsForAck = Boolean(handling?.onStart) && !acknowledged && !types.isPromise(result);
        if (!waitsForAck) delivery.end(acknowledged ?? 'ok');
      },
      onFailure: (thrown: unknown): void =>
        handling?.isInstruction?.(thrown) ? delivery.end('ok') : delivery.fail(thrown),
    };
    const watched = runAndWatch(delivery.job.unit.context, watcher, () => {
      result = invoke();
      return handling?.awaits || types.isPromise(result) ? result : undefined;
    });
    return watched ?? result;
  }

  /** Makes a call that sends messages, with a producer span, and with headers that carry the trace and the fields. */
  send(describe: () => Sending, invoke: () => unknown): unknown {
    const started = startSend(describe, this.system);
    if (!started?.span) return invoke();
    const { span, context, callback } = started;
    const onFailure = (error: unknown): void => endSend(span, error);
    if (!callback) return runAndWatch(context, { onFailure, onSuccess: () => span.end() }, invoke);
    const [args, at] = callback;
    const done = args[at] as (this: unknown, ...results: unknown[]) => unknown;
    args[at] = function (this: unknown, ...results: unknown[]) {
      endSend(span, results[0]);
      return done.apply(this, results);
    };
    return runAndWatch(context, { onFailure }, invoke);
  }
}

/** A wrapper for a method that starts a loop or a timer, which must not keep the context of whoever started it. */
export const outsideUnits: Wrapper<unknown> = (_, __, invoke) => runIn(ROOT_CONTEXT, invoke);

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

const openDelivery = guarded(
  'open a job',
  (describe: () => Message | undefined, system: string | undefined): Delivery | undefined => {
    const message = describe();
    if (!message) return undefined;
    const { name, queue, id, attempt, dueAt, carrier, linked } = message;
    const keys = {
      queue,
      job_id: id,
      attempt,
      queued_ms: dueAt && Math.max(0, Date.now() - dueAt),
    };
    const extras = Object.fromEntries(Object.entries(keys).filter(([, value]) => value));
    const origin = originOf(carrier);
    const job = new Job(name, origin, extras);
    const active = activeContext();
    if (!system) job.start({});
    else if (isInOthersSpan(active)) job.startIn(active, false);
    else {
      const attributes = messagingAttributes(system, 'process', queue, linked?.length);
      if (typeof id === 'string') attributes['messaging.message.id'] = id;
      // OTel keeps 128 links, and the job has room for one to its caller.
      const links = linked?.slice(0, 127).flatMap((each) => {
        const { parent, links: untrusted } = continueTrace(originOf(each));
        return untrusted ?? linkTo(parent);
      });
      job.start({ kind: SpanKind.CONSUMER, attributes, links });
    }
    return new Delivery(job, origin, extras);
  },
);

function originOf(carrier: unknown): Origin<unknown> {
  return { carrier, getter: getterFor(carrier), trust: trustIn(BROKER.host, () => undefined) };
}

/** Whether an instrumentation of the app's, or BullMQ's `telemetry`, has just started a span for the message. */
function isInOthersSpan(context: Context): boolean {
  const span = trace.getSpan(context);
  if (!span?.isRecording() || scopeOf(context).unit) return false;
  const { kind } = span as { kind?: SpanKind };
  return kind === SpanKind.CONSUMER || attributesOf(span)?.['messaging.system'] !== undefined;
}

const startSend = guarded('trace a send', (describe: () => Sending, system: string | undefined) => {
  let context = activeContext();
  if (isUntraced(context)) return undefined;
  const sending = describe();
  const { queue, count, tracedAt, maxBaggage, callback } = sending;
  // Sentry and dd-trace may follow a library with no mark on its methods.
  const isOthers =
    tracedAt &&
    (isWrapped(...tracedAt) ||
      (!runtime().ownsTracer && ('_ddtrace' in globalThis || otherTracerPicks())));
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

function messagingAttributes(
  system: string | undefined,
  operation: 'send' | 'process',
  queue: string | undefined,
  count: number | undefined,
): Attributes {
  const attributes: Attributes = {
    'messaging.system': system,
    'messaging.operation.name': operation,
    'messaging.operation.type': operation,
  };
  if (queue) attributes['messaging.destination.name'] = queue;
  if (count !== undefined) attributes['messaging.batch.message_count'] = count;
  return attributes;
}
