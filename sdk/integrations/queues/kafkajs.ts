// kafkajs has no classes for its producers and consumers, so each one is wrapped as it is made.
import {
  changedCopy,
  outsideUnits,
  Jobs,
  send,
  withHeaders,
  type Handling,
  type Library,
  type Message,
  type Patcher,
  type Sending,
} from '../kit';

interface KafkaMessage {
  readonly headers?: object;
  readonly offset: string;
  readonly timestamp?: string;
}
interface Messages {
  readonly topic: string;
  readonly messages: readonly KafkaMessage[];
}
interface Handlers {
  readonly eachMessage?: unknown;
  readonly eachBatch?: unknown;
}

const jobs = new Jobs('kafka');
const handling = (): Handling => ({ awaits: true });

function describeMessage(given: {
  topic: string;
  partition: number;
  message: KafkaMessage;
}): Message {
  const { topic, partition, message } = given;
  const id = `${partition}:${message.offset}`;
  return { name: topic, queue: topic, id, dueAt: sentAt(message), carrier: message.headers };
}

/** A batch has many senders, so it links to their traces and gets no fields. */
function describeBatch({ batch: { topic, messages } }: { batch: Messages }): Message {
  const linked = messages.map(({ headers }) => headers);
  return { name: topic, queue: topic, dueAt: sentAt(messages[0]), linked };
}

/** A message with no time has -1. */
const sentAt = (message?: KafkaMessage): number => Math.max(0, Number(message?.timestamp));

function followConsumer(consumer: object): void {
  let isFollowed = false;
  // OTel's instrumentation wraps `run` after the consumer has left us. Our wrapper must go on top of that one,
  // so that a job runs inside its span. A consumer always subscribes before it runs.
  jobs.aroundOwn(consumer, 'subscribe', (_, __, subscribe) => {
    if (isFollowed) return subscribe();
    isFollowed = true;
    jobs.aroundOwn(consumer, 'run', (self, args, run) => {
      const given = args[0] as Handlers | undefined;
      args[0] &&= changedCopy(given, {
        eachMessage: jobs.handler(given?.eachMessage, describeMessage, handling),
        eachBatch: jobs.handler(given?.eachBatch, describeBatch, handling),
      });
      return outsideUnits(self, args, run);
    });
    return subscribe();
  });
}

/** `sender` is the producer itself, or one of its transactions. */
function followSends(sender: object, producer: object): void {
  for (const method of ['send', 'sendBatch']) {
    jobs.aroundOwn(sender, method, (_, args, invoke) =>
      send(
        'kafka',
        (): Sending => {
          const given = args[0] as (Messages & { topicMessages?: Messages[] }) | undefined;
          const topics = (method === 'send' ? [given] : [given?.topicMessages ?? []].flat()).filter(
            (each): each is Messages => Array.isArray(each?.messages),
          );
          const names = new Set(topics.map(({ topic }) => topic));
          const count = topics.reduce((sum, { messages }) => sum + messages.length, 0);
          return {
            queue: names.size === 1 ? topics[0]!.topic : undefined,
            count: count > 1 ? count : undefined,
            tracedAt: [producer, 'send'],
            addHeaders(ours) {
              // kafkajs refuses a message with no value, and quotes it in the error.
              const fillMessage = (message: KafkaMessage): KafkaMessage =>
                (message as { value?: unknown }).value === undefined
                  ? message
                  : changedCopy(message, { headers: withHeaders(message.headers, ours) });
              const fill = (each: Messages): Messages =>
                changedCopy(each, { messages: each.messages.map(fillMessage) });
              if (method === 'send') args[0] = fill(given!);
              else args[0] = changedCopy(given, { topicMessages: given!.topicMessages!.map(fill) });
            },
          };
        },
        invoke,
      ),
    );
  }
}

function followProducer(producer: object): void {
  followSends(producer, producer);
  jobs.aroundOwn(producer, 'transaction', async (_, __, invoke) => {
    const transaction = (await invoke()) as object;
    followSends(transaction, producer);
    return transaction;
  });
}

function patchKafka({ prototype }: { prototype: object }, patcher: Patcher): void {
  jobs.turnOn(patcher);
  for (const [name, follow] of Object.entries({
    producer: followProducer,
    consumer: followConsumer,
  })) {
    patcher.around(prototype, name, (_, __, invoke) => {
      const made = invoke() as object;
      follow(made);
      return made;
    });
  }
}

export const kafkajs: Library = {
  name: 'kafkajs',
  kind: 'queue',
  oldest: '2.0.0',
  gives: '[A unit for each message or batch, in the trace that sent it](jobs.md)',
  files: { 'kafkajs/src/index.js': patchKafka },
};
