const { at, readLog, saved, summary } = require('../support/saved-logs');

const failure = (n, frame = `charge (/srv/r${n}/pay.js:${n}:9)`) => ({
  type: 'TypeError',
  message: `no card for order ${n}`,
  stack: `TypeError: no card for order ${n}\n    at get (/srv/node_modules/db/a.js:1:1)\n    at ${frame}`,
});
const ids = (n) => ({ trace_id: `t${n}`, span_id: '01' });
/** A request that logs its error, and then its summary, which alone names the release. */
const failedRequest = (n, version, error, more) => [
  saved(100 * n, 'failed', { ...ids(n), level: 'error', error, ...more }),
  summary(100 * n + 1, 5, {
    ...ids(n),
    level: 'error',
    'service.name': 'orders',
    'service.version': version,
  }),
];
const groupsOf = async (rows, ...flags) =>
  (await readLog(rows, '--group', '--json', ...flags)).lines;

const LOG = [
  'plain text',
  ...failedRequest(1, '1.0', failure(1, 'refund (/srv/pay.js:1:1)'), { tenant: 'acme' }),
  ...failedRequest(2, '1.0', failure(2)),
  ...failedRequest(3, '1.1', failure(3)),
  summary(400, 5, ids(4)),
];

test.concurrent('one bug is one group, whatever its ids, line numbers and folder', async () => {
  const [groups, { stdout }] = await Promise.all([groupsOf(LOG), readLog(LOG, '--group')]);
  expect(groups).toEqual([
    {
      fingerprint: expect.stringMatching(/^\w+$/),
      ...{
        count: 2,
        first_seen: at(200),
        last_seen: at(300),
        services: ['orders'],
        versions: ['1.0', '1.1'],
      },
      ...{
        type: 'TypeError',
        message: 'no card for order 3',
        frame: 'charge (/srv/r3/pay.js:3:9)',
        trace_id: 't3',
      },
    },
    expect.objectContaining({ count: 1, frame: 'refund (/srv/pay.js:1:1)' }),
  ]);
  expect(stdout.split('\n\n')[0].split('\n')).toEqual([
    '×2  TypeError: no card for order 3',
    '  at charge (/srv/r3/pay.js:3:9)',
    `  first=${at(200)} last=${at(300)}`,
    '  services=orders versions=1.0,1.1',
    `  fingerprint=${groups[0].fingerprint} trace_id=t3`,
  ]);
  const traces = await readLog(
    LOG,
    '--json',
    '--field',
    `error.fingerprint=${groups[0].fingerprint}`,
  );
  expect(traces.lines.map(({ trace_id }) => trace_id)).toEqual(['t2', 't3']);
});

test.concurrent('an error that only the latest version has comes first, however rare', async () => {
  const rows = [...LOG, ...failedRequest(5, '1.1', failure(5, 'ship (/srv/ship.js:1:1)'))];
  const [groups, { stdout }] = await Promise.all([groupsOf(rows), readLog(rows, '--group')]);
  expect(groups.map((group) => [group.trace_id, group.new])).toEqual([
    ['t5', true],
    ['t3', undefined],
    ['t1', undefined],
  ]);
  expect(stdout).toMatch(/^×1 {2}TypeError: no card for order 5 {2}\(new\)\n/);
});

test.concurrent('filters choose the traces that are counted', async () => {
  expect(await groupsOf(LOG, '--field', 'tenant=acme')).toMatchObject([{ trace_id: 't1' }]);
});

test.concurrent("a line's own fingerprint wins, in the error or beside it", async () => {
  const rows = [
    saved(1, 'a', { level: 'warn', error: { ...failure(1), fingerprint: 'mine' } }),
    JSON.stringify({
      level: 50,
      msg: 'b',
      err: failure(2, 'other (/a.js:1:1)'),
      'error.fingerprint': 'mine',
    }),
    saved(3, 'c', { level: 'error', error: failure(3) }),
  ];
  expect(await groupsOf(rows)).toMatchObject([{ fingerprint: 'mine', count: 2 }, { count: 1 }]);
});

test.concurrent("spanlog's, pino's and winston's forms of one error meet", async () => {
  const rows = [
    saved(1, 'a', { level: 'error', error: failure(1) }),
    JSON.stringify({ level: 50, msg: 'b', err: failure(2) }),
    JSON.stringify({ level: 'error', message: 'c', stack: failure(3).stack }),
  ];
  expect(await groupsOf(rows)).toMatchObject([{ count: 3 }]);
});

test.concurrent(
  'error lines without an error group by their words, and bare failures by their routes',
  async () => {
    const rows = [
      ...[1, 2, 3].map((n) => saved(n, `cache ${n} is down`, { level: 'error' })),
      ...['/a', '/a', '/b'].map((route, n) =>
        summary(9, 1, { ...ids(n), level: 'error', 'http.route': route }),
      ),
      saved(10, 'retried', { level: 'debug', replayed: true, error: failure(1) }),
    ];
    expect((await groupsOf(rows)).map(({ count, message }) => [count, message])).toEqual([
      [3, 'cache 1 is down'],
      [2, 'GET /a failed'],
      [1, 'GET /b failed'],
    ]);
  },
);

test.concurrent(
  'an error outside a trace has the version of its neighbours, but none across a deploy',
  async () => {
    const served = (version) =>
      summary(0, 1, { 'service.name': 'orders', 'service.version': version });
    const said = (message) => saved(0, message, { level: 'error' });
    const rows = [said('before'), served('1'), said('across'), served('2'), said('after')];
    expect(
      (await groupsOf(rows)).map(({ services, versions }) => [...services, ...versions]),
    ).toEqual([['orders', '1'], ['orders'], ['orders', '2']]);
  },
);

test.concurrent('lines beyond 10,000 groups are counted in a warning', async () => {
  const rows = Array.from({ length: 10_002 }, (_, n) =>
    saved(0, 'm', { level: 'error', 'error.fingerprint': `f${n}` }),
  );
  const { lines, warnings } = await readLog(rows, '--group', '--json');
  expect([lines.length, warnings]).toEqual([
    10_000,
    [expect.stringContaining('2 error lines are left out')],
  ]);
});
