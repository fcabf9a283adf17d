const { Backlog, Priority } = require('../../dist/internals');
const { fc } = require('../support/arbitraries');
const { runScript } = require('../support/child');
const { startCollector } = require('../support/collector');

const encoded = (size, fill) => ({ bytes: Buffer.alloc(size, fill), length: size });

test('whatever is added, taken and put back, items keep their bytes and all are counted', () => {
  const size = fc.oneof(fc.integer({ min: 1, max: 8_000 }), fc.constant(20_000));
  const add = fc.record({ priority: fc.nat(Priority.FIRST), size });
  const step = fc.oneof(
    { weight: 4, arbitrary: add },
    fc.constantFrom('take', 'putBack', 'settle'),
  );
  const bound = { items: 40, bytes: 200_000 };
  const property = fc.property(fc.array(step, { minLength: 200, maxLength: 400 }), (steps) => {
    const backlog = new Backlog(bound, () => {});
    const open = [];
    const isIntact = ({ block, start, end, serial }) =>
      block.bytes.subarray(start, end).equals(encoded(end - start, serial).bytes);
    for (const step of steps) {
      if (step === 'take') {
        if (open.length < 2) open.push(backlog.take({ items: 8, bytes: 30_000 }));
      } else if (typeof step === 'string') backlog[step](open.shift() ?? [], 0);
      else if (!backlog.makeRoom(step.priority, step.size)) backlog.refuse();
      else backlog.add(encoded(step.size, backlog.stats.emitted + 1), step.priority);
      if (!open.flat().every(isIntact)) return false;
    }
    const rest = [...open.flat(), ...backlog.take({ items: Infinity, bytes: Infinity })];
    const { emitted, exported, dropped, queued } = backlog.stats;
    expect([rest.every(isIntact), queued, emitted]).toEqual([
      true,
      rest.length,
      exported + dropped + queued,
    ]);
    expect(backlog.waiting).toEqual({ items: 0, bytes: 0 });
    expect(queued).toBeLessThanOrEqual(bound.items + 2 * 8);
  });
  fc.assert(property, { numRuns: 40 });
});

test('items in an open request keep no failure out', () => {
  const backlog = new Backlog({ items: 2, bytes: 100 }, () => {});
  for (const fill of [1, 2]) backlog.add(encoded(1, fill), Priority.ROUTINE);
  backlog.take({ items: 2, bytes: 100 });
  expect(
    [Priority.ROUTINE, Priority.SUMMARY, Priority.FIRST].map((priority) =>
      backlog.makeRoom(priority, 1),
    ),
  ).toEqual([false, true, true]);
});

/** A job that floods the queues without letting the event loop turn, and then throws. */
async function floodingJob({ noise, failFirst }) {
  const { createLogger, runJob, withSpan } = require('spanlog');
  const log = createLogger({ transports: [] });
  require('spanlog/node').start({ logger: log, shutdownTimeoutMs: 10_000 });
  const fail = (message) => {
    throw new Error(message);
  };
  const NOISES = {
    'ordinary lines and spans': () => withSpan('step', () => log.info('noise')),
    'summaries and roots': () => require('spanlog').detach(() => runJob('fine', () => {})),
    'other failures': () => withSpan('step', async () => log.error('noise') && fail('noise')),
  };
  const flood = async () => {
    for (let n = 0; n < 2_000; n++) await Promise.allSettled([NOISES[noise]()]);
  };
  const job = runJob('import', async () => {
    if (!failFirst) await flood();
    log.debug('held');
    withSpan('last step', () => fail('boom'));
  });
  await job.catch(() => failFirst && flood());
}

test.concurrent.each([
  ['ordinary lines and spans', 'before', false],
  ['summaries and roots', 'before', false],
  ['summaries and roots', 'after', true],
  ['other failures', 'before', false],
])(
  "a flood of %s %s a job's failure leaves its spans, summary and replay",
  async (noise, _, failFirst) => {
    const { env, spans, records } = await startCollector();
    const bounds = { OTEL_BSP_MAX_QUEUE_SIZE: '300', OTEL_BLRP_MAX_QUEUE_SIZE: '300' };
    const { warnings } = await runScript(floodingJob, {
      data: { noise, failFirst },
      env: { ...env, ...bounds },
    });
    expect(warnings).toEqual([expect.stringContaining('faster than they can be sent')]);
    expect(Math.max(spans.length, records.length)).toBeLessThanOrEqual(300);
    expect(spans.map(({ name }) => name)).toEqual(expect.arrayContaining(['import', 'last step']));
    expect(records).toEqual(
      expect.arrayContaining([
        expect.objectContaining({ body: 'held' }),
        expect.objectContaining({
          attributes: expect.objectContaining({ 'exception.message': 'boom' }),
        }),
      ]),
    );
  },
);

test.concurrent(
  "a flood inside a job that succeeds leaves the job's root span and summary",
  async () => {
    const { env, spans, records } = await startCollector();
    await runScript(
      () => {
        const { createLogger, runJob, withSpan } = require('spanlog');
        const log = createLogger({ transports: [] });
        require('spanlog/node').start({ logger: log, shutdownTimeoutMs: 10_000 });
        runJob('import', () => {
          for (let n = 0; n < 100; n++) withSpan('step', () => log.info('noise'));
        });
      },
      { env: { ...env, OTEL_BSP_MAX_QUEUE_SIZE: '10', OTEL_BLRP_MAX_QUEUE_SIZE: '10' } },
    );
    expect([spans.length, spans.at(-1).name, records.at(-1).body]).toEqual([
      10,
      'import',
      'job completed',
    ]);
  },
);
