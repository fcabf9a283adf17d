const { spawnSync } = require('node:child_process');
const { evidenceOf } = require('../../dist/internals');
const { randomFrom } = require('../../bench/why/simulated-logs');
const { runScript, startNode, startProgram } = require('../support/child');
const { at, CLI, folderWith, saved, summary, textOf, whyLog } = require('../support/saved-logs');

const FAILED = { level: 'error', 'http.response.status_code': 500 };
/** One summary line a second. `fieldsOf` may give `failed` and `ms`. */
const logOf = (count, fieldsOf) =>
  Array.from({ length: count }, (_, n) => {
    const { failed, ms = 20, ...fields } = fieldsOf(n);
    return summary(1_000 * n, ms, { trace_id: `t${n}`, ...fields, ...(failed && FAILED) });
  });
const answerTo = async (log, ...flags) => (await whyLog(log, '--json', ...flags)).lines[0];
const wheres = ({ findings }) => findings.map(({ where }) => where);

const ACME = logOf(1_000, (n) =>
  n % 20 === 0
    ? { tenant: 'acme', failed: n % 40 === 0 && n > 0 }
    : { tenant: `other-${n % 7}`, failed: n % 180 === 1 },
);

test.concurrent('it names what the failures share, with counts and a trace', async () => {
  expect(await whyLog(ACME)).toMatchObject({
    code: 0,
    stderr: '',
    stdout: textOf([
      '30 of 1,000 failed',
      '  tenant=acme   24 of 50 (48%), against 0.6% of the rest   trace_id=t960',
    ]),
  });
  expect(await answerTo(ACME)).toEqual({
    total: 1_000,
    matched: 30,
    findings: [
      {
        where: { tenant: 'acme' },
        matched: 24,
        total: 50,
        rest: { matched: 6, total: 950 },
        trace_id: 't960',
      },
    ],
  });
});

test.concurrent('filters choose the units, and with nothing to find it says so', async () => {
  const { code, stdout } = await whyLog(ACME, '--field', 'tenant!=acme', '--until', at(499_000));
  expect([code, stdout]).toEqual([
    0,
    expect.stringMatching(/^3 of 475 failed\n {2}Nothing stands out/),
  ]);
});

test.concurrent('keys that restate the failure are no findings, whatever their names', async () => {
  const restating = {
    ...{ error: { type: 'E', message: 'no' }, db_failed: 1, http_failed: 2, killed: true },
    ...{ replay_skipped: true, aborted: true, 'job.outcome': 'failed', statusCode: 503, ms: 5_000 },
    ...{ payment: 'failed', orderState: 'stuck', charged: false, gave_up_at: 'db', db_ms: 4_000 },
  };
  const usual = { statusCode: 200, payment: 'made', orderState: 'sent', charged: true, db_ms: 2 };
  const log = logOf(1_000, (n) => (n % 25 === 3 ? { failed: true, ...restating } : usual));
  expect(await answerTo(log)).toEqual({
    total: 1_000,
    matched: 40,
    findings: [],
    set_by_outcome: ['charged', 'gave_up_at'],
  });
});

test.concurrent(
  'one failure that passes through several services is one piece of evidence',
  async () => {
    const log = ['db', 'stock', 'orders', 'cart', 'web'].flatMap((name) =>
      logOf(500, (n) => ({ 'service.name': name, order_id: `A-${n}`, failed: n % 200 === 7 })),
    );
    expect(await answerTo(log)).toMatchObject({ matched: 15, findings: [] });
  },
);

