// The file of a live process, as a kill at that moment would leave it.
const fs = require('node:fs');
const { join } = require('node:path');
const { setImmediate: nextTurn } = require('node:timers/promises');
const { addFields, lazy, runJob, setRoute } = require('spanlog');
const { start } = require('spanlog/node');
const {
  fileName,
  readConfig,
  readJournal,
  startOfPath,
  thisProcess,
} = require('../../dist/internals');
const { startNode, tempFolder } = require('../support/child');
const { memoryLogger } = require('../support/loggers');
const { useQuietConsole } = require('../support/quiet-console');
const { eventually, request, serve } = require('../support/servers');
const { filesIn, textIn } = require('./service');

const printed = useQuietConsole();
let folder, sdk, log, finishers;

function startSdk(options) {
  ({ log } = memoryLogger({ level: 'error' }));
  process.env.OTEL_TRACES_EXPORTER = process.env.OTEL_LOGS_EXPORTER = 'none';
  sdk = start({
    serviceName: 'shop',
    journal: true,
    journalDir: folder,
    logger: log,
    exitHooks: false,
    ...options,
  });
}

const state = () => readJournal(textIn(folder));
const openJobs = () => state().units.map(({ summary }) => summary['job.name']);
const lost = () => sdk.stats().lost.journalEntries;
/** Opens a job that lasts until the test ends. */
const openJob = (name, work) =>
  void runJob(name, () => (work?.(), new Promise((resolve) => finishers.push(resolve))));

beforeEach(() => ([folder, finishers] = [tempFolder(), []]));
afterEach(async () => {
  finishers.forEach((finish) => finish());
  await nextTurn();
  await sdk?.shutdown();
});

test('there is no file before the first unit, or after shutdown()', async () => {
  startSdk();
  expect(filesIn(folder)).toEqual([]);
  runJob('first', () => expect(openJobs()).toEqual(['first']));
  await sdk.shutdown();
  runJob('late', () => undefined);
  expect(filesIn(folder)).toEqual([]);
});

test('an ending is written with the next arrival, or at the end of the turn', async () => {
  startSdk();
  runJob('first', () => undefined);
  runJob('second', () => expect(openJobs()).toEqual(['second']));
  await nextTurn();
  expect(openJobs()).toEqual([]);
});

test('a route and fields that come in a later turn are written by the end of that turn', async () => {
  startSdk();
  const { url } = await serve(async (req, res) => {
    await nextTurn();
    await nextTurn();
    setRoute('/reset/:token');
    addFields({ user: 'ann', api_key: 'hunter2', cart: lazy(() => 'computed') });
    const before = state().units[0];
    await nextTurn();
    res.end(JSON.stringify([before, state().units[0]]));
  });
  const [before, after] = JSON.parse((await request(`${url}/reset/hunter2`)).body);
  expect(before.summary).toEqual({ 'http.request.method': 'GET', 'url.path': '/reset/…' });
  expect(after.summary).toMatchObject({ 'url.path': '/reset/[redacted]' });
  expect(after.fields).toEqual({ ...before.fields, user: 'ann', api_key: '[redacted]' });
  expect(textIn(folder)).not.toContain('hunter2');
});

test.each([
  ['/', '/'],
  ['/orders', '/orders'],
  ['/v2/orders/7', '/v2/…'],
  ['/bot123:hunter2/send', '/…'],
  ['/f3a9c1d27b', '/…'],
])('without a route, the path %s is stored as %s', (path, stored) => {
  expect(startOfPath(path)).toBe(stored);
});

test('a route that is shorter than the path does not make the rest of it known', async () => {
  startSdk();
  const { url } = await serve(async (req, res) => {
    setRoute('/api');
    await nextTurn();
    res.end(state().units[0].summary['url.path']);
  });
  expect((await request(`${url}/api/reset/hunter2`)).body).toBe('/api/…');
});

test("a request's user is written by the end of the turn in which it arrives", async () => {
  startSdk({ fieldsFrom: { 'user.id': 'req.user.id' } });
  const { url } = await serve(async (req, res) => {
    req.user = { id: 'u-7' };
    await nextTurn();
    res.end(state().units[0].fields['user.id']);
  });
  expect((await request(url)).body).toBe('u-7');
});

test('a busy journal stays under 2 MiB, and keeps a unit that outlasts its rewrites', () => {
  startSdk({ journal: 'lines' });
  openJob('long', () => log.debug('held early'));
  const fields = { note: 'n'.repeat(1_000) };
  const sizes = Array.from({ length: 3_000 }, () =>
    runJob('short', { fields }, () => fs.statSync(filesIn(folder)[0]).size),
  );
  expect(Math.max(...sizes)).toBeLessThanOrEqual(512 * 1024);
  expect(state().units[0]).toMatchObject({ lines: [{ line: { message: 'held early' } }] });
  expect(filesIn(folder)).toHaveLength(1);
});

test('a field that does not fit in 4 KiB costs only itself, and is counted', () => {
  startSdk();
  const before = lost();
  runJob('wide', { fields: { body: 'b'.repeat(5_000), after: 1 } }, () => undefined);
  expect(Object.keys(state().units[0].fields)).toEqual(['request_id', 'after']);
  expect(lost() - before).toBe(1);
});

