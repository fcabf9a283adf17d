// The contract of the kind `database`. Each such row of sdk/integrations/list.ts has a file in ./databases, with:
//   server    the function of neighbours.js that starts its server
//   expected  the names of its spans and events, and what it lacks
//   open      a pool of one. `read` and `callback` make one call each, `fail` makes one that the server refuses,
//             `others` uses more of the API, and `ignored` causes an error that nothing handles
//   share     a pool of two that has no connection yet, with a function for each calling style, and a listener for each event
//   reach     a call to a server that is down
//   starve    a pool of two whose connections can be kept, if the client gives `pool_held_by`
const { join } = require('node:path');
const esbuild = require('esbuild');
const { LIBRARIES } = require('../../dist/internals');
const { startNode, tempFolder } = require('../support/child');
const { startCollector } = require('../support/collector');
const { freePort } = require('../support/servers');
const { SECRET } = require('./databases/shared');
const {
  olderClients,
  startMongodb,
  startMysql,
  startPostgres,
  startRedis,
} = require('./neighbours');

const running = {};
let older;
beforeAll(async () => {
  older = olderClients();
  const starts = Object.entries({ startMongodb, startMysql, startPostgres, startRedis });
  await Promise.all(starts.map(async ([name, start]) => (running[name] = await start())));
}, 600_000);
afterAll(() => Promise.all(Object.values(running).map((server) => server.stop())), 60_000);

const NAMES = LIBRARIES.filter(({ kind }) => kind === 'database').map(({ name }) => name);
const CLIENTS = Object.fromEntries(NAMES.map((name) => [name, require(`./databases/${name}`)]));

const AUTO = ['--import', 'spanlog/auto'];
const APP = "require('./test/interop/databases/app.js')";
const SOURCES = {
  CommonJS: (data) => ['-e', `${APP}(require, ${data})`],
  ESM: (data) => [
    '--input-type=module',
    '-e',
    `import run from './test/interop/databases/app.js';
    run(async (name) => (await import(name)).default, ${data})`,
  ],
  older: (data) => [
    '-e',
    `${APP}(require('node:module').createRequire(${JSON.stringify(`${older}/`)}), ${data})`,
  ],
};

async function run(client, source, { flags = AUTO, env, ...more } = {}) {
  const { host, port } = running[CLIENTS[client].server];
  const data = JSON.stringify({ client, server: { host, port }, ...more });
  const collector = await startCollector();
  const result = await startNode([...flags, ...source(data)], {
    env: {
      ...collector.env,
      SPANLOG_SHUTDOWN_TIMEOUT_MS: '20000',
      SPANLOG_BLOCKED_MS: '0',
      ...env,
    },
  }).done;
  const calls = collector.spans.filter(({ kind }) => kind === 3);
  const callsOf = (n) => calls.filter(({ attributes }) => attributes.n === n);
  const counts = result.lines.map(({ db_calls }) => db_calls);
  return { ...result, ...collector, calls, callsOf, counts, host, port };
}

const ENDED_WELL = { code: 0, warnings: [], stderr: expect.stringContaining('"strays":[]') };
const namesOf = (spans) => spans.map(({ name }) => name);