test.concurrent(
  'it names a key that selects the same units, and finds pairs, thresholds and windows',
  async () => {
    const log = logOf(3_000, (n) => ({
      shard: n % 2 ? n % 11 : String(n % 11),
      db: { host: `db-${n % 11}` },
      plan: ['free', 'pro', 'team'][n % 3],
      region: `r${n % 7}`,
      items: n % 97,
      seq: n,
      failed:
        n % 11 === 4 || (n % 3 === 1 && n % 7 === 2) || n % 97 >= 95 || (n >= 2_000 && n <= 2_030),
    }));
    const [answer, { stdout }] = await Promise.all([answerTo(log), whyLog(log)]);
    expect(wheres(answer)).toEqual([
      { 'db.host': 'db-4' },
      { region: 'r2', plan: 'pro' },
      { items: { '>=': 95 } },
      { time: { since: at(2_000_000), until: at(2_030_000) } },
    ]);
    expect(answer.findings[0].alike).toEqual([{ shard: 4 }]);
    for (const text of [
      'same units: shard=4',
      'region=r2 plan=pro ',
      'items>=95 ',
      `from ${at(2_000_000)} to `,
    ])
      expect(stdout).toContain(text);
  },
);

test.concurrent('--slow names what the slow units share, and where their time went', async () => {
  const log = logOf(1_000, (n) =>
    n % 10 === 0
      ? { tenant: 'acme', ms: '400', db_ms: 370, db_calls: 60, render_ms: 25, slow: true }
      : { tenant: `other-${n % 7}`, ms: n % 2 ? 250 : 25, db_ms: 5, db_calls: 2, render_ms: 1 },
  );
  const [answer, { stdout }] = await Promise.all([
    answerTo(log, '--slow', '250'),
    whyLog(log, '--slow=250'),
  ]);
  expect([answer.matched, wheres(answer)]).toEqual([100, [{ tenant: 'acme' }]]);
  expect(answer.time_spent).toEqual({
    duration_ms: { matched: 400, rest: 150 },
    db_ms: { matched: 370, rest: 5 },
    other_ms: { matched: 30, rest: 145 },
    db_calls: { matched: 60, rest: 2 },
  });
  expect(stdout).toMatch(
    /^100 of 1,000 took over 250 ms\n.*Where their time went.*db_ms +370 +5\n/s,
  );
});

