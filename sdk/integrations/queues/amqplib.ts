// The promise API and the callback API share one base class, whose `allocate` is called for each new channel.
// This relies on that, and on `accept`, `sendOrEnqueue` and `toClosed`. test/interop/queues.test.js fails if they change.
import {
  bind,
  changedCopy,
  outsideUnits,
  Jobs,
  LIMITS,
  peek,
  send,
  withHeaders,
  type Handling,
  type Library,
  type Message,
  type Outcome,
  type Patcher,
} from '../kit';

interface Channel {
  readonly connection: { readonly frameMax: number };
}
interface Delivered {
  readonly fields: { readonly deliveryTag: number; readonly redelivered: boolean };
  readonly properties: {
    readonly messageId?: string;
    readonly timestamp?: number;
    readonly headers?: {
      readonly 'x-delivery-count'?: number;
      readonly 'x-death'?: readonly { readonly queue: string; readonly count: number }[];
    };
  };
}

const jobs = new Jobs('rabbitmq');

/** The broker makes up a new name for each temporary queue and each direct reply, so they all go by their prefix. */
const stableName = (queue: string): string =>
  /^amq\.(?:gen|rabbitmq\.reply-to)/.exec(queue)?.[0] ?? queue;

function describe(queue: string, { fields, properties }: Delivered): Message {
  const { messageId: id, timestamp = 0, headers: carrier } = properties;
  // Only a quorum queue counts its redeliveries. A retry by way of a dead-letter queue is listed in `x-death`.
  const redeliveries = carrier?.['x-delivery-count'] ?? (fields.redelivered ? NaN : 0);
  const deaths = [carrier?.['x-death'] ?? []]
    .flat()
    .filter((each) => peek(each, 'queue') === queue);
  const attempt = deaths.reduce((sum, { count }) => sum + Number(count), Number(redeliveries) + 1);
  // AMQP's timestamp is in seconds, but many apps send `Date.now()`.
  const dueAt = timestamp < 1e11 ? timestamp * 1_000 : timestamp;
  return { name: stableName(queue), queue, id, attempt, dueAt, carrier };
}

function followPublish(channel: Channel): void {
  jobs.aroundOwn(channel, 'publish', (_, args, invoke) => {
    const [exchange, routingKey, , options] = args as [
      string,
      string,
      Buffer,
      { headers?: object }?,
    ];
    const isConfirmed = 'waitForConfirms' in channel && typeof args[4] === 'function';
    if (isConfirmed) args[4] = bind(args[4] as () => void);
    return send(
      'rabbitmq',
      () => ({
        queue: exchange || stableName(routingKey),
        tracedAt: [Object.getPrototypeOf(channel), 'publish'],
        // All headers must fit one frame, which may be 4 kB, or the broker closes the connection.
        maxBaggage: channel.connection.frameMax / 4,
        callback: isConfirmed ? [args, 4] : undefined,
        addHeaders(ours) {
          args[3] = changedCopy(options, { headers: withHeaders(options?.headers, ours) });
        },
      }),
      invoke,
    );
  });
}

function followConsume(channel: Channel): void {
  /** The messages that have not been acknowledged, by their delivery tags, which only grow. */
  const unacknowledged = new Map<number, (outcome: Outcome) => void>();
  const acknowledge = (tag: number, outcome: Outcome, allUpTo?: unknown): void => {
    for (const each of allUpTo ? unacknowledged.keys() : [tag]) {
      if (each > tag) break;
      unacknowledged.get(each)?.(outcome);
      unacknowledged.delete(each);
    }
  };
  const handling = (message: Delivered | null): Handling => ({
    onStart(onAck) {
      if (unacknowledged.size >= LIMITS.openUnits)
        acknowledge(unacknowledged.keys().next().value!, 'refused');
      unacknowledged.set(message!.fields.deliveryTag, onAck);
    },
  });
  jobs.aroundOwn(channel, 'consume', (_, args, invoke) => {
    const [queue, handler, options] = args as [string, unknown, { noAck?: boolean }?];
    // The handler is called with `null` if the broker cancels the consumer.
    const describeAny = (message: Delivered | null): Message | undefined =>
      message ? describe(queue, message) : undefined;
    args[1] = jobs.handler(handler, describeAny, options?.noAck ? undefined : handling);
    return invoke();
  });

  // A job that waits for one of these calls ends before it, since an instrumentation of the app's ends its span there.
  const before = (name: string, observe: (args: unknown[]) => void): void =>
    jobs.aroundOwn(channel, name, (_, args, invoke) => (observe(args), invoke()));
  const tagOf = (message: unknown): number =>
    Number(peek(peek(message, 'fields'), 'deliveryTag') ?? 0);
  before('ack', ([message, allUpTo]) => acknowledge(tagOf(message), 'ok', allUpTo));
  before('nack', ([message, allUpTo]) => acknowledge(tagOf(message), 'failed', allUpTo));
  before('reject', ([message]) => acknowledge(tagOf(message), 'failed'));
  before('ackAll', () => acknowledge(Infinity, 'ok', true));
  before('nackAll', () => acknowledge(Infinity, 'failed', true));
  // After these, the broker delivers the messages again.
  for (const name of ['recover', 'toClosed'])
    before(name, () => acknowledge(Infinity, 'refused', true));
}

function patchChannel(
  { Channel: { prototype } }: { Channel: { prototype: object } },
  patcher: Patcher,
): void {
  jobs.turnOn(patcher);
  // Each channel gets its own wrappers. They go on top of an instrumentation's, so that a job runs inside its span.
  patcher.before<Channel>(prototype, 'allocate', (channel) => {
    followPublish(channel);
    followConsume(channel);
  });
  // The socket has the context of whoever connected. Events get none instead, and each reply gets its caller's.
  patcher.around(prototype, 'accept', outsideUnits);
  patcher.before(prototype, 'sendOrEnqueue', (_, args) => (args[2] = bind(args[2] as () => void)));
}

export const amqplib: Library = {
  name: 'amqplib',
  kind: 'queue',
  oldest: '0.10.0',
  gives: '[A unit for each message, in the trace that published it](jobs.md)',
  files: { 'amqplib/lib/channel.js': patchChannel },
};
