// The forms in which collectors, log stores and other loggers hand over a line, and the filters on it.
const fs = require('node:fs');
const { join } = require('node:path');
const { runScript } = require('../support/child');
const { at, folderWith, readLog, saved, startRead, summary } = require('../support/saved-logs');

const ids = (n) => ({ trace_id: `t${n}`, span_id: '01' });
const failed = (n) => saved(n, 'failed', { ...ids(n), level: 'error' });
const linesOf = ({ lines }) => lines.flatMap((trace) => trace.lines);
const idsOf = ({ lines }) => lines.map(({ trace_id }) => trace_id);

test('the line inside a record is read, whoever made the record', async () => {
  const fluent = (_p, log) => ({
    _p,
    log,
    stream: 'stdout',
    kubernetes: { container_name: 'api' },
  });
  const records = [
    { message: `${failed(1)}\n${failed(2)}\n`, timestamp: at(0), type: 'out', app_name: 'pm2' },
    { logStreamName: 'a/b', timestamp: 1_800_000_000_000, message: failed(3), eventId: '1' },
    { '@timestamp': '2027-01-15 08:00:00.000', '@message': failed(4) },
    {
      resource: { labels: { container_name: 'gke' } },
      jsonPayload: { message: 'failed', ...ids(5) },
      severity: 'ERROR',
      timestamp: at(5),
    },
    { textPayload: failed(6), severity: 'INFO', timestamp: at(0) },
    fluent('P', failed(7).slice(0, 30)),
    fluent('F', failed(7).slice(30)),
    { _p: 'F', log: failed(8) },
    { MESSAGE: failed(9), SYSLOG_IDENTIFIER: 'unit', __REALTIME_TIMESTAMP: '1800000000000000' },
    { _index: 'logs', _source: { log: `${failed(10)}\n`, stream: 'stdout' } },
  ].map((record) => JSON.stringify(record));
  const stern = `web-7d9f-x2 shop ${failed(11)}`;
  const lines = linesOf(await readLog([...records, stern], '--errors', '--json'));
  expect(lines.map(({ time, message, service }) => [time, message, service])).toEqual(
    ['pm2', 'pm2', '', '', 'gke', '', 'api', '', 'unit', '', 'shop'].map((service, n) => [
      at(n + 1),
      'failed',
      service,
    ]),
  );
});

test('a line that quotes another line is still itself', async () => {
  const rows = [
    saved(1, 'got', { body: failed(1) }),
    saved(2, failed(2), ids(0)),
    JSON.stringify({ level: 30, time: 1_800_000_000_000, event: JSON.parse(failed(3)) }),
    saved(4, 'paid', { metadata: { plan: 'pro' } }),
  ];
  const lines = linesOf(await readLog(rows, '--json'));
  expect(lines.map(({ level }) => level)).toEqual(Array(4).fill('info'));
  expect(lines[3].attributes).toEqual({ metadata: { plan: 'pro' } });
});

test("pino-http's 500 at info is an error, and format.metadata() hides no id", async () => {
  const app = await runScript(async () => {
    const { format, transports, createLogger } = require('winston');
    const logRequest = require('pino-http')({}, process.stdout);
    const server = require('node:http').createServer((req, res) => {
      logRequest(req, res);
      res.writeHead(Number(req.url.slice(1)), { connection: 'close' }).end();
    });
    await require('node:events').once(server.listen(0, '127.0.0.1'), 'listening');
    for (const status of [200, 500])
      await fetch(`http://127.0.0.1:${server.address().port}/${status}`);
    server.close();
    createLogger({
      format: format.combine(format.timestamp(), format.metadata(), format.json()),
      transports: [new transports.Console()],
    }).error('no card', { trace_id: 'aa', order: 7 });
  });
  const { lines } = await readLog(app.stdout, '--errors', '--json');
  expect(lines).toMatchObject([
    { failed: true, lines: [{ message: 'request errored', level: 'info', severity: 17 }] },
    { trace_id: 'aa', lines: [{ time: expect.any(String), attributes: { order: 7 } }] },
  ]);
});

test('a time that cannot be read costs no line', async () => {
  const odd = '{"level":"info","message":"odd","time":{"seconds":1,"nanos":{"toString":1}}}';
  const result = await readLog([odd, failed(1)], '--json');
  expect([result.code, linesOf(result).map(({ message }) => message)]).toEqual([
    0,
    ['odd', 'failed'],
  ]);
});

test("a pod's log file gives its container's name", async () => {
  const cwd = folderWith({ [`web-1_shop_mail-${'a'.repeat(64)}.log`]: [failed(3)] });
  const files = fs.readdirSync(cwd);
  for (const [n, name] of ['api', 'worker'].entries()) {
    fs.mkdirSync(join(cwd, name));
    fs.writeFileSync(join(cwd, name, '0.log'), `${at(n)} stdout F ${failed(n)}\n`);
    files.push(join(name, '0.log'));
  }
  const lines = linesOf(await startRead(['--json', ...files], { cwd }).done);
  expect(lines.map(({ service }) => service)).toEqual(['api', 'worker', 'mail']);
});

