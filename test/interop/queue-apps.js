// Programs for what only one queue library does. Each runs in a process of its own, so it uses nothing outside itself.

async function bullmqSends({ server: connection, queue: name }) {
  const { DelayedError, FlowProducer, Queue, Worker } = require('bullmq');
  const { createLogger, runJob } = require('spanlog');
  const log = createLogger();
  const [queue, flows] = [new Queue(name, { connection }), new FlowProducer({ connection })];
  const awaited = new Set(
    'bulk1 bulk2 parent child scheduled omitted foreign delayed limited'.split(' '),
  );
  const waited = new Set();
  const worker = new Worker(
    name,
    async (job, token) => {
      if (waited.has(job.name)) return;
      waited.add(job.name);
      if (job.name === 'limited') throw Worker.RateLimitError();
      if (job.name !== 'delayed') return;
      await job.moveToDelayed(Date.now(), token);
      throw new DelayedError();
    },
    { connection },
  );
  worker.on('completed', (job) => {
    log.info('listener', { of: job.name, data: job.data });
    if (awaited.delete(job.name) && awaited.size === 0)
      [worker, queue, flows].forEach((each) => each.close());
  });
  await runJob('sender', { fields: { tenant: 'acme' } }, async () => {
    await queue.addBulk(['bulk1', 'bulk2'].map((name) => Object.freeze({ name, data: {} })));
    await flows.add({
      name: 'parent',
      queueName: name,
      children: [{ name: 'child', queueName: name }],
    });
    await queue.upsertJobScheduler('scheduled', { every: 100, limit: 1 });
    await queue.add('omitted', {}, { telemetry: { omitContext: true } });
    await queue.add('foreign', {}, { telemetry: { metadata: 'not JSON' } });
    await queue.add('limited', {});
    await queue.add('delayed', {}, { timestamp: Date.now() - 60_000 });
    await queue
      .add('bad', {}, { jobId: '0' })
      .catch((error) => log.info('refused', { why: error.message }));
  });
}

/** Handlers that call `runJob` with a carrier of their own. */
async function bullmqCarriers({ server: connection, queue: name }) {
  const { Queue, Worker } = require('bullmq');
  const { injectCarrier, runJob } = require('spanlog');
  const queue = new Queue(name, { connection });
  const other = runJob('other sender', () => injectCarrier());
  await runJob('sender', { fields: { tenant: 'acme' } }, async () => {
    const carrier = injectCarrier();
    await queue.add('both', { carrier, fields: { job_id: 'mine' } });
    // As from a producer that does not use `auto`.
    await queue.add('payload only', { carrier }, { telemetry: { omitContext: true } });
    await queue.add('untrusted', { carrier, trusted: false });
    await queue.add('other work', { carrier: other });
  });
  const handler = ({ name, data }) => runJob(`own ${name}`, data, () => {});
  const worker = new Worker(name, handler, { connection });
  worker.on('completed', (job) => job.name === 'other work' && [worker.close(), queue.close()]);
}

/** The `telemetry` option, filled as bullmq-otel does. */
async function bullmqTelemetry({ server: connection, queue: name }) {
  const { context, propagation, trace } = require('@opentelemetry/api');
  const { Queue, Worker } = require('bullmq');
  const telemetry = {
    tracer: {
      startSpan(...args) {
        const span = trace.getTracer('app').startSpan(...args);
        return Object.assign(span, { setSpanOnContext: (given) => trace.setSpan(given, span) });
      },
    },
    contextManager: {
      active: () => context.active(),
      with: (given, fn) => context.with(given, fn),
      fromMetadata: (given, text) => propagation.extract(given, JSON.parse(text)),
      getMetadata(given) {
        const carrier = {};
        propagation.inject(given, carrier);
        return JSON.stringify(carrier);
      },
    },
  };
  const queue = new Queue(name, { connection, telemetry });
  await require('spanlog').runJob('sender', { fields: { tenant: 'acme' } }, () =>
    queue.add('mail', {}),
  );
  const worker = new Worker(name, () => Promise.reject(new Error('full')), {
    connection,
    telemetry,
  });
  worker.on('failed', () => [worker.close(), queue.close()]);
}

/** A handler that returns nothing, and acknowledges later. */
async function amqplibAcks({ server: { host, port }, queue }) {
  const { addFields, createLogger, runJob } = require('spanlog');
  const log = createLogger();
  const connection = await runJob('opener', () =>
    require('amqplib').connect(`amqp://${host}:${port}?frameMax=8192`),
  );
  const channel = await connection.createChannel();
  await channel.assertQueue(queue);
  channel.on('return', () => log.info('returned'));
  channel.publish('', `${queue}-missing`, Buffer.alloc(0), { mandatory: true });
  const large = Object.fromEntries([...'abcdefghi'].map((key) => [key, 'x'.repeat(1_000)]));
  for (const step of ['early', 'ack up to', 'reject', 'runJob', 'never'])
    runJob('sender', { fields: { step, ...large } }, () =>
      channel.sendToQueue(queue, Buffer.from(step)),
    );

  const later = (fn) => setImmediate(() => (addFields({ late: true }), fn()));
  const steps = {
    early: () => addFields({ late: true }),
    'ack up to': (message) => later(() => channel.ack(message, true)),
    reject: (message) => later(() => channel.reject(message, false)),
    runJob: (message) =>
      void runJob('own', { carrier: message.properties.headers }, () =>
        Promise.reject(new Error('full')),
      ).catch(() => channel.nack(message, false, false)),
    never: () => later(() => connection.close()),
  };
  await channel.consume(queue, (message) => void steps[message.content](message));
}

async function kafkaBatches({ server: { host, port }, queue: topic }) {
  const { createLogger, runJob } = require('spanlog');
  const log = createLogger();
  const kafka = new (require('kafkajs').Kafka)({
    brokers: [`${host}:${port}`],
    logLevel: 0,
    retry: { retries: 10 },
  });
  const [producer, atomic] = [kafka.producer(), kafka.producer({ transactionalId: topic })];
  await Promise.all([producer.connect(), atomic.connect()]);
  const messages = [{ value: 'a' }, { value: 'b' }];
  await runJob('batch', () => producer.sendBatch({ topicMessages: [{ topic, messages }] }));
  await runJob('transaction', async () => {
    const transaction = await atomic.transaction();
    await transaction.send({ topic, messages: [{ value: 'c' }] });
    await transaction.commit();
  });
  for (const bad of [{ topic }, { topic, messages: [{ key: 'k' }] }])
    await producer.send(bad).catch((error) => log.info('refused', { why: error.message }));

  const consumer = kafka.consumer({ groupId: topic, maxWaitTimeInMs: 50 });
  await consumer.subscribe({ topic, fromBeginning: true });
  await consumer.run({
    eachBatch({ batch }) {
      if (batch.messages.some(({ value }) => String(value) === 'c'))
        setImmediate(() => [consumer, producer, atomic].forEach((each) => each.disconnect()));
    },
  });
}

module.exports = { amqplibAcks, bullmqCarriers, bullmqSends, bullmqTelemetry, kafkaBatches };
