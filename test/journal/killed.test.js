// Real services that are killed, and their next starts. test/interop/journal.test.js has more kills.
const fs = require('node:fs');
const { startNode, tempFolder } = require('../support/child');
const { startCollector } = require('../support/collector');
const { eventually } = require('../support/servers');
const { killAtRandom } = require('./random-kills');
const {
  APP,
  filesIn,
  KILLED,
  killedIn,
  killWhileHanging,
  reportsIn,
  restartBriefly,
  startService,
  startWithFlag,
  textIn,
} = require('./service');

jest.setTimeout(240_000);

const [TRACE_ID, PARENT_ID] = ['ab'.repeat(16), 'cd'.repeat(8)];
const release = (version) => ({ OTEL_RESOURCE_ATTRIBUTES: `service.version=${version}` });

describe('after SIGKILL', () => {
  let pid, onDisk, mode, next, collector, folder;
  const lineOf = (id) => next.lines.find((line) => line.request_id === id);

  beforeAll(async () => {
    folder = tempFolder();
    const service = await startService(folder, { env: release('1.0.0') });
    await service.call('ok');
    await service.call('job');
    await service.call('hang', { traceparent: `00-${TRACE_ID}-${PARENT_ID}-01` });
    await service.call('later', { 'x-slow-auth': 'yes' });
    service.send('spin');
    await service.find((line) => line.spinning);
    await service.kill();
    [pid, onDisk] = [service.child.pid, textIn(folder)];
    mode = fs.statSync(filesIn(folder)[0]).mode & 0o777;
    collector = await startCollector();
    next = await restartBriefly(folder, { env: { ...collector.env, ...release('1.1.0') } });
  });

  test('the next start says which process was killed, and what it last knew', () => {
    const size = expect.any(Number);
    expect(next.lines[0]).toMatchObject({
      ...{ level: 'error', message: KILLED, pid, version: '1.0.0', open_units: 4 },
      ...{ rss_mb: size, heap_used_mb: size, external_mb: size },
    });
    expect(next.lines[0].last_seen_at).toBe(lineOf('spin').timestamp);
    expect(next.warnings).toEqual([]);
  });

  test('each open unit gets its summary line, with its ids, route and fields', () => {
    expect(killedIn(next.lines)).toEqual(next.lines.slice(1));
    expect(next.lines.slice(1)).toMatchObject([
      { message: 'job completed', 'job.name': 'import', batch: 7 },
      { request_id: 'hang' },
      { request_id: 'later' },
      { request_id: 'spin' },
    ]);
    expect(lineOf('hang')).toMatchObject({
      ...{ level: 'error', message: 'request completed', trace_id: TRACE_ID },
      ...{ 'http.route': '/:act/:token', 'url.path': '/hang/[redacted]' },
      ...{ tenant: 'acme', 'fields.level': 'gold', 'service.version': '1.0.0' },
    });
  });

  test('a path is cut to its first segment while its route is unknown or has a wildcard', () => {
    expect(lineOf('spin')['url.path']).toBe('/spin/…');
    expect(lineOf('later')).toMatchObject({ 'http.route': '/*rest', 'url.path': '/later/…' });
  });

  test('the root span ends as failed in its own trace, under the release that ran it', () => {
    expect(collector.spans.map(({ name }) => name)).toEqual([
      ...['import', 'GET /:act/:token', 'GET /*rest', 'GET'],
    ]);
    expect(collector.spans[1]).toMatchObject({
      ...{ traceId: TRACE_ID, spanId: lineOf('hang').span_id, parentSpanId: PARENT_ID },
      ...{ kind: 2, failed: true, attributes: { killed: true, tenant: 'acme' } },
      resource: { 'service.name': 'shop', 'service.version': '1.0.0' },
    });
  });

  test("a unit's record is in its trace, and repeats no attribute of the resource", () => {
    const record = collector.records.find(({ traceId }) => traceId === TRACE_ID);
    expect(record.attributes).toMatchObject({ killed: true, killed_version: '1.0.0' });
    expect(collector.records[0].body).toBe(KILLED);
    for (const { attributes, resource } of collector.records)
      expect(Object.keys(attributes).filter((name) => name in resource)).toEqual([]);
  });

  test('the file was private, had no secret and no held line, and is gone', () => {
    expect(mode).toBe(0o600);
    expect(onDisk).toContain('acme');
    expect(onDisk).not.toMatch(/hunter2|cart loaded/);
    expect(filesIn(folder)).toEqual([]);
  });

  test('`spanlog read --errors` shows the report', async () => {
    const file = `${tempFolder()}/shop.log`;
    fs.writeFileSync(file, next.stdout);
    const { stdout } = await startNode(['dist/cli/main.js', 'read', '--errors', file]).done;
    expect(stdout).toContain(KILLED);
    expect(stdout).toMatch(/GET \/:act\/:token.*killed/);
  });
});

