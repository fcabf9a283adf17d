const { randomUUID } = require('node:crypto');
const {
  AUTO,
  CONSUMER,
  LOADERS,
  PRODUCER,
  queueContract,
  runApp,
} = require('../integrations/queues/contract');
const { runScript } = require('../support/child');
const { startCollector } = require('../support/collector');
const { olderClients, startRedis } = require('./neighbours');
const apps = require('./queue-apps');
const { startKafka, startRabbitMq } = require('./queue-servers');

const servers = {};
let older;
beforeAll(async () => {
  older = olderClients();
  const starts = Object.entries({
    bullmq: startRedis,
    amqplib: startRabbitMq,
    kafkajs: startKafka,
  });
  await Promise.all(starts.map(async ([name, start]) => (servers[name] = await start())));
}, 600_000);
afterAll(() => Promise.all(Object.values(servers).map((server) => server.stop())), 60_000);

/** An entry's name begins with its package's. */
const serverOf = (name) => servers[name.split("'")[0]];

async function run(library, app) {
  const { env, spans } = await startCollector();
  const data = { server: serverOf(library), queue: `q-${randomUUID()}` };
  const { code, stderr, lines } = await runScript(app, { data, env, flags: AUTO });
  expect({ code, stderr: stderr.match(/spanlog: .*|Error.*/g) }).toEqual({ code: 0, stderr: null });
  const jobs = lines.filter(({ message }) => message === 'job completed');
  const named = (name) => jobs.filter((job) => job['job.name'] === name);
  const sends = spans.filter(({ kind }) => kind === PRODUCER);
  return { queue: data.queue, lines, spans, jobs, named, sends };
}

const BROKERS = ['bullmq', 'amqplib', "amqplib's callback API", 'kafkajs'];

describe.each(BROKERS)('%s', (name) => queueContract(name, () => ({ server: serverOf(name) })));

describe('bullmq, imported', () =>
  queueContract('bullmq', () => ({ server: servers.bullmq, load: LOADERS.import })));

describe.each([...BROKERS, 'cron', 'node-cron'])('the oldest %s', (name) =>
  queueContract(name, () => ({ server: serverOf(name), load: LOADERS.from(older) })),
);

describe("BullMQ's other ways to add and end a job", () => {
  let seen, sender;
  beforeAll(async () => {
    seen = await run('bullmq', apps.bullmqSends);
    [sender] = seen.named('sender');
  });

  test.each(['bulk1', 'bulk2', 'parent', 'child'])("%s is in its sender's trace", (name) => {
    expect(seen.named(name)).toMatchObject([{ trace_id: sender.trace_id, tenant: 'acme' }]);
  });

  test.each(['scheduled', 'omitted', 'foreign'])('%s starts a trace of its own', (name) => {
    expect(seen.named(name)).toMatchObject([{ level: 'info', queue: seen.queue }]);
    expect(seen.named(name)[0].trace_id).not.toBe(sender.trace_id);
  });

  test.each(['delayed', 'limited'])('a job that is %s has not failed', (name) => {
    expect(seen.named(name)).toMatchObject([{ level: 'info' }, { level: 'info' }]);
  });

  test('queued_ms counts from when the job was due', () => {
    expect(seen.named('delayed')[0].queued_ms).toBeGreaterThanOrEqual(60_000);
  });

  test("a listener for the job's end has that job's ids, and sees the payload as it was sent", () => {
    const lines = seen.lines.filter(({ message }) => message === 'listener');
    expect(lines).toHaveLength(9);
    for (const { of, span_id, data } of lines)
      expect({ span_id, data }).toEqual({ span_id: seen.named(of).at(-1).span_id, data: {} });
  });

  test('a bulk is one span, and a send that is refused is a failed one', () => {
    expect(Number(seen.sends[0].attributes['messaging.batch.message_count'])).toBe(2);
    expect(seen.sends.filter(({ failed }) => failed)).toEqual([seen.sends.at(-1)]);
    expect(seen.lines.find(({ why }) => why).why).toMatch(/^JobId cannot be '0'/);
  });
});

describe('runJob with a carrier, in a handler', () => {
  let seen, sender;
  beforeAll(async () => {
    seen = await run('bullmq', apps.bullmqCarriers);
    [sender] = seen.named('sender');
  });

  test.each([
    ['both', 'acme'],
    ['payload only', 'acme'],
    ['untrusted', undefined],
  ])("%s: one unit and one span, in the carrier's trace", (name, tenant) => {
    const jobs = seen.named(`own ${name}`);
    expect(jobs).toMatchObject([{ trace_id: sender.trace_id, queue: seen.queue, attempt: 1 }]);
    expect(seen.named(name)).toEqual([]);
    const spans = seen.spans.filter((span) => span.name.endsWith(name));
    expect(spans).toMatchObject([{ spanId: jobs[0].span_id }]);
    expect([jobs[0].tenant, spans[0].attributes.tenant]).toEqual([tenant, tenant]);
  });

  test("a field of the app's keeps its place against a key of the queue's", () => {
    expect(seen.named('own both')).toMatchObject([{ job_id: 'mine' }]);
  });

  test("a carrier from another trace than the message's is for other work, which is a unit of its own", () => {
    expect(seen.named('other work')).toMatchObject([{ trace_id: sender.trace_id }]);
    const [own] = seen.named('own other work');
    expect(own.trace_id).toBe(seen.named('other sender')[0].trace_id);
    expect(own).not.toHaveProperty('job_id');
  });
});