test('--errors shows kills and the warnings before them, with a list an entry a row', async () => {
  const units = [1, 2].map((n) => ({ 'http.route': `/${'r'.repeat(300)}`, trace_id: `u${n}` }));
  const { stdout } = await readLog(
    [
      saved(0, 'disk nearly full', { level: 'warn' }),
      saved(1, 'heap nearly full', { level: 'warn', units }),
      saved(2, 'memory nearly full', { level: 'warn', rss_mb: 500, units: JSON.stringify(units) }),
      saved(3, 'process was killed', { level: 'error', open_units: units }),
      summary(4, undefined, { ...ids(1), level: 'error', killed: true, pool_held_by: units }),
    ],
    '--errors',
  );
  const entries = ['http.route=/r trace_id=u1', 'http.route=/r trace_id=u2'];
  expect(
    stdout
      .replace(/r{300}/g, 'r')
      .trim()
      .split(/\n */),
  ).toEqual([
    ...[`${at(1)}  WARN heap nearly full`, 'units:', ...entries],
    ...[`${at(2)}  WARN memory nearly full  rss_mb=500`, 'units:', ...entries],
    ...[`${at(3)}  ERROR process was killed`, 'open_units:', ...entries],
    '✖ failed  trace_id=t1',
    expect.stringMatching(/ERROR request completed .*http.route=\/a .*killed=true$/),
    ...['pool_held_by:', ...entries],
  ]);
});

test('--errors shows requests whose client gave up waiting for an answer', async () => {
  const left = (n, ms, more) =>
    saved(n, 'request completed', {
      ...ids(n),
      level: 'warn',
      'http.request.method': 'GET',
      duration_ms: ms,
      aborted: true,
      ...more,
    });
  const rows = [
    left(1, 5_000),
    left(2, 20),
    left(3, 5_000, { 'http.response.status_code': 200 }),
    left(4, '5000', { aborted: 'true' }),
  ];
  expect(idsOf(await readLog(rows, '--errors', '--json')).sort()).toEqual(['t1', 't4']);
});

test('--group does not count the print of an error that its trace has logged', async () => {
  const error = { type: 'TypeError', message: 'boom', fingerprint: 'f1' };
  const printed = (n, message, more) =>
    saved(n, message, { ...ids(n), level: 'error', 'log.iostream': 'stderr', ...more });
  const failure = (n) => summary(n, 5, { ...ids(n), level: 'error', error });
  const rows = [
    ...[failure(1), printed(1, 'TypeError: boom')],
    ...[printed(2, 'TypeError: boom', { error }), failure(2), printed(2, 'cache down')],
  ];
  const { lines } = await readLog(rows, '--group', '--json');
  expect(lines.map(({ message, count }) => [message, count])).toEqual([
    ['boom', 2],
    ['cache down', 1],
  ]);
});

describe('filters', () => {
  const LOG = [
    'plain text',
    summary(0, 100, { ...ids(1), plan: 'free' }),
    saved(30_000, 'began', ids(2)),
    summary(60_000, 250, { ...ids(2), plan: 'pro' }),
    summary(120_000, '900.5', ids(3)),
  ];

  test.concurrent.each([
    [['--field', 'duration_ms>250'], ['t3']],
    [['--field', 'duration_ms>=250', '--field', 'duration_ms < 900'], ['t2']],
    [['--field', 'plan!=pro'], ['t1']],
    [['--since', '2027-01-15 08:01', '--until', '2027-01-15T09:01:30+01:00'], ['t2']],
  ])('%j selects whole traces', async (flags, wanted) => {
    const result = await readLog(LOG, '--json', ...flags);
    expect([idsOf(result), result.stderr]).toEqual([wanted, '']);
    expect(result.lines[0].lines).toHaveLength(wanted[0] === 't2' ? 2 : 1);
  });

  test.concurrent('an age counts back from now', async () => {
    const rows = [3, 1].map((hours) =>
      saved(0, 'm', { ...ids(hours), timestamp: Date.now() - hours * 3_600_000 }),
    );
    expect(idsOf(await readLog(rows, '--json', '--since', '2h'))).toEqual(['t1']);
  });

  test.concurrent.each([
    [['--since', '01/02/2027'], /--since is "01\/02\/2027"; use a time such as/],
    [['--since', '1h', '--until', '2h'], /is after --until/],
    [['--field', 'duration_ms>1s'], /use a plain number after >/],
  ])('%j is refused, with the fix', async (flags, message) => {
    expect(await readLog(LOG, ...flags)).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(message),
    });
  });
});
