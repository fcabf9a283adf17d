// One entry for each library of the kind `queue`. A new library adds one, and names it to `queueContract`.
//
// `open({ load, server, queue, work, see })` starts a consumer that gives each payload to `work`, and resolves to
// `{ send, close }`. A payload whose `work` throws must be delivered once more. `see` records what the library
// reports, which must be the same with and without spanlog. `server` is a broker's `{ host, port }`.
//
// `keys(queue, attempt)` are the keys that the summary line must have. A library with a `system` has headers.
const { promisify } = require('node:util');

const bullmq = {
  system: 'bullmq',
  keys: (queue, attempt) => ({ 'job.name': 'mail', queue, attempt, job_id: expect.any(String) }),
  async open({ load, server: connection, queue: name, work, see }) {
    const { Queue, Worker } = await load('bullmq');
    const queue = new Queue(name, { connection });
    const worker = new Worker(name, ({ data }) => work(data), { connection, concurrency: 5 });
    worker.on('completed', (job, result) => see('completed', job.data, result, job.attemptsMade));
    worker.on('failed', (job, error) => see('failed', job.data, error.message, job.attemptsMade));
    return {
      async send(payload) {
        const job = await queue.add('mail', payload, Object.freeze({ attempts: 2 }));
        see('added', job.data, job.opts.attempts);
      },
      close: () => Promise.all([worker.close(), queue.close()]),
    };
  },
};

/** `call(owner, name, ...args)` makes a call in the style of one of amqplib's two APIs. */
const amqp = (entry, call) => ({
  system: 'rabbitmq',
  // A classic queue says that a message is a redelivery, but not which.
  keys: (queue, attempt) => ({
    'job.name': queue,
    queue,
    job_id: 'id',
    ...(attempt === 1 && { attempt }),
  }),
  async open({ load, server: { host, port }, queue, work, see }) {
    const connection = await call(await load(entry), 'connect', `amqp://${host}:${port}`);
    const channel = await call(connection, 'createConfirmChannel');
    await call(channel, 'assertQueue', queue, {});
    const onMessage = async (message) => {
      const payload = JSON.parse(message.content);
      see('delivered', payload, message.fields.redelivered, message.properties.headers.own);
      try {
        await work(payload);
      } catch (error) {
        channel.nack(message);
        throw error;
      }
      channel.ack(message);
    };
    await call(channel, 'consume', queue, onMessage, {});
    const options = Object.freeze({ messageId: 'id', headers: Object.freeze({ own: 1 }) });
    return {
      send: (payload) =>
        new Promise((resolve) => {
          const content = Buffer.from(JSON.stringify(payload));
          see('written', channel.sendToQueue(queue, content, options, resolve));
        }).then((error) => see('confirmed', error)),
      async close() {
        // A message that was not acknowledged goes back to its queue now.
        await call(channel, 'close');
        const other = await call(connection, 'createChannel');
        see('left', (await call(other, 'checkQueue', queue)).messageCount);
        await call(connection, 'close');
      },
    };
  },
});

const kafkajs = {
  system: 'kafka',
  keys: (queue) => ({ 'job.name': queue, queue, job_id: expect.stringMatching(/^0:\d$/) }),
  async open({ load, server: { host, port }, queue: topic, work, see }) {
    const { Kafka } = await load('kafkajs');
    const kafka = new Kafka({ brokers: [`${host}:${port}`], logLevel: 0, retry: { retries: 10 } });
    const consumer = kafka.consumer({ groupId: topic, maxWaitTimeInMs: 50 });
    const [admin, producer] = [kafka.admin(), kafka.producer()];
    await Promise.all([admin, producer, consumer].map((each) => each.connect()));
    // The broker makes the topic when it is first asked for.
    await producer.send({ topic, messages: [] });
    await consumer.subscribe({ topic, fromBeginning: true });
    let onHandled;
    const eachMessage = async ({ message }) => {
      see('delivered', String(message.value), String(message.headers.own));
      await work(JSON.parse(message.value));
      onHandled();
    };
    await consumer.run({ eachMessage });
    async function sendNow(payload) {
      const handled = new Promise((resolve) => (onHandled = resolve));
      const message = { value: JSON.stringify(payload), headers: { own: '1' } };
      const [answer] = await producer.send({ topic, messages: [message] });
      see('sent', answer.errorCode, answer.partition, message);
      await handled;
    }
    let lastSend = Promise.resolve();
    return {
      // One at a time: kafkajs 2.0 retries a whole batch, and what is in one would depend on timing.
      send: (payload) => (lastSend = lastSend.then(() => sendNow(payload))),
      async close() {
        await consumer.disconnect();
        const [{ partitions }] = await admin.fetchOffsets({ groupId: topic, topics: [topic] });
        see('committed', partitions[0].offset);
        await Promise.all([admin.disconnect(), producer.disconnect()]);
      },
    };
  },
};

const EACH_SECOND = '* * * * * *';

/** For a timer, a send makes a task that ticks until its work has succeeded. `schedule` returns the task. */
const timer = (name, schedule) => ({
  keys: () => ({ 'job.name': `cron ${EACH_SECOND}` }),
  async open({ load, work, see }) {
    const library = await load(name);
    return {
      send(payload) {
        const onTick = (...args) => {
          see('ticked', payload, args.length);
          // node-cron 3 ignores a stop from within the tick.
          if (!payload.fails) setImmediate(() => task.stop());
          const { fails } = payload;
          payload = { ...payload, fails: false };
          return work({ ...payload, fails });
        };
        const task = schedule(library, onTick, see);
      },
      close() {},
    };
  },
});

module.exports = {
  bullmq,
  amqplib: amqp('amqplib', (owner, name, ...args) => owner[name](...args)),
  "amqplib's callback API": amqp('amqplib/callback_api', (owner, name, ...args) =>
    promisify(owner[name]).apply(owner, args),
  ),
  kafkajs,
  cron: timer('cron', ({ CronJob }, onTick, see) =>
    CronJob.from({
      cronTime: EACH_SECOND,
      onTick,
      start: true,
      errorHandler: (error) => see('failed', error.message),
    }),
  ),
  'node-cron': timer('node-cron', ({ schedule }, onTick, see) => {
    const task = schedule(EACH_SECOND, onTick, { scheduled: false });
    task.on('execution:finished', ({ execution }) => see('finished', execution.result));
    task.on('execution:failed', ({ execution }) => see('failed', execution.error.message));
    // Version 3's only event.
    task.on('task-done', async (result) => see('done', await result));
    task.start();
    return task;
  }),
};