test("with BullMQ's telemetry option, the app's spans are the only ones, and the job has its unit", async () => {
  const { named, spans, queue } = await run('bullmq', apps.bullmqTelemetry);
  const [{ trace_id }] = named('sender');
  expect(named('mail')).toMatchObject([{ trace_id, tenant: 'acme', error: { message: 'full' } }]);
  // BullMQ numbers the kinds of span as OTel's API does.
  expect(spans.filter(({ kind }) => kind >= PRODUCER)).toMatchObject([
    { name: `add ${queue}.mail` },
    { name: `process ${queue}`, spanId: named('mail')[0].span_id, failed: true },
  ]);
});

describe('an amqplib handler that returns no promise', () => {
  let seen;
  beforeAll(async () => (seen = await run('amqplib', apps.amqplibAcks)));
  const jobsOf = (step) => seen.jobs.filter((job) => job.step === step && job.queue);

  test.each([
    ['early', 'ok'],
    ['ack up to', 'ok'],
    ['reject', 'failed'],
    ['never', 'refused'],
  ])('%s: its job lasts until the message is settled, and is %s', (step, outcome) => {
    expect(jobsOf(step)).toMatchObject([{ late: true, 'job.outcome': outcome }]);
  });

  test('has one unit if it calls runJob without returning its promise', () => {
    expect(jobsOf('runJob')).toMatchObject([{ 'job.name': 'own', error: { message: 'full' } }]);
  });

  test('gets the fields that fit a frame', () => {
    expect(Object.keys(jobsOf('early')[0]).filter((key) => key.length === 1)).toEqual(['a']);
  });

  test("the channel's events do not have the context of the job that connected", () => {
    expect(seen.lines.find(({ message }) => message === 'returned')).not.toHaveProperty('trace_id');
  });
});

test("kafkajs: a batch links to its senders' spans, from sendBatch and from a transaction", async () => {
  const { named, lines, spans, sends, queue } = await run('kafkajs', apps.kafkaBatches);
  const [batch, transaction, ...refused] = sends;
  expect([batch, transaction]).toMatchObject(
    ['batch', 'transaction'].map((name) => ({ parentSpanId: named(name)[0].span_id })),
  );
  const consumers = spans.filter(({ kind }) => kind === CONSUMER);
  expect(named(queue).map(({ span_id }) => span_id)).toEqual(consumers.map(({ spanId }) => spanId));
  expect(consumers.flatMap(({ links }) => links)).toMatchObject(
    [batch, batch, transaction].map(({ spanId }) => ({ spanId })),
  );
  expect(refused).toMatchObject([{ failed: true }, { failed: true }]);
  expect(lines.flatMap(({ why }) => why ?? [])).toEqual([
    `Invalid messages array [undefined] for topic "${queue}"`,
    `Invalid message without value for topic "${queue}": {"key":"k"}`,
  ]);
});

test.each([
  ['amqplib', 'AmqplibInstrumentation'],
  ['kafkajs', 'KafkaJsInstrumentation'],
])(
  "beside OTel's instrumentation of %s, each job is a unit in that one's span",
  async (name, Class) => {
    const load = `(name) => {
    if (!globalThis.tracing) globalThis.tracing = new (require('@opentelemetry/instrumentation-${name}').${Class})();
    return require(name);
  }`;
    const { summaries, spans, requestOf, warnings } = await runApp(name, {
      server: serverOf(name),
      load,
    });
    expect(warnings).toEqual([]);
    expect(summaries).toHaveLength(6);
    const messaging = spans.filter(({ kind }) => kind >= PRODUCER);
    expect(messaging.filter(({ scope }) => scope.name === 'spanlog')).toEqual([]);
    for (const { mailbox, user, trace_id, span_id } of summaries) {
      expect({ user, trace_id }).toEqual({ user: mailbox, trace_id: requestOf(mailbox).trace_id });
      expect(messaging.filter(({ spanId }) => spanId === span_id)).toMatchObject([
        { kind: CONSUMER },
      ]);
    }
  },
);

test.each(['sendTo', 'acceptFrom'])(
  "no fields cross a broker if baggage's %s leaves out internal hosts",
  async (list) => {
    const options = JSON.stringify({ baggage: { [list]: [] }, libraries: { bullmq: true } });
    const flags = [
      '--import',
      `data:text/javascript,${encodeURIComponent(
        `import { start } from ${JSON.stringify(`file://${require.resolve('spanlog/node')}`)}; start(${options});`,
      )}`,
    ];
    const { summaries, requestOf } = await runApp('bullmq', { server: servers.bullmq, flags });
    expect(summaries).toHaveLength(6);
    for (const { mailbox, user, trace_id } of summaries)
      expect({ user, trace_id }).toEqual({
        user: undefined,
        trace_id: requestOf(mailbox).trace_id,
      });
  },
);