describe.each(NAMES)('%s', (client) => {
  const expectedOf = (form) => ({
    ...CLIENTS[client].expected,
    ...(form === 'older' && CLIENTS[client].expectedOfOldest),
  });

  test.each(Object.keys(SOURCES))(
    "%s: each call has a span in its caller's trace, with no value, and is counted",
    async (form) => {
      const expected = expectedOf(form);
      const result = await run(client, SOURCES[form]);
      const { calls, callsOf, spans, lines, stdout, stderr, requests, host, port } = result;
      expect({ ...result, spans: [] }).toMatchObject(ENDED_WELL);

      for (let n = 0; n < 8; n++) {
        const root = spans.find(({ name, attributes }) => name === 'read' && attributes.n === n);
        const attributes = {
          'db.system.name': expected.system,
          ...(expected.text && { 'db.query.text': expected.text }),
          ...(expected.hasAddress !== false && { 'server.address': host, 'server.port': port }),
        };
        const call = { name: expected.read, parentSpanId: root.spanId, attributes };
        expect(callsOf(n)).toMatchObject([call, call]);
      }
      expect(callsOf(8)).toMatchObject([
        { name: expected.fail, status: { code: 2 }, attributes: { 'error.type': expected.code } },
      ]);
      expect(namesOf(callsOf(9))).toEqual(expected.others);
      // The calls outside a job have none.
      expect(calls).toHaveLength(17 + expected.others.length);
      expect(result.counts).toEqual([...Array(8).fill(2), 1, expected.others.length]);
      expect(lines.filter(({ db_ms }) => !(db_ms > 0))).toEqual([]);
      expect(lines.filter((line) => 'db_failed' in line)).toMatchObject([{ n: 8, db_failed: 1 }]);

      const waits = spans.filter(({ name }) => name === `${client}-pool.connect`);
      const waited = new Set(waits.map(({ attributes }) => attributes.n));
      if (expected.hasPool === false) expect(waits).toEqual([]);
      else expect([1, 7, 8].map((n) => waited.has(n))).toEqual([true, true, false]);
      const timed = lines.filter(({ pool_wait_ms }) => pool_wait_ms > 0).map(({ n }) => n);
      expect(new Set(timed)).toEqual(waited);

      // The server's message quotes the value, and the app gets that message whole.
      expect(stderr).toContain(SECRET);
      expect(stdout + requests.map(({ text }) => text).join()).not.toContain(SECRET);
    },
  );

  test.each(['CommonJS', 'older'])(
    "%s: in a pool of two, no callback, event or span has another unit's context, and the app gets what it gets without spanlog",
    async (form) => {
      const { events, withoutContext = [] } = expectedOf(form);
      const [traced, plain] = await Promise.all(
        [AUTO, []].map((flags) => run(client, SOURCES[form], { program: 'share', flags })),
      );
      expect({ code: traced.code, stderr: traced.stderr, warnings: traced.warnings }).toMatchObject(
        { code: 0, warnings: [] },
      );
      const [seen, seenPlain] = [traced, plain].map(({ stderr }) =>
        JSON.parse(stderr.trim().split('\n').at(-1)),
      );

      expect(seen.events).toEqual(Object.fromEntries(events.map((name) => [name, ['none']])));
      for (const [style, contexts] of Object.entries(seen.styles)) {
        const shown = withoutContext.includes(style)
          ? contexts.filter((whose) => whose !== 'none')
          : contexts;
        expect({ style, contexts: shown }).toEqual({ style, contexts: ['own'] });
      }
      expect(seen.answers).toEqual(seenPlain.answers);
      expect(Object.keys(seenPlain.events).sort()).toEqual(events);

      // All jobs make the same calls, so a span in the wrong trace would leave one job with more than another.
      const callsOf = (n) =>
        namesOf(traced.callsOf(n))
          .filter((name) => !/^redis.connect/.test(name))
          .sort();
      expect(callsOf(0).length).toBeGreaterThanOrEqual(Object.keys(seen.styles).length - 1);
      for (let n = 1; n < 8; n++) expect(callsOf(n)).toEqual(callsOf(0));
    },
  );

  test.each(['CommonJS', 'older'])(
    '%s: a server that is down gives a failed span',
    async (form) => {
      const server = { host: '127.0.0.1', port: await freePort() };
      const { spans, lines } = await run(client, SOURCES[form], { program: 'reach', server });
      expect(spans.filter(({ name }) => name !== 'reach')).toMatchObject([
        { status: { code: 2 }, attributes: { 'error.type': expect.any(String) } },
      ]);
      expect(lines.at(-1)).toMatchObject({ message: 'job completed', db_failed: 1 });
    },
  );

  if (CLIENTS[client].starve)
    test.each(['CommonJS', 'older'])(
      '%s: a job that starves names those that kept the connections',
      async (form) => {
        const { lines } = await run(client, SOURCES[form], { program: 'starve' });
        const [, leak, , starved] = lines;
        expect(lines.filter(({ pool_held_by }) => pool_held_by)).toEqual([starved]);
        expect(starved.pool_wait_ms).toBeGreaterThan(0);
        expect(starved.pool_held_by).toEqual([
          {
            'job.name': 'leak',
            count: 2,
            oldest_ms: expect.any(Number),
            trace_id: leak.trace_id,
            ended: true,
          },
        ]);
      },
    );
});

// Knex has no calls of its own.
test.each(NAMES.filter((name) => name !== 'knex'))(
  'an error of %s that the app does not handle still ends the process',
  async (client) => {
    const { code, stderr } = await run(client, SOURCES.CommonJS, { program: 'ignore' });
    expect([code, stderr]).toEqual([1, expect.stringMatching(/nonsense/)]);
  },
);