test.concurrent.each(['pino', 'winston'])(
  "it reads the jobs that an app's %s wrote",
  async (kind) => {
    const app = await runScript(
      async () => {
        const { format, transports, createLogger } = require('winston');
        const { contextFormat, runJob } = require('spanlog');
        const logger =
          process.env.KIND === 'pino'
            ? require('pino')({}, process.stdout)
            : createLogger({
                format: format.combine(
                  contextFormat(),
                  format.timestamp(),
                  format.metadata(),
                  format.json(),
                ),
                transports: [new transports.Console()],
              });
        require('spanlog/node').start({ logger });
        for (let n = 0; n < 100; n++)
          await runJob('mail', { fields: { domain: `d${n % 5}` } }, async () => {
            if (n % 5 === 2) throw new Error('bounced');
          }).catch(() => {});
        // This is how pino-http and Fastify close a request. It is no second unit.
        logger.info({ message: 'request completed', msg: 'request completed', responseTime: 3 });
      },
      { env: { KIND: kind, OTEL_TRACES_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' } },
    );
    expect(await answerTo(app.stdout)).toMatchObject({
      total: 100,
      matched: 20,
      findings: [{ where: { domain: 'd2' }, trace_id: expect.stringMatching(/^[\da-f]{32}$/) }],
    });
  },
);

test.concurrent('a log that does not fit is sampled, and its estimates are marked', async () => {
  const random = randomFrom(1);
  const log = logOf(12_000, (n) => {
    const ids = Array.from({ length: 40 }, (_, key) => [`k${key}`, `${n}`.padEnd(200, 'x')]);
    const fields = { tenant: `t${n % 40}`, items: n % 101 };
    return {
      ...fields,
      ...Object.fromEntries(ids),
      failed: (n % 40 === 3 || n % 101 > 95) && random() < 0.5,
    };
  });
  const { total, findings } = await answerTo(log);
  expect([total, findings]).toMatchObject([
    12_000,
    [
      { where: { items: { '>=': 96 } }, estimated: true },
      { where: { tenant: 't3' }, total: 300 },
    ],
  ]);
  expect(Math.abs(findings[0].total - 590)).toBeLessThan(80);
  expect(findings[1].estimated).toBeUndefined();
});

test.concurrent.each([
  [['text', saved(0, 'listening')], [], 1, /no summary lines were found/],
  [ACME, ['--field', 'tenant=none'], 1, /none of the 1,000 summary lines passes/],
  [ACME, ['--slow', '1s'], 2, /--slow is "1s"; use a number of milliseconds/],
])('input or flags that give no answer get a message (%#)', async (log, flags, code, message) => {
  expect(await whyLog(log, ...flags)).toMatchObject({
    code,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});

test.concurrent('a summary line that is cut short is counted in a warning', async () => {
  const { code, stdout, warnings } = await whyLog([ACME[0].slice(0, -9), ...ACME.slice(1)]);
  expect([code, stdout, warnings]).toEqual([
    0,
    expect.stringMatching(/^30 of 999 failed/),
    [expect.stringContaining('skipped in 1 of the rows')],
  ]);
});

test.concurrent('no value reaches the terminal as a control', async () => {
  const evil = '\x1b]0;x\x07\u202e';
  const log = logOf(200, (n) => ({
    [evil]: n % 5 ? 'ok' : evil,
    trace_id: `${n}${evil}`,
    failed: n % 5 === 0,
  }));
  for (const flags of [[], ['--json']]) {
    const { stdout } = await whyLog(log, ...flags);
    expect([stdout.includes('\\u001b'), stdout.match(/[^\n\P{Cc}]|\u202e/gu)]).toEqual([
      true,
      null,
    ]);
  }
});

const hasScript = spawnSync('script', ['--version']).stdout?.includes('util-linux');

// util-linux's `script` gives the command a terminal.
(hasScript ? test.concurrent : test.skip)(
  'it shows its progress on a terminal, and wipes it',
  async () => {
    const cwd = folderWith({
      'app.log': ACME,
      'fast-clock.js': 'let now = 0; performance.now = () => (now += 1000);',
    });
    const why = `"${process.execPath}" -r ./fast-clock.js "${CLI}" why`;
    const command = `${why} app.log; cat app.log | ${why}`;
    const { stdout } = await startProgram('script', ['-qec', command, '/dev/null'], {
      cwd,
      env: { NO_COLOR: '1' },
    }).done;
    expect(stdout).toContain('spanlog why: 100% of 1 MB\r\x1b[K30 of 1,000 failed');
    expect(stdout).toContain('spanlog why: 1 MB\r\x1b[K30 of 1,000 failed');
  },
);

test.concurrent('--help has why, and says that run uses auto', async () => {
  expect((await startNode([CLI, '--help']).done).stdout).toMatch(
    /with spanlog\/auto.*spanlog why/s,
  );
});

test("Fisher's test agrees with exact arithmetic, also where p is below the smallest double", () => {
  const choose = (n, k) => {
    let result = 1n;
    for (let step = 1; step <= k; step++) result = (result * BigInt(n - k + step)) / BigInt(step);
    return result;
  };
  const log = (big) => Math.log(Number(`0.${big}`)) + `${big}`.length * Math.LN10;
  for (const [a, b, c, d] of [
    [4, 0, 0, 4],
    [3, 1, 1, 3],
    [24, 26, 6, 944],
    [12, 300, 40, 2_000],
    [400, 20, 30, 4_000],
  ]) {
    let tail = 0n;
    for (let more = 0; more <= Math.min(b, c); more++)
      tail += choose(a + b, a + more) * choose(c + d, c - more);
    expect(evidenceOf({ matched: a, others: b, matchedOutside: c, othersOutside: d })).toBeCloseTo(
      log(choose(a + b + c + d, a + c)) - log(tail),
      5,
    );
  }
});

// docs/why.md has the figures for 100 logs of each kind.
test('in simulated logs it names each planted cause first, and no false one', async () => {
  const { lines } = await startNode(['bench/why/accuracy.js', '10']).done;
  expect(lines).toHaveLength(11);
  expect(lines.flatMap(({ wrong }) => wrong)).toEqual([]);
}, 300_000);
