// A unit for each message or tick of a queue or timer library. The producer's side is in send.ts.
import { types } from 'node:util';
import { SpanKind, trace, type Context } from '@opentelemetry/api';
import { patch } from '../../base/patch';
import { runAndWatch } from '../../context/run-scope';
import { scopeOf } from '../../context/scope';
import type { Outcome } from '../../context/unit';
import { attributesOf } from '../../http/other-tracers';
import { activeContext } from '../../otel/active-context';
import { getterFor } from '../../propagation/carrier-shapes';
import { trustIn } from '../../propagation/trust';
import { guarded } from '../../runtime/warnings';
import { Delivery } from '../../units/delivery';
import { Job, linkTo } from '../../units/job';
import { continueTrace, type Origin } from '../../units/open-unit';
import type { Patcher, Wrapper } from '../library';
import { BROKER, messagingAttributes } from './messaging';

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
