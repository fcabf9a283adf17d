const { runScript, startScript } = require('../support/child');
const { startCollector } = require('../support/collector');
const { eventually } = require('../support/servers');
const { startRedis } = require('./neighbours');

let redis;
beforeAll(async () => (redis = await startRedis()), 300_000);
afterAll(() => redis?.stop());

function worker(connection) {
  const { createLogger, runJob } = require('spanlog');
  const log = createLogger();
  const send = async ({ data }) => {
    log.debug('sending');
    await new Promise((resolve) => setTimeout(resolve, 20));
    if (data.user === 'Zoë') throw new Error('mailbox full');
  };
  new (require('bullmq').Worker)(
    'mail',
    (job) => runJob(job.name, { carrier: job.data.carrier }, () => send(job)),
    { connection, concurrency: 5 },
  );
}

function api(connection) {
  const { addFields, injectCarrier } = require('spanlog');
  const queue = new (require('bullmq').Queue)('mail', { connection });
  const server = require('node:http').createServer(async (req, res) => {
    const user = decodeURIComponent(req.url.slice(1));
    addFields({ user });
    await queue.add('welcome', { user, carrier: injectCarrier() });
    res.end();
  });
  server.listen(0, '127.0.0.1', async () => {
    await Promise.all(
      ['Ann', 'Bob', 'Zoë'].map((user) =>
        fetch(`http://127.0.0.1:${server.address().port}/${user}`),
      ),
    );
    server.close().closeAllConnections();
    await queue.close();
  });
}

test("a BullMQ job continues its request's trace and fields in a worker process", async () => {
  const { env, spans } = await startCollector();
  const options = {
    env,
    flags: ['--import', 'spanlog/register'],
    data: { host: redis.host, port: redis.port },
  };
  const working = startScript(worker, options);
  const requests = (await runScript(api, options)).lines;
  await eventually(() => working.lines().length === 4);
  working.child.kill();
  const { lines } = await working.done;

  expect(requests).toHaveLength(3);
  for (const { user, trace_id, span_id, request_id } of requests) {
    const story =
      user === 'Zoë'
        ? [
            { message: 'sending', replayed: true, user },
            { level: 'error', user, error: { message: 'mailbox full' } },
          ]
        : [{ level: 'info', 'job.name': 'welcome', user, request_id }];
    expect(lines.filter((line) => line.trace_id === trace_id)).toMatchObject(story);
    expect(spans.filter(({ parentSpanId }) => parentSpanId === span_id)).toMatchObject([
      { name: 'welcome', attributes: { user } },
    ]);
  }
});
