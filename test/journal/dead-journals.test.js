// What a start makes of the files that it finds. They are copies of version-1/, which this release and
// every later one must read. Never write that sample anew: a new format gets a folder beside it.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { join } = require('node:path');
const { start } = require('spanlog/node');
const { fileName, readConfig, readJournal, thisProcess } = require('../../dist/internals');
const { fc } = require('../support/arbitraries');
const { tempFolder } = require('../support/child');
const { startCollector } = require('../support/collector');
const { memoryLogger } = require('../support/loggers');
const { useQuietConsole } = require('../support/quiet-console');
const { serve } = require('../support/servers');
const { filesIn, KILLED, killedIn, reportsIn } = require('./service');

const [SAMPLE_NAME] = fs.readdirSync(join(__dirname, 'version-1'));
const SAMPLE = fs.readFileSync(join(__dirname, 'version-1', SAMPLE_NAME), 'utf8');
const DAY_S = 86_400;
const self = thisProcess(readConfig({ serviceName: 'shop' }, {}));
const asRoot = process.geteuid?.() === 0 ? test : test.skip;
const printed = useQuietConsole();
let folder, collector;

beforeAll(async () => (collector = await startCollector()));
beforeEach(() => (folder = tempFolder()));

/** The name of a journal of an earlier process with this pid, but for `changes`. */
const nameOf = (changes) => fileName({ ...self, start: '1', ...changes }, 0);

function plant(name, text = SAMPLE, ageS = 60) {
  const [path, time] = [join(folder, name), Date.now() / 1_000 - ageS];
  fs.writeFileSync(path, text);
  fs.utimesSync(path, time, time);
  return path;
}