test.each(NAMES.filter((name) => CLIENTS[name].expected.hasInstrumentation))(
  "the app's own instrumentation for %s makes the spans, and they are counted",
  async (client) => {
    const scope = `@opentelemetry/instrumentation-${client}`;
    const result = await run(client, SOURCES.CommonJS, {
      env: { SPANLOG_INSTRUMENTATIONS: scope },
      skipsOthers: true,
    });
    expect({ ...result, spans: [] }).toMatchObject(ENDED_WELL);
    const ofDatabase = result.spans.filter(({ attributes }) => attributes['db.system.name']);
    expect([...new Set(ofDatabase.map((span) => span.scope.name))]).toEqual([scope]);
    expect(result.counts.reduce((sum, count) => sum + (count ?? 0), 0)).toBe(17);
  },
);

test.each([
  ['its own pg instrumentation', 'new PgInstrumentation()', '@opentelemetry/instrumentation-pg'],
  ['none', '', 'spanlog'],
])("under the app's tracer with %s, each query has one span", async (_, instrumentation, scope) => {
  const tracer = `const { PgInstrumentation } = require('@opentelemetry/instrumentation-pg');
    const { NodeSDK } = require('@opentelemetry/sdk-node');
    const sdk = new NodeSDK({ autoDetectResources: false, metricReaders: [], instrumentations: [${instrumentation}] });
    sdk.start();
    process.once('beforeExit', () => sdk.shutdown());
    require('spanlog/auto');`;
  const source = (data) => ['-e', tracer + SOURCES.CommonJS(data)[1]];
  const { calls, counts } = await run('pg', source, { flags: [], skipsOthers: true });
  const reads = calls.filter(({ attributes }) => /from users/.test(attributes['db.query.text']));
  expect(reads.map((span) => span.scope.name)).toEqual(Array(16).fill(scope));
  expect(counts).toEqual([...Array(8).fill(2), 1]);
});

test('calls are counted when nothing is sampled, and not with databases off', async () => {
  const [unsampled, off] = await Promise.all(
    [{ OTEL_TRACES_SAMPLER: 'always_off' }, { SPANLOG_DATABASES: 'false' }].map((env) =>
      run('pg', SOURCES.CommonJS, { env }),
    ),
  );
  expect([unsampled.spans, unsampled.counts]).toEqual([[], [...Array(8).fill(2), 1, 3]]);
  expect([off.calls, off.counts]).toEqual([[], Array(10).fill(undefined)]);
});

test("in a bundle, redis has spans, and a pool's command never gets one in another's trace", async () => {
  const outfile = join(tempFolder(), 'redis.js');
  const entryPoints = [require.resolve('redis')];
  esbuild.buildSync({ entryPoints, outfile, bundle: true, platform: 'node', logLevel: 'error' });
  const source = (exports) => (data) => [
    '-e',
    `const redis = require(${JSON.stringify(outfile)}); ${APP}(() => (${exports}), ${data})`,
  ];
  const plain = await run('redis', source('{ createClient: redis.createClient }'));
  expect(plain.counts).toEqual([...Array(8).fill(2), 1, 1]);
  const pooled = await run('redis', source('redis'));
  expect([pooled.code, pooled.calls]).toEqual([0, []]);
});

test('shutdown() takes every patch off', async () => {
  const source = `const { channel } = require('node:diagnostics_channel');
    for (const name of ${JSON.stringify(NAMES)}) require(name);
    const methods = () => Object.values(require.cache)
      .filter(({ filename }) => /node_modules.(pg|mysql2|mongodb|ioredis|@redis|knex|tarn)/.test(filename))
      .flatMap(({ exports }) => [exports, ...Object.values(exports ?? {})])
      .flatMap((each) => Object.values(Object.getOwnPropertyDescriptors(each?.prototype ?? {})))
      .map(({ value }) => value);
    // Reading the exports loads more files.
    methods();
    const before = methods();
    const state = () => [
      new Set(methods().filter((method, at) => method !== before[at])).size,
      channel('tracing:node-redis:command:start').hasSubscribers,
    ];
    const sdk = require('spanlog/node').start({ databases: true });
    const during = state();
    sdk.shutdown().then(() => console.log(JSON.stringify({ during, after: state() })));`;
  const { lines } = await startNode(['-e', source]).done;
  expect(lines).toEqual([{ during: [expect.any(Number), true], after: [0, false] }]);
  expect(lines[0].during[0]).toBeGreaterThan(NAMES.length);
});
