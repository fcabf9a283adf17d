const { fc } = require('../support/arbitraries');
const { startWithReader } = require('../outputs/reader');
const { runScript } = require('../support/child');
const { startCollector } = require('../support/collector');

/**
 * Runs `steps` in one turn of the event loop, so that nothing is sent meanwhile, and then crashes while
 * the bystanders are open. Each bug is a class of its own. Prints the counts at the very end.
 */
function mix({ steps, backlog }) {
  const { createLogger, runJob, withSpan } = require('spanlog');
  const log = createLogger();
  const sdk = require('spanlog/node').start({ logger: log, shutdownTimeoutMs: 30_000 });
  require('./dist/internals').LIMITS.stdoutBacklog = backlog;
  const pad = 'x '.repeat(200);
  const hold = (owner) => [1, 2].forEach((n) => log.debug('held', { owner, n, pad }));
  const fail = (bug, text) => {
    throw Object.assign(new { [bug]: class extends Error {} }[bug](text), { name: bug });
  };
  const failJob = (owner, bug, text) => {
    try {
      runJob(
        'job',
        { fields: { owner } },
        () => (hold(owner), withSpan('step', () => fail(bug, text))),
      );
    } catch {
      // The job's summary line has it.
    }
  };
  const kinds = {
    routine: () => withSpan('routine', () => log.info('noise', { pad })),
    summary: () => runJob('fine', { fields: { pad } }, () => {}),
    bystander: () => runJob('open', () => new Promise(() => hold('bystander'))),
    repeatedLine: () => log.error('cache down', { pad }),
    repeat: () => failJob('repeat', 'Timeout', 'timed out'),
    variant: (n) => failJob('variant', 'Missing', `no order ${n}`),
  };
  let serial = 0;
  for (const [kind, count] of steps) {
    if (!kinds[kind]) failJob(kind, kind, 'failed');
    else for (let n = 0; n < count; n++) kinds[kind](serial++);
  }
  process.on('uncaughtExceptionMonitor', () => {
    // The clock stops, so that a busy machine cannot end the wait for stdout's reader.
    const now = process.uptime();
    process.uptime = () => now;
    require('node:fs').writeSync(2, 'ready\n');
    process.on('exit', () => console.error('stats', JSON.stringify(sdk.stats())));
  });
  runJob('last', { fields: { owner: 'crash' } }, () => {
    hold('crash');
    return new Promise(() => process.nextTick(() => fail('Crash', 'crashed')));
  });
}

const NOISES = ['routine', 'summary', 'bystander', 'repeatedLine', 'repeat', 'variant'];
const BUGS = ['Alpha', 'Beta', 'Gamma', 'Delta'];

/** Each noise twice and each bug once, in any order. */
function mixes(least, numRuns, seed) {
  const kinds = [...NOISES, ...NOISES, ...BUGS];
  const counts = fc.array(fc.integer({ min: least, max: 2 * least }), { minLength: kinds.length });
  const order = fc.shuffledSubarray(kinds, { minLength: kinds.length });
  return fc.sample(fc.tuple(order, counts), { numRuns, seed }).map(([order, counts]) => {
    const steps = order.map((kind, at) => [kind, counts[at]]);
    return [steps];
  });
}

/** Each bug, the crash, and the first of each flood, with the lines that were replayed for it. */
function expectCauses(lines) {
  for (const owner of [...BUGS, 'crash', 'repeat', 'variant']) {
    const own = lines.filter((line) => line.owner === owner).slice(0, 3);
    expect([owner, own.map((line) => line.n ?? line.level)]).toEqual([owner, [1, 2, 'error']]);
  }
  expect(lines.some(({ message }) => message === 'cache down')).toBe(true);
}

test.concurrent.each(mixes(40, 3, 20))(
  'in full export queues, the first of each error arrives with its lines and spans (%#)',
  async (steps) => {
    const { env, records, spans } = await startCollector();
    const { stderr } = await runScript(mix, {
      data: { steps, backlog: 1 << 24 },
      env: { ...env, OTEL_BLRP_MAX_QUEUE_SIZE: '60', OTEL_BSP_MAX_QUEUE_SIZE: '40' },
    });
    const inOrder = records.toSorted((a, b) =>
      Number(BigInt(a.timeUnixNano) - BigInt(b.timeUnixNano)),
    );
    expectCauses(inOrder.map((r) => ({ ...r.attributes, message: r.body, level: r.severityText })));
    const namesOf = (owner) => spans.filter((s) => s.attributes.owner === owner).map((s) => s.name);
    for (const bug of BUGS) expect(namesOf(bug).sort()).toEqual(['job', 'step']);
    expect(namesOf('crash')).toEqual(['last']);
    const stats = JSON.parse(/^stats (.*)/m.exec(stderr)[1]);
    for (const [{ emitted, exported, dropped, queued }, arrived] of [
      [stats.logs, records],
      [stats.spans, spans],
    ]) {
      expect({ exported, queued, emitted }).toEqual({
        exported: arrived.length,
        queued: 0,
        emitted: exported + dropped,
      });
      expect(dropped).toBeGreaterThan(exported);
    }
  },
);

test.concurrent.each(mixes(60, 2, 21))(
  "in stdout's full backlog, the first of each error arrives with its lines (%#)",
  async (steps) => {
    const { env } = await startCollector();
    const service = startWithReader('pipe', mix, {
      data: { steps, backlog: 1 << 17 },
      env: { ...env, OTEL_TRACES_EXPORTER: 'none', OTEL_BLRP_MAX_QUEUE_SIZE: '1' },
    });
    await new Promise((resolve) =>
      service.child.stderr.on('data', (text) => text.includes('ready') && resolve()),
    );
    const { texts, stderr } = await service.finish();
    expectCauses(texts.map((text) => JSON.parse(text)));
    const { logs, lost } = JSON.parse(/^stats (.*)/m.exec(stderr)[1]);
    // Each line was also offered as a record.
    expect(texts.length + lost.stdoutLines).toBe(logs.emitted);
    expect(lost.stdoutLines).toBeGreaterThan(1_000);
  },
);

test.concurrent("a plain winston logger's first error outlives its repeats", async () => {
  const { env, records } = await startCollector();
  await runScript(
    () => {
      const { contextFormat, OtlpTransport } = require('spanlog');
      require('spanlog/node').start({ shutdownTimeoutMs: 10_000 });
      const transports = [new OtlpTransport()];
      const log = require('winston').createLogger({ format: contextFormat(), transports });
      for (const text of ['disk full', 'no route']) log.error(text);
      for (let n = 0; n < 100; n++) log.error(n % 2 ? 'cache down' : `order ${n} failed`);
    },
    { env: { ...env, OTEL_BLRP_MAX_QUEUE_SIZE: '10' } },
  );
  expect(records.slice(0, 4).map(({ body }) => body)).toEqual([
    'disk full',
    'no route',
    'order 0 failed',
    'cache down',
  ]);
});
