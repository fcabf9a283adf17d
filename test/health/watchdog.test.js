const { writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { buildSync } = require('esbuild');
const { runScript, startNode, startScript, tempFolder } = require('../support/child');
const { eventually } = require('../support/servers');
const { HELD, inRegExp, of, startShop } = require('./shop');

const BLOCKED = 'event loop blocked';
const OPTIONS = { watchdog: true, blockedMs: 200 };
const NO_EXPORT = { OTEL_TRACES_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' };
const PERMISSION = process.allowedNodeEnvironmentFlags.has('--permission')
  ? ['--permission', '--allow-fs-read=*']
  : ['--experimental-permission', '--allow-fs-read=*'];

test.concurrent(
  'a thousand interrupts of a loop that logs tear no line',
  async () => {
    const run = startScript(
      async () => {
        const { createLogger, runJob } = require('spanlog');
        const { activeScope } = require('./dist/internals');
        const { transports } = require('winston');
        const log = createLogger();
        // Between two lines the loop logs to nowhere, so that the interrupts come inside spanlog's code.
        const stream = new (require('node:stream').Writable)({ write: (_, __, done) => done() });
        const filler = createLogger({ transports: new transports.Stream({ stream }) });
        require('spanlog/node').start({ watchdog: true, blockedMs: 1, shutdownTimeoutMs: 20_000 });
        let [count, isOver] = [0, false];
        process.stdin.resume().on('end', () => (isOver = true));
        while (!isOver) {
          runJob('loop', () => {
            log.debug('held', { text: 'é'.repeat(3_000) });
            const [draft] = activeScope().unit.held.peek().items;
            // The interrupt of this turn may have come before the job.
            const end = Date.now() + 20;
            for (let turn = 0; !draft.wasReported && Date.now() < end; turn++) {
              if (turn % 20 > 0) filler.info('filler', { note: 'password=hunter2' });
              else
                log.info('line', {
                  count: count++,
                  text: 'x'.repeat(count % 8 ? 9 : 9_000),
                  note: 'password=hunter2',
                });
            }
          });
          await require('node:timers/promises').setTimeout(1);
        }
        console.log(JSON.stringify({ total: count }));
      },
      { env: NO_EXPORT },
    );
    let stacks = 0;
    run.child.stdout.on('data', (text) => {
      if ((stacks += text.split('"stack":').length - 1) >= 1_000) run.child.stdin.end();
    });
    const { stdout, stderr } = await run.done;
    const lines = stdout
      .trimEnd()
      .split('\n')
      .map((text) => JSON.parse(text));
    const counts = lines.filter(({ message }) => message === 'line').map(({ count }) => count);
    expect(stderr).toBe('');
    expect(lines.filter(({ stack }) => stack).length).toBeGreaterThanOrEqual(1_000);
    expect(counts.length).toBe(lines.find(({ total }) => total).total);
    expect(counts.every((count, index) => count === index)).toBe(true);
    expect(stdout.includes('hunter2')).toBe(false);
  },
  180_000,
);

test.concurrent.each(['http/json', 'grpc'])(
  'an endless RegExp gives its held lines, then its stack in its context, on stdout and in %s',
  async (OTEL_EXPORTER_OTLP_PROTOCOL) => {
    const setUp = `spanlog.createLogger({ redact: { patterns: [/loaded/], keys: ['shelf', /^aisle$/] } })`;
    const shop = await startShop(OPTIONS, { setUp, env: { OTEL_EXPORTER_OTLP_PROTOCOL } });
    shop.open('regexp');
    const line = await shop.line(BLOCKED, inRegExp);
    const held = 'cart [redacted], token=[redacted]';
    expect(shop.lines().filter((each) => each.replayed || inRegExp(each))).toMatchObject([
      {
        message: held,
        level: 'debug',
        replayed: true,
        cart: '[lazy]',
        place: 'shelf=[redacted] aisle=[redacted]',
        trace_id: line.trace_id,
      },
      { level: 'warn', ongoing: true, tenant: 'acme', units: [{ request_id: 'regexp' }] },
    ]);
    expect(line.stack).toMatch(/^( {4}at RegExp.test .*\n)? {4}at \S*matchCoupon/);
    expect(line.blocked_ms).toBeGreaterThanOrEqual(200);
    expect(await shop.record(BLOCKED, inRegExp)).toMatchObject({
      traceId: line.trace_id,
      service: 'shop',
      severityNumber: 13,
      attributes: { stack: line.stack, tenant: 'acme' },
    });
    await shop.record(held, of('regexp'));
    expect((await shop.kill()).stderr).toBe('');
    expect(shop.everything()).not.toContain('hunter2');
  },
);

test.concurrent(
  "behind a format of the app's, it shows the stack and ids, and no field or held line",
  async () => {
    const setUp = `{
    const mask = require('winston').format((info) => ({ ...info, tenant: 'masked' }));
    spanlog.createLogger({ format: mask() });
  }`;
    const shop = await startShop(OPTIONS, { setUp });
    shop.open('regexp');
    expect(await shop.line(BLOCKED, inRegExp)).toMatchObject({
      trace_id: expect.any(String),
      lines_withheld: 1,
    });
    await shop.record(BLOCKED, inRegExp);
    await shop.kill();
    expect(shop.everything()).not.toMatch(/acme|cart/);
  },
);

test.concurrent('the held lines of a logger with otlp: false are not exported', async () => {
  const shop = await startShop(OPTIONS, { setUp: 'spanlog.createLogger({ otlp: false })' });
  shop.open('regexp');
  await shop.line(HELD);
  await shop.record(BLOCKED, inRegExp);
  await shop.kill();
  expect(shop.collector.records.map(({ body }) => body)).not.toContain(HELD);
});

test.concurrent(
  'a native call gets a bare line while it lasts, and its stack once it returns, even just before an exit',
  async () => {
    const run = startScript(
      () => {
        const { createLogger, runJob } = require('spanlog');
        const log = createLogger();
        require('spanlog/node').start({
          watchdog: true,
          blockedMs: 100,
          shutdownTimeoutMs: 20_000,
        });
        runJob('convert', function convert() {
          log.debug('begun');
          require('node:child_process').execSync('read line', { stdio: [0, 'ignore', 'ignore'] });
          log.error('gave up');
          process.exit(3);
        });
      },
      { env: NO_EXPORT },
    );
    const bare = await eventually(() => run.lines()[0], 25_000);
    expect(bare).toMatchObject({ message: BLOCKED, ongoing: true });
    expect(bare).not.toHaveProperty('stack');
    run.child.stdin.end('\n');
    const { code, stderr, lines } = await run.done;
    expect({ code, stderr }).toEqual({ code: 3, stderr: '' });
    expect(lines.find(({ stack }) => stack).stack).toMatch(/execSync[^]*convert/);
    expect(lines.filter(({ message }) => message === 'begun')).toHaveLength(1);
  },
);

test.concurrent(
  "the hook runs none of the app's code, and leaves RegExp.$1 and Error as they were",
  async () => {
    const run = startScript(
      () => {
        const { addFields, createLogger, lazy, runJob } = require('spanlog');
        const { activeScope } = require('./dist/internals');
        const log = createLogger();
        require('spanlog/node').start({ watchdog: true, blockedMs: 50 });
        const ran = [];
        const format = (Error.prepareStackTrace = () => ran.push('formatter'));
        const scan = () => {
          addFields({ plan: lazy(() => ran.push('field')) });
          log.debug('token=abc def', { cart: lazy(() => ran.push('value')) });
          const [draft] = activeScope().unit.held.peek().items;
          ran.length = 0;
          /(mine)/.test('mine');
          for (const end = Date.now() + 1_000; !draft.wasReported && Date.now() < end;);
          // The interrupt of this turn may have come before the job.
          if (!draft.wasReported) return void setTimeout(runJob, 50, 'scan', scan);
          const same = Error.prepareStackTrace === format && Error.stackTraceLimit === 10;
          console.log(JSON.stringify({ ran, match: RegExp.$1, same }));
        };
        runJob('scan', scan);
      },
      { env: NO_EXPORT },
    );
    const { lines } = await run.done;
    expect(lines).toContainEqual({ ran: [], match: 'mine', same: true });
  },
);

test.concurrent.each([true, 'inline'])(
  'with source maps on (sourcemap: %s), the stack names the source',
  async (sourcemap) => {
    const folder = tempFolder();
    const [source, outfile] = [join(folder, 'price.ts'), join(folder, 'out/price.js')];
    writeFileSync(
      source,
      `type Cents = number;

function addUpPrices(total: Cents): never {
  for (;;) total++;
}
setTimeout(() => addUpPrices(0), 100);
`,
    );
    buildSync({ entryPoints: [source], outfile, sourcemap, minify: true, format: 'cjs' });
    const run = startNode(['--enable-source-maps', '-r', 'spanlog/register', outfile], {
      env: { ...NO_EXPORT, SPANLOG_WATCHDOG: 'true' },
    });
    const isInLoop = ({ stack }) => stack?.includes('listOnTimeout');
    const { stack } = await eventually(() => run.lines().find(isInLoop), 25_000);
    run.child.kill('SIGKILL');
    expect(stack.split('\n')[0].replace(source, 'source')).toMatch(
      /at addUpPrices \(source:[34]:\d+\)$/,
    );
    expect(stack).toContain(`${source}:6:18`);
  },
);

describe('gives only the bare line', () => {
  const endless = (version) => {
    if (version) Object.defineProperty(process.versions, 'node', { value: version });
    require('spanlog/node').start({ watchdog: true, blockedMs: 50 });
    for (;;);
  };
  test.concurrent.each([
    ['on a Node that the hook has not been tested on', { data: '99.0.0' }, []],
    [
      'and one warning, if the permission model refuses the inspector',
      { flags: [...PERMISSION, '--allow-worker'] },
      [expect.stringContaining('the permission model refuses the inspector')],
    ],
  ])('%s', async (_, how, expected) => {
    const run = startScript(endless, { ...how, env: NO_EXPORT });
    await eventually(() => run.lines()[0], 25_000);
    run.child.kill('SIGKILL');
    const { lines, warnings } = await run.done;
    expect(lines.map(Object.keys)).toEqual([
      ['timestamp', 'level', 'message', 'blocked_ms', 'ongoing'],
    ]);
    expect(warnings).toEqual(expected);
  });
});

test.concurrent.each([
  ['the inspector is open', ['--inspect=127.0.0.1:0'], []],
  ['the permission model refuses threads', PERMISSION, [expect.stringContaining('--allow-worker')]],
])('stands down while %s, and the timer still reports', async (_, flags, expected) => {
  const { lines, warnings, code } = await runScript(
    () => {
      const { runJob } = require('spanlog');
      require('spanlog/node').start({ watchdog: true, blockedMs: 20 });
      runJob('spin', () => {
        for (const end = Date.now() + 700; Date.now() < end;);
      });
    },
    { flags, env: NO_EXPORT },
  );
  const blocks = lines.filter(({ message }) => message === BLOCKED);
  expect(blocks).not.toEqual([]);
  expect(blocks.filter(({ ongoing }) => ongoing)).toEqual([]);
  expect({ code, warnings }).toEqual({ code: 0, warnings: expected });
});
