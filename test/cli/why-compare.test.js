const { randomFrom } = require('../../bench/why/simulated-logs');
const { saved, summary, whyLog } = require('../support/saved-logs');

const errorIn = (name) => ({
  type: 'TypeError',
  message: `no ${name}`,
  stack: `TypeError: no ${name}\n    at ${name} (/app/a.js:1:1)`,
});

/** A rolling deploy: both versions write to one log, and only summary lines have a version. */
function deploy(change, seed = 1) {
  const random = randomFrom(seed);
  return Array.from({ length: 6_000 }, (_, n) => {
    const unit = {
      version: random() < 0.4 ? '1.5.0' : '1.4.0',
      route: `/r${Math.floor(8 ** random())}`,
      ms: 20 * 4 ** random(),
      calls: 1 + Math.floor(3 * random()),
      bug: random() < 0.01 && 'card',
      says: [`order ${n} received`],
    };
    change(unit, random, n);
    const ids = { trace_id: `t${n}`, span_id: '01' };
    return [
      ...unit.says.map((message) => saved(n, message, ids)),
      ...(unit.bug
        ? [saved(n, 'failed', { ...ids, level: 'error', error: errorIn(unit.bug) })]
        : []),
      summary(n, unit.ms, {
        ...{
          ...ids,
          level: unit.bug ? 'error' : 'info',
          'http.route': unit.route,
          db_calls: unit.calls,
        },
        ...{ 'service.name': unit.service ?? 'orders', 'service.version': unit.version },
      }),
    ];
  }).flat();
}
const compare = (log, ...flags) => whyLog(log, '--compare', '1.4.0', '1.5.0', ...flags);

test.concurrent('it lists each kind of change, and says "changed", never "caused"', async () => {
  const log = deploy((unit, random, n) => {
    if (unit.version === '1.4.0') return void (n % 200 === 0 && (unit.bug = 'stock'));
    if (unit.route === '/r2' && random() < 0.2) unit.bug = 'coupon';
    if (unit.route === '/r3') unit.ms += 400 * Number(random() < 0.08);
    if (unit.route === '/r4') unit.calls += 20;
    if (unit.route === '/r5') unit.ms *= 1.45;
    if (unit.route === '/r1') unit.says.push(`cache miss for u-${n}`);
  });
  log.push(
    saved(1, 'once', { level: 'error', 'service.name': 'orders', 'service.version': '1.5.0' }),
  );
  const [
    {
      lines: [answer],
    },
    { stdout },
  ] = await Promise.all([compare(log, '--json'), compare(log)]);
  expect(answer.findings.map(({ kind, name }) => `${kind} ${name}`)).toEqual([
    'new_error TypeError: no coupon',
    'failures GET /r2',
    'p50 GET /r5',
    'p99 GET /r3',
    'db_calls GET /r4',
    'new_line INFO cache miss for *',
    'gone_error TypeError: no stock',
  ]);
  expect(answer).toMatchObject({
    total: 6_000,
    rare_errors: [{ name: 'once', before: 0, after: 1 }],
  });
  expect(answer.findings[4]).toMatchObject({
    where: { 'http.request.method': 'GET', 'http.route': '/r4' },
    before: expect.closeTo(2, 0),
    after: expect.closeTo(22, 0),
    trace_id: expect.stringMatching(/^t\d+$/),
  });
  expect(answer.routes[0]).toMatchObject({
    name: 'GET /r1',
    before: { p50: expect.closeTo(40, -1), p99: expect.closeTo(79, -1) },
  });
  expect(stdout).toMatch(
    /What changed\n {2}new error +TypeError: no coupon +0 → \d+ +trace_id=t\d+\n/,
  );
  expect(stdout).not.toMatch(/cause/);
});

test.concurrent(
  'two versions that behave alike have no change, nor does a service with one version',
  async () => {
    const log = deploy((unit, _, n) => {
      if (n % 50 === 0) Object.assign(unit, { service: 'mail', version: '1.4.0', bug: 'smtp' });
    });
    const { code, stdout } = await compare(log);
    expect([code, stdout]).toEqual([0, expect.stringContaining('Nothing changed')]);
    expect(stdout).not.toContain('smtp');
  },
);

test.concurrent.each([
  [
    [summary(0, 1, { 'service.name': 'a', 'service.version': '1.4.0' })],
    /only one version, 1\.4\.0/,
  ],
  [[summary(0, 1)], /no summary line .* has a service\.version/],
  [['text'], /no summary lines were found/],
])('input without both versions gets a message (%#)', async (log, message) => {
  expect(await compare(log)).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});

test.concurrent('one version on the command line is refused', async () => {
  expect(await whyLog([], '--compare', '1.4.0', '--json')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--compare needs two different versions'),
  });
});
