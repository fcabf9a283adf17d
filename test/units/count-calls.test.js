const { setTimeout: sleep } = require('node:timers/promises');
const { context, SpanKind, SpanStatusCode, trace } = require('@opentelemetry/api');
const { addFields, runJob } = require('spanlog');
const { activeScope, waitingOn } = require('../../dist/internals');
const { useSdk } = require('../support/sdk');
const { serve } = require('../support/servers');

const DB = { 'db.system.name': 'sqlite' };
const client = (name, attributes, more) =>
  trace.getTracer('any').startSpan(name, { kind: SpanKind.CLIENT, attributes, ...more });
const inside = (span, fn) => context.with(trace.setSpan(context.active(), span), fn);
const callKeys = (line) => Object.keys(line).filter((key) => /^(db|http)_/.test(key));
const UNSAMPLED = { traceparent: `00-${'1'.repeat(32)}-${'2'.repeat(16)}-00` };

describe.each([
  ['sampled', {}, {}],
  ['with the sampler always_off', { OTEL_TRACES_SAMPLER: 'always_off' }, {}],
  ['under a parent that is not sampled', {}, { carrier: UNSAMPLED }],
  ['with the SDK disabled', { OTEL_SDK_DISABLED: 'true' }, {}],
])('%s', (_, env, options) => {
  const world = useSdk({}, env);
  const summaryOf = async (fn) => (await runJob('job', options, fn), world.lines.at(-1));

  test("a summary line counts the unit's calls, each for as long as it lasted", async () => {
    const { url } = await serve((req, res) => res.end());
    const line = await summaryOf(async () => {
      const span = client('select', DB);
      await sleep(20);
      span.end();
      span.end();
      client('named later').setAttribute('db.system', 'mongodb').end();
      client('no call of these kinds', { 'rpc.system': 'grpc' }).end();
      await (await fetch(url)).text();
      await sleep(100);
    });
    expect(line).toMatchObject({ db_calls: 2, http_calls: 1 });
    expect(line.db_ms).toBeGreaterThan(15);
    expect(line.http_ms).toBeGreaterThan(0);
    expect(line.db_ms + line.http_ms).toBeLessThan(line.duration_ms - 50);
  });

  test('failed calls are counted, and a count of zero is left out', async () => {
    const { url } = await serve((req, res) => {
      if (req.url === '/reset') req.socket.destroy();
      else res.writeHead(Number(req.url.slice(1))).end();
    });
    const call = (path) => fetch(url + path).then((res) => res.text(), String);
    const failed = await summaryOf(async () => {
      client('select', DB).setStatus({ code: SpanStatusCode.ERROR }).end();
      client('select', DB).setStatus({ code: SpanStatusCode.OK }).end();
      for (const path of ['/200', '/503', '/reset']) await call(path);
    });
    expect(failed).toMatchObject({ db_calls: 2, db_failed: 1, http_calls: 3, http_failed: 2 });
    expect(callKeys(await summaryOf(() => call('/200')))).toEqual(['http_calls', 'http_ms']);
  });

  test("waiting_on names a database's system", () => {
    const attributes = { 'db.system.name': 'redis', 'server.address': '127.0.0.1' };
    runJob('job', options, () => {
      const span = client('GET', attributes);
      expect(waitingOn(activeScope().unit)).toEqual(['redis GET 127.0.0.1']);
      span.end();
    });
  });

  test('a span inside an open call, and a wait for a connection, are no calls of their own', async () => {
    const line = await summaryOf(() => {
      client('pg-pool.connect', DB).end();
      const orm = client('findAll', DB);
      inside(orm, () => {
        client('select', DB).end();
        client('POST', { 'http.request.method': 'POST' }).end();
        orm.end();
        client("the callback's own query", DB).end();
      });
    });
    expect([line.db_calls, callKeys(line)]).toEqual([2, ['db_calls', 'db_ms']]);
  });
});

describe('on the summary line', () => {
  const world = useSdk();

  test('a call that is still open counts with its time so far', async () => {
    await runJob('job', () => client('select', DB) && sleep(20));
    expect((await world.summary()).db_ms).toBeGreaterThan(15);
  });

  test('a span that is made after the fact counts with its own times', async () => {
    runJob('job', () => client('select', DB, { startTime: [10, 0] }).end([12, 5e8]));
    expect(await world.summary()).toMatchObject({ db_ms: 2_500 });
  });

  test("a unit with no call has none of the keys, and the app's own field keeps its place", async () => {
    runJob('outer', () =>
      runJob('inner', () => {
        addFields({ db_calls: 'mine' });
        client('select', DB).end();
      }),
    );
    expect(await world.summary(0)).toMatchObject({ db_calls: 'mine', db_ms: expect.any(Number) });
    expect(callKeys(await world.summary(1))).toEqual([]);
  });

  test("shutdown() gives the tracer's class its own method back", async () => {
    const tracerClass = Object.getPrototypeOf(trace.getTracer('any'));
    const { startSpan } = tracerClass;
    runJob('job', () => {});
    expect(tracerClass.startSpan).not.toBe(startSpan);
    await world.sdk.shutdown();
    expect(tracerClass.startSpan).toBe(startSpan);
  });
});
