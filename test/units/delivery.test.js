const { runScript } = require('../support/child');
const { startCollector } = require('../support/collector');

/** Each case is one tick of a real timer library, which is named for the case. */
async function ticks() {
  const { CronJob } = require('cron');
  const { addFields, createLogger, injectCarrier, runJob } = require('spanlog');
  const log = createLogger();
  let lazyQueries = 0;
  const cases = {
    async loop() {
      addFields({ run: 7 });
      for (const tenant of ['a', 'b'])
        await runJob('loop tenant', { fields: { tenant } }, async () => {
          if (tenant === 'b') throw new Error('no b');
        }).finally(() => log.info('between'));
    },
    async late() {
      await runJob('late inner', async () => {});
      log.debug('after');
      throw new Error('too late');
    },
    caught: () => runJob('caught inner', () => Promise.reject(new Error('no'))).catch(() => {}),
    'sub-job': () => runJob('sub-job inner', { carrier: injectCarrier() }, async () => {}),
    lazy: () => Object.assign(() => {}, { then: () => lazyQueries++ }),
    throws() {
      throw new Error('at once');
    },
  };
  for (const [name, onTick] of Object.entries(cases)) {
    const options = { name, onTick, waitForCompletion: true, errorHandler() {} };
    await CronJob.from({ cronTime: '0 0 1 1 *', ...options }).fireOnTick();
  }
  const job = CronJob.from({ cronTime: '0 0 1 1 *', name: 'after shutdown', onTick() {} });
  await require('spanlog/node').start().shutdown();
  await job.fireOnTick();
  console.log(JSON.stringify({ lazyQueries }));
}

let lines, spans;
beforeAll(async () => {
  const collector = await startCollector();
  ({ lines } = await runScript(ticks, { env: collector.env, flags: ['--import', 'spanlog/auto'] }));
  ({ spans } = collector);
});
const linesOf = (name) => lines.filter((line) => line['job.name']?.startsWith(name));

test("a handler's calls of runJob each have their own fields and outcome, and the error is logged once", () => {
  expect(linesOf('loop')).toMatchObject([
    { 'job.name': 'loop tenant', tenant: 'a', run: 7, level: 'info' },
    { 'job.name': 'loop tenant', tenant: 'b', error: { message: 'no b' } },
  ]);
  const between = lines.filter(({ message }) => message === 'between');
  expect(between.map(({ tenant }) => tenant)).toEqual([undefined, undefined]);
});

test('an error after runJob has ended is logged, with the lines that explain it', () => {
  const [{ trace_id }] = linesOf('late');
  expect(lines.filter((line) => line.trace_id === trace_id)).toMatchObject([
    { message: 'job completed', 'job.name': 'late inner' },
    { message: 'after', replayed: true },
    { message: 'job failed', error: { message: 'too late' } },
  ]);
});

test('a runJob that fails is a failed job, though the handler catches its error', () => {
  expect(linesOf('caught')).toMatchObject([{ 'job.name': 'caught inner', level: 'error' }]);
  expect(spans.filter(({ name }) => name.startsWith('caught'))).toMatchObject([{ failed: true }]);
});

test('a runJob with a new carrier is a job beside that of the handler', () => {
  expect(linesOf('sub-job').map((line) => line['job.name'])).toEqual(['sub-job inner', 'sub-job']);
});

test('a handler that throws before it returns is a failed job', () => {
  expect(linesOf('throws')).toMatchObject([{ error: { message: 'at once' } }]);
});

test('a lazy query that the library would not start is not started', () => {
  expect(linesOf('lazy')).toHaveLength(1);
  expect(lines.at(-1).lazyQueries).toBe(0);
});

test('after shutdown(), a task that was made before it is no job', () => {
  expect(linesOf('after shutdown')).toEqual([]);
});