/** Starts the service, lets it listen and stops it. Resolves to its lines. */
async function restart(journalDir = folder) {
  const { log, lines } = memoryLogger();
  const settings = { serviceName: 'shop', exitHooks: false, ignorePaths: [/^\/v1\//] };
  const sdk = start({
    ...settings,
    journal: true,
    journalDir,
    logger: log,
    endpoint: collector.url,
    shutdownTimeoutMs: 20_000,
  });
  (await serve(() => undefined)).server.close();
  await sdk.shutdown();
  return lines;
}

function takeWarnings() {
  const warnings = printed.spy.mock.calls.map(([, text]) => text);
  printed.spy.mockClear();
  return warnings;
}

test('a journal of format version 1 is reported, once', async () => {
  plant(SAMPLE_NAME);
  const trace = { trace_id: '4bf92f3577b34da6a3ce929d0e0e4736', span_id: '616a57b1933b90e1' };
  const request = { ...trace, request_id: 'r-7', 'fields.level': 'gold', cart: { items: 2 } };
  const held = { ...request, level: 'debug', replayed: true };
  const killed = { level: 'error', killed: true, timestamp: '2026-12-25T19:03:30.405Z' };
  expect(await restart()).toMatchObject([
    {
      ...{ message: KILLED, pid: 2750, version: '1.4.0', last_seen_at: killed.timestamp },
      ...{ rss_mb: 94, limit_mb: 512, heap_used_mb: 21, external_mb: 3, open_units: 2 },
    },
    { ...held, message: 'cart loaded', items: 2, timestamp: '2026-12-25T19:03:29.456Z' },
    { ...held, message: 'cache missed', error: { stack: expect.stringContaining('cart.js:7') } },
    {
      ...killed,
      ...request,
      'http.route': '/orders/:id',
      'url.path': '/orders/7',
      duration_ms: 954,
    },
    { ...killed, message: 'job completed', 'job.name': 'send receipt', order_id: 'A-7' },
  ]);
  expect(collector.spans).toMatchObject([
    { name: 'GET /orders/:id', traceId: trace.trace_id, parentSpanId: '00f067aa0ba902b7' },
    { name: 'send receipt', failed: true },
  ]);
  expect(await restart()).toEqual([]);
});

test.each([
  ['an earlier process with this pid', {}, 0, true],
  ['a process whose pid is free', { pid: 2 ** 30 }, 0, true],
  ['another service', { service: 'f'.repeat(12) }, 60, false],
  ['a process in another container that has just written', { space: 'f'.repeat(12) }, -60, false],
  ['a process in another container that is silent', { space: 'f'.repeat(12) }, 6, true],
  ...(process.platform === 'linux'
    ? [['a process whose pid is in use again', { pid: process.ppid }, 0, true]]
    : []),
])('the journal of %s', async (_, owner, ageS, isReported) => {
  const path = plant(nameOf(owner), SAMPLE, ageS);
  expect(reportsIn(await restart())).toHaveLength(Number(isReported));
  expect(fs.existsSync(path)).toBe(!isReported);
});

test('journals older than a week are removed unread, and other files never', async () => {
  plant(nameOf({}), SAMPLE, 8 * DAY_S);
  plant(nameOf({ service: 'e'.repeat(12) }), SAMPLE, 8 * DAY_S);
  const kept = [
    plant(nameOf({ service: 'f'.repeat(12) }), SAMPLE, 6 * DAY_S),
    plant('notes.jsonl', SAMPLE, 8 * DAY_S),
  ];
  expect(await restart()).toEqual([]);
  expect(filesIn(folder)).toEqual(kept);
});

test('a journal of an unknown version is left for the release that knows it', async () => {
  const path = plant(nameOf({}), SAMPLE.replace('"journal":1', '"journal":2'));
  expect(await restart()).toEqual([]);
  expect(filesIn(folder)).toEqual([path]);
  expect(takeWarnings()).toEqual([expect.stringContaining('is from a newer spanlog')]);
});

test('a huge or unreadable journal is removed with a warning, and costs no other', async () => {
  fs.truncateSync(plant(nameOf({ start: '1' })), 17 << 20);
  plant(nameOf({ start: '2' }), Buffer.from([0, 255, 10, 123]));
  plant(nameOf({ start: '3' }), '');
  plant(nameOf({ start: '4' }));
  plant(`${nameOf({ start: '4' })}.new`);
  const lines = await restart();
  expect([reportsIn(lines).length, killedIn(lines).length, filesIn(folder)]).toEqual([1, 2, []]);
  expect(takeWarnings()).toEqual([
    expect.stringMatching(/killed, but its journal .*-1\.0\.jsonl cannot be read/),
  ]);
});

test('a journal that is torn at any byte gives the records before the tear', () => {
  const counts = new Set();
  for (let end = SAMPLE.indexOf('{"open"'); end <= SAMPLE.length; end++) {
    const whole = SAMPLE.slice(0, SAMPLE.lastIndexOf('\n', end) + 1);
    const state = readJournal(SAMPLE.slice(0, end));
    expect(JSON.stringify(state)).toBe(JSON.stringify(readJournal(whole)));
    counts.add(state.openCount);
  }
  expect([...counts]).toEqual([0, 1, 2]);
});

test('a wrong value in any record causes no fault, and the process is still reported', async () => {
  const records = SAMPLE.trim().split('\n').map(JSON.parse);
  const values = [null, -1, 1e300, 0.5, 'x', [], {}, [[1]], true];
  const places = records
    .flatMap((record, at) => Object.keys(record).map((key) => [at, key]))
    .slice(1);
  const damage = fc.tuple(fc.constantFrom(...places), fc.constantFrom(...values));
  fc.sample(fc.noBias(damage), { seed: 32, numRuns: 100 }).forEach(([[at, key], value], n) => {
    const damaged = records.with(at, { ...records[at], [key]: value });
    plant(nameOf({ start: String(n) }), damaged.map((record) => JSON.stringify(record)).join('\n'));
  });
  expect(reportsIn(await restart())).toHaveLength(100);
  expect(takeWarnings().filter((text) => !text.includes('had an invalid kind'))).toEqual([]);
});

test('a link or a pipe with the name of a journal is not read', async () => {
  const target = join(tempFolder(), 'target');
  fs.writeFileSync(target, SAMPLE);
  fs.symlinkSync(target, join(folder, nameOf({ start: '1' })));
  execFileSync('mkfifo', [join(folder, nameOf({ start: '2' }))]);
  expect(await restart()).toEqual([]);
  expect(fs.readFileSync(target, 'utf8')).toBe(SAMPLE);
});

test('a folder that is a link is not read', async () => {
  const [path, link] = [plant(nameOf({})), join(tempFolder(), 'link')];
  fs.symlinkSync(folder, link);
  expect(await restart(link)).toEqual([]);
  expect(filesIn(folder)).toEqual([path]);
});

asRoot.each(['file', 'folder'])("another user's %s is not read", async (what) => {
  const path = plant(nameOf({}));
  fs.chownSync(what === 'file' ? path : folder, 12_345, 12_345);
  expect(await restart()).toEqual([]);
  expect(filesIn(folder)).toEqual([path]);
});
