const { startRedis } = require('../interop/neighbours');
const { startNode } = require('../support/child');
const { startCollector } = require('../support/collector');
const { exceptionsOf } = require('../support/sdk');
const { eventually } = require('../support/servers');
const { installApp, run, useApp } = require('./real-app');

const FLAG = ['--import', 'spanlog/auto'];

let redis, api, worker;
afterAll(() => redis?.stop());
beforeAll(async () => {
  const cwd = await installApp('nest-bullmq');
  const options =
    '--noCheck --experimentalDecorators --emitDecoratorMetadata --module nodenext --target es2023';
  await run(
    process.execPath,
    [require.resolve('typescript/bin/tsc'), ...options.split(' '), 'api.ts', 'worker.ts'],
    cwd,
  );
  redis = await startRedis();
  const env = { REDIS_HOST: redis.host, REDIS_PORT: redis.port };

  const collector = await startCollector();
  const working = startNode([...FLAG, 'worker.js'], { cwd, env: { ...env, ...collector.env } });
  const order = async ({ get }) => {
    for (const id of [12, 13]) await get(`/orders/${id}`, { method: 'POST' });
  };
  api = await useApp(cwd, [...FLAG, 'api.js'], order, env);
  await eventually(() => working.lines().filter(({ job_id }) => job_id).length === 2, 60_000);
  working.child.kill('SIGTERM');
  const { lines, warnings } = await working.done;
  worker = { ...collector, lines, warnings };
}, 600_000);

/** All that both processes wrote and sent in the trace of an order. */
function traceOf(id) {
  const { trace_id } = api.lines.find((line) => line['url.path'] === `/orders/${id}`);
  const both = (name) =>
    [...api[name], ...worker[name]].filter((each) => (each.traceId ?? each.trace_id) === trace_id);
  return { lines: both('lines'), spans: both('spans'), records: both('records') };
}

describe('a NestJS service and its BullMQ worker, with only the flag', () => {
  test('one trace leads from the request, through the queue, to the error', () => {
    const { spans } = traceOf(13);
    const parentOf = (span) => spans.find(({ spanId }) => spanId === span.parentSpanId);
    const job = spans.find(({ name }) => name === 'send receipt');
    expect([parentOf(parentOf(job)), parentOf(job), job]).toMatchObject([
      { name: 'POST /orders/:id', failed: false },
      { name: 'send receipts', failed: false },
      { failed: true, attributes: { 'error.type': 'RangeError' } },
    ]);
    expect(worker.spans).toContain(job);
    expect(exceptionsOf(spans)).toMatchObject([
      { attributes: { 'exception.message': 'out of paper' } },
    ]);
  });

  test("it has the lines of Nest's logger in both processes, and both summaries", () => {
    expect(traceOf(13).records).toMatchObject([
      { body: expect.stringContaining('taking order 13') },
      { body: 'request completed' },
      { body: expect.stringContaining('printing receipt 13'), severityText: 'warn' },
      { body: 'job completed', severityText: 'error' },
    ]);
  });

  test("the job's summary line has the error, its place in the queue and the request's id", () => {
    const [{ request_id }, job] = traceOf(13).lines;
    const error = { type: 'RangeError', message: 'out of paper' };
    expect(job).toMatchObject({ request_id, queue: 'receipts', job_id: '2', attempt: 1, error });
  });

  test('the order that succeeds has a trace of its own, and nothing warns', () => {
    expect(traceOf(12).lines).toMatchObject([{ level: 'info' }, { level: 'info', job_id: '1' }]);
    expect([...api.warnings, ...worker.warnings]).toEqual([]);
  });
});