test('past 4 MiB of open units, the oldest and the newest are described, and all are counted', () => {
  startSdk();
  const [before, fields] = [lost(), { note: 'n'.repeat(3_900) }];
  for (let n = 0; n < 2_500; n++)
    runJob(`job ${n}`, { fields }, () => new Promise((resolve) => finishers.push(resolve)));
  const names = openJobs();
  expect([state().openCount, names[0], names.at(-1)]).toEqual([2_500, 'job 0', 'job 2499']);
  expect(lost() - before).toBeGreaterThanOrEqual(2_500 - names.length);
  expect(names.length).toBeLessThan(2_500);
  expect(textIn(folder).length).toBeLessThan(9 << 20);
});

describe("with 'lines'", () => {
  const held = () => state().units[0].lines.map(({ line }) => line.message);

  test('a held line is there when the call returns, within the bounds of replay', () => {
    startSdk({ journal: 'lines', replay: { maxLines: 2 } });
    openJob('job', () => ['a', 'b', 'c'].forEach((message) => log.debug(message)));
    expect(held()).toEqual(['b', 'c']);
    expect(state().units[0].lines.at(-1).dropped).toBe(1);
  });

  test('lines that have been replayed are not reported again', async () => {
    startSdk({ journal: 'lines' });
    openJob('job', () => (log.debug('a'), log.error('failed')));
    await nextTurn();
    expect(held()).toEqual([]);
  });
});

test('a journal that a cleaner has removed comes back with its open units', async () => {
  startSdk();
  openJob('long');
  fs.rmSync(folder, { recursive: true });
  await eventually(() => fs.existsSync(folder) && filesIn(folder).length > 0);
  expect(openJobs()).toEqual(['long']);
});

test('a planted link is not followed: the journal is off with one warning, until the link is gone', async () => {
  const target = join(tempFolder(), 'target');
  fs.writeFileSync(target, 'precious');
  const link = join(
    folder,
    `${fileName(thisProcess(readConfig({ serviceName: 'shop' }, {})), 0)}.new`,
  );
  fs.symlinkSync(target, link);
  startSdk();
  const before = lost();
  openJob('long');
  expect(runJob('short', () => 'result')).toBe('result');
  expect([fs.readFileSync(target, 'utf8'), lost() - before]).toEqual(['precious', 2]);
  expect(printed.spy.mock.calls).toEqual([
    ['%s', expect.stringMatching(/the journal is off: EEXIST.*SPANLOG_JOURNAL_DIR/)],
  ]);
  printed.spy.mockClear();
  fs.rmSync(link);
  await eventually(() => filesIn(folder).length > 0);
  expect(openJobs()).toEqual(['long']);
});

describe('the options', () => {
  test.each([
    [{}, {}, false],
    [{ auto: true }, {}, true],
    [{ auto: true }, { SPANLOG_JOURNAL: 'false' }, false],
    [{}, { SPANLOG_JOURNAL: 'Lines' }, 'lines'],
    [{ journal: true }, { SPANLOG_JOURNAL: 'lines' }, true],
  ])('%j with %j gives journal: %j', (options, env, expected) => {
    expect(readConfig(options, env).journal).toBe(expected);
  });

  test.each([
    [{ journal: 'all' }, "option journal is 'all'; use true or false, or 'lines'"],
    [{ journalDir: '' }, "option journalDir is ''; use a folder's path"],
    [{ memoryLimitMb: '1Gi' }, "option memoryLimitMb is '1Gi'; use a whole number of MiB"],
  ])('%j is refused', (options, message) => {
    expect(() => start(options)).toThrow(message);
  });
});

describe('the commands', () => {
  const NO_EXPORT = { OTEL_TRACES_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' };
  const spanlog = (args, env) => startNode(['dist/cli/main.js', ...args], { env }).done;
  const doctor = async (env) =>
    (await spanlog(['doctor'], { ...NO_EXPORT, SPANLOG_AUTO: 'true', ...env })).stdout;

  test('doctor says where the journal is, and leaves no folder behind', async () => {
    const stdout = await doctor({
      SPANLOG_JOURNAL_DIR: `${folder}/a/b`,
      SPANLOG_MEMORY_LIMIT_MB: '512',
    });
    expect(stdout).toContain(`the journal keeps open units in ${folder}/a/b\n`);
    expect(stdout).toContain('memory: warns as the process nears 512 MiB');
    expect(filesIn(folder)).toEqual([]);
  });

  test('doctor says why it is off', async () => {
    fs.symlinkSync(tempFolder(), `${folder}/link`);
    const stdout = await doctor({ SPANLOG_JOURNAL_DIR: `${folder}/link` });
    expect(stdout).toContain(`• the journal is off: ${folder}/link is a link or a file`);
  });

  test('run leaves no journal of a command that was killed', async () => {
    const dies = `require('spanlog').runJob('job', () => {
      require('fs').writeSync(2, 'files: ' + require('fs').readdirSync(process.env.SPANLOG_JOURNAL_DIR).length);
      process.kill(process.pid, 'SIGKILL');
    })`;
    const env = { TMPDIR: folder, SPANLOG_JOURNAL_DIR: undefined };
    expect((await spanlog(['run', process.execPath, '-e', dies], env)).stderr).toContain(
      'files: 1',
    );
    expect(filesIn(folder)).toEqual([]);
  });
});
