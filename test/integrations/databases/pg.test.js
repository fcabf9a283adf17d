// pg's own pool and client, with no server. test/interop/databases.test.js has them against a real one.
const { runScript } = require('../../support/child');

const AUTO = {
  flags: ['--import', 'spanlog/auto'],
  env: { OTEL_TRACES_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' },
};

test("a cursor's rows and callbacks run in its caller's context, whoever delivers the server's messages", async () => {
  const { stderr } = await runScript(() => {
    const { getFields, runJob } = require('spanlog');
    const { Client } = require('pg');
    const Cursor = require('pg-cursor');
    const seen = [];
    const note = () => seen.push(getFields().user);
    // The parser is called by no event, so only the context of the delivery reaches it.
    const cursor = new Cursor('select 1', [], { types: { getTypeParser: () => note } });
    runJob('bob', { fields: { user: 'bob' } }, () =>
      new Client().query(cursor).on('row', note).read(1, note),
    );
    runJob('ann', { fields: { user: 'ann' } }, () => {
      cursor.connection = { execute() {}, flush() {} };
      cursor.handleRowDescription({ fields: [{ name: 'a' }] });
      cursor.handleDataRow({ fields: ['1'] });
      cursor.handlePortalSuspended();
    });
    setImmediate(() => console.error(seen.join()));
  }, AUTO);
  expect(stderr).toBe('bob,bob,bob\n');
});

/** Requests to `/leak/:id` keep a connection, and a request to `/starve` finds none. */
async function starve({ max, ending }) {
  const { EventEmitter, once } = require('node:events');
  const { setRoute, runJob } = require('spanlog');
  class Client extends EventEmitter {
    _queryable = true;
    connect = (done) => setImmediate(done);
  }
  const pool = new (require('pg').Pool)({ Client, max, connectionTimeoutMillis: 0 });
  const server = require('node:http').createServer(async (req, res) => {
    setRoute(req.url === '/starve' ? req.url : '/leak/:id');
    if (req.url === '/starve' && ending === 'timeout') pool.options.connectionTimeoutMillis = 5;
    const waiting = pool.connect();
    server.emit('waiting', res);
    await waiting.catch(() => (res.statusCode = 500));
    res.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const get = (path) => fetch(`http://127.0.0.1:${server.address().port}${path}`).catch(() => {});

  await new Promise((resolve) =>
    runJob('report', () =>
      pool
        .connect()
        .then(resolve)
        .then(() => once(server, 'never')),
    ),
  );
  for (const id of [1, 2]) await get(`/leak/${id}`);
  for (let held = 3; held < max; held++) await pool.connect();
  server.once('waiting', (res) => {
    if (ending === 'abort') res.socket.destroy();
    if (ending === 'success') res.end();
    res.once('close', () => setImmediate(process.exit));
  });
  await get('/starve');
}

async function starved(data, env) {
  const { lines } = await runScript(starve, { ...AUTO, data, env: { ...AUTO.env, ...env } });
  const summaries = lines.filter(({ message }) => message === 'request completed');
  return { leaks: summaries.slice(0, 2), victim: summaries[2] };
}

test.each([
  ['gives up waiting for', 'timeout', { db_failed: 1 }],
  ['is aborted while it waits for', 'abort', { waiting_on: ['pg-pool.connect'] }],
])(
  'a request that %s a pool names the holders, though it is not sampled',
  async (_, ending, keys) => {
    const { leaks, victim } = await starved(
      { max: 3, ending },
      { OTEL_TRACES_SAMPLER: 'always_off' },
    );
    const oldest_ms = expect.any(Number);
    expect(victim).toMatchObject({ ...keys, pool_wait_ms: expect.any(Number) });
    expect(victim.pool_held_by).toEqual([
      { 'http.route': '/leak/:id', count: 2, oldest_ms, trace_id: leaks[0].trace_id, ended: true },
      { 'job.name': 'report', count: 1, oldest_ms, trace_id: expect.any(String), ended: false },
    ]);
  },
);

test('a request that succeeds names no holders', async () => {
  const { victim } = await starved({ max: 3, ending: 'success' });
  expect([victim['http.route'], victim.pool_held_by]).toEqual(['/starve', undefined]);
});

test('the table of holders keeps the oldest 1,000, and those outside any unit have no name', async () => {
  const { victim } = await starved({ max: 1_010, ending: 'timeout' });
  expect(victim.pool_held_by.map(({ count }) => count)).toEqual([997, 2, 1]);
  expect(Object.keys(victim.pool_held_by[0])).toEqual(['count', 'oldest_ms']);
});
