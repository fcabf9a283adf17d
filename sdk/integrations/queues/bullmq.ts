// The carrier is JSON in a job's `opts.telemetry.metadata`, where bullmq-otel keeps its own, so each reads the other's.
// This relies on the worker's `callProcessJob`. test/interop/queues.test.js fails if that changes.
import type { Context } from '@opentelemetry/api';
import { activeContext, changedCopy, Jobs, outsideUnits, peek, runIn, send } from '../kit';
import type { Library, Message, Patcher } from '../kit';

interface Options {
  readonly delay?: number;
  readonly repeat?: unknown;
  readonly telemetry?: { readonly metadata?: string; readonly omitContext?: boolean };
}
interface Job {
  readonly id?: string;
  readonly name: string;
  readonly queueName: string;
  readonly opts: Options;
  readonly timestamp: number;
  readonly attemptsMade: number;
}
/** A job as `addBulk` takes it, or a flow with its children. */
interface Entry {
  readonly opts?: Options;
  readonly children?: Entry[];
}
/** A `Queue`, or a `FlowProducer`, which has no name. */
interface Producer {
  readonly name?: string;
  readonly opts?: { readonly telemetry?: unknown };
  readonly jobsOpts?: Options;
}
type Classes = Record<'Worker' | 'Queue' | 'FlowProducer', { prototype: object }>;

const jobs = new Jobs('bullmq');
const contexts = new WeakMap<object, Context>();

/** A processor throws these after it has moved its job to wait for something. */
const isInstruction = (thrown: unknown): boolean =>
  /^(?:Delayed|Waiting|WaitingChildren)Error$/.test(peek(thrown, 'name') as string) ||
  peek(thrown, 'message') === 'bullmq:rateLimitExceeded';

function describe({ id, name, queueName, opts, timestamp, attemptsMade }: Job): Message {
  const dueAt = timestamp + (opts.delay ?? 0);
  const message = { name, queue: queueName, id, attempt: attemptsMade + 1, dueAt };
  try {
    return { ...message, carrier: { ...(JSON.parse(opts.telemetry?.metadata ?? '{}') as object) } };
  } catch {
    // The app's own telemetry may write any text there.
    return message;
  }
}

function patchWorker({ Worker: { prototype } }: Classes, patcher: Patcher): void {
  jobs.turnOn(patcher);
  for (const loop of ['run', 'startStalledCheckTimer'])
    patcher.around(prototype, loop, outsideUnits);
  patcher.around(prototype, 'callProcessJob', (_, [job], invoke) => {
    const process = (): unknown => (contexts.set(job as Job, activeContext()), invoke());
    return jobs.run(() => describe(job as Job), process, { awaits: true, isInstruction });
  });
  // Many apps log a job's end in these listeners, which run after its unit has ended.
  patcher.around(prototype, 'emit', (_, [event, job], invoke) => {
    const context = (event === 'failed' || event === 'completed') && contexts.get(job as Job);
    return context ? runIn(context, invoke) : invoke();
  });
}

function withCarrier(
  opts: Options | undefined,
  metadata: string,
  defaults?: Options,
): Options | undefined {
  const { telemetry, repeat } = { ...defaults, ...opts };
  // A repeated job hands its options on to each later run, which must not all join one trace.
  if (telemetry?.metadata || telemetry?.omitContext || repeat) return opts;
  return changedCopy(opts, { telemetry: { ...telemetry, metadata } });
}

function patchProducer({ Queue, FlowProducer }: Partial<Classes>, { around }: Patcher): void {
  const prototype = (Queue ?? FlowProducer)?.prototype;
  for (const method of ['add', 'addBulk']) {
    around<Producer>(prototype, method, ({ name, opts, jobsOpts }, args, invoke) => {
      // With the `telemetry` option, BullMQ makes the span and the carrier itself.
      if (opts?.telemetry) return invoke();
      const [first] = args;
      const addHeaders = (headers: object): void => {
        const metadata = JSON.stringify(headers);
        const fill = (entry: Entry): Entry =>
          changedCopy(entry, {
            opts: withCarrier(entry.opts, metadata, jobsOpts),
            ...(entry.children && { children: entry.children.map(fill) }),
          });
        if (method === 'addBulk') args[0] = (first as Entry[]).map(fill);
        else if (name === undefined) args[0] = fill(first as Entry);
        else args[2] = withCarrier(args[2] as Options, metadata, jobsOpts);
      };
      const queue = name ?? (peek(first, 'queueName') as string | undefined);
      const count = Array.isArray(first) ? first.length : undefined;
      return send('bullmq', () => ({ queue, count, addHeaders }), invoke);
    });
  }
}

// Node loads the CommonJS build for `import` too. The other build is only for bundlers.
export const bullmq: Library = {
  name: 'bullmq',
  kind: 'queue',
  oldest: '5.0.0',
  gives: '[A unit for each job, in the trace that added it](jobs.md)',
  files: {
    'bullmq/dist/cjs/classes/worker.js': patchWorker,
    'bullmq/dist/cjs/classes/queue.js': patchProducer,
    'bullmq/dist/cjs/classes/flow-producer.js': patchProducer,
  },
};