test.concurrent("with 'lines', a full heap's abort leaves the held lines too", async () => {
  const folder = tempFolder();
  const env = { SPANLOG_JOURNAL: 'lines', NODE_OPTIONS: '--max-old-space-size=64' };
  const service = await startService(folder, { env: { ...env, SPANLOG_HEAP_WARNING: 'false' } });
  service.send('fill-heap');
  expect((await service.done).stderr).toContain('heap out of memory');
  expect(textIn(folder)).not.toContain('hunter2');
  const { lines } = await restartBriefly(folder);
  const held = { level: 'debug', message: 'cart loaded, token=[redacted]', replayed: true };
  expect(lines).toMatchObject([
    { message: KILLED },
    { ...held, items: 3, card: { secret: '[redacted]' }, trace_id: lines[2].trace_id },
    { killed: true, request_id: 'fill-heap' },
  ]);
});

test.concurrent('a native crash is reported', async () => {
  const folder = tempFolder();
  const service = await startService(folder);
  service.send('crash');
  expect((await service.done).signal).toBe('SIGSEGV');
  expect(killedIn((await restartBriefly(folder)).lines)).toMatchObject([{ request_id: 'crash' }]);
});

test.concurrent.each([
  ['SIGTERM', (service) => service.kill('SIGTERM')],
  ['an uncaught error', (service) => service.send('throw')],
  ['a kill after shutdown()', (service) => service.call('shutdown').then(() => service.kill())],
  ['process.exit() without exit hooks', (service) => service.send('exit')],
])('%s leaves no journal', async (title, end) => {
  const folder = tempFolder();
  const service = await startService(folder, {
    env: { SPANLOG_EXIT_HOOKS: String(!title.includes('without')) },
  });
  await service.call('hang');
  expect(filesIn(folder)).toHaveLength(1);
  await end(service);
  await service.done;
  expect(filesIn(folder)).toEqual([]);
});

test.concurrent(
  'a tool leaves the report to the service, whose command may have changed',
  async () => {
    const folder = tempFolder();
    const pid = await killWhileHanging(folder);
    const findsPort =
      "const s = require('net').createServer().listen(0, '127.0.0.1', () => s.close())";
    const tool = await startWithFlag(folder, { args: ['-e', findsPort] }).done;
    expect([tool.stdout, tool.stderr, filesIn(folder).length]).toEqual(['', '', 1]);

    const service = await startService(folder, { args: [APP, '--new-flag'] });
    expect(reportsIn(service.lines())).toMatchObject([{ pid }]);
    await service.call('hang');
    await service.kill();
    const worker = startWithFlag(folder, {
      args: ['-e', "require('spanlog').runJob('j', () => 1)"],
    });
    expect(reportsIn((await worker.done).lines)).toMatchObject([{ pid: service.child.pid }]);
  },
);

test.concurrent("a cluster worker's replacement reports it, and not its live sibling", async () => {
  const folder = tempFolder();
  const service = await startService(folder, { env: { ROLE: 'cluster' } });
  const workers = () => service.lines().filter((line) => line.port);
  await eventually(() => workers().length === 2, 60_000);
  for (let n = 0; filesIn(folder).length < 2; n++)
    await service.call('hang', { 'x-request-id': `r${n}` });
  const { pid } = workers()[0];
  process.kill(pid, 'SIGKILL');
  await eventually(() => workers().length === 3, 60_000);
  const { lines } = await service.kill('SIGTERM');
  expect(reportsIn(lines)).toMatchObject([{ pid, open_units: killedIn(lines).length }]);
  expect(killedIn(lines).length).toBeGreaterThan(0);
  expect(filesIn(folder)).toEqual([]);
});

test.concurrent(
  "a thread's units are reported with its process, unless it was terminated",
  async () => {
    const folder = tempFolder();
    const first = await startService(folder);
    await first.call('threads');
    await first.kill();
    const second = await startService(folder);
    expect(reportsIn(second.lines())).toHaveLength(1);
    const jobs = killedIn(second.lines()).flatMap((line) => line['job.name'] ?? []);
    expect(jobs).toEqual(['running']);

    await second.call('threads');
    second.send('exit');
    await second.done;
    expect(filesIn(folder)).toEqual([]);
  },
);

test.concurrent('kills at random moments under load miss no open request', async () => {
  expect((await killAtRandom(2, 32)).open).toBeGreaterThan(0);
});
