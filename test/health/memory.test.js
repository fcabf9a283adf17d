const { runJob } = require('spanlog');
const { memoryLimit, readConfig, ResidentMemory } = require('../../dist/internals');
const { startService } = require('../journal/service');
const { runScript, tempFolder } = require('../support/child');
const { useSdk } = require('../support/sdk');

const FULL = 'memory nearly full';
const MB = 2 ** 20;

test.concurrent(
  'Buffers that near the limit are reported, with the held lines of open units',
  async () => {
    const service = await startService(tempFolder(), { env: { SPANLOG_MEMORY_LIMIT_MB: '350' } });
    service.send('fill-memory');
    const line = await service.find(({ message }) => message === FULL);
    const units = [{ request_id: 'fill-memory', 'url.path': '/fill-memory/[redacted]' }];
    expect(line).toMatchObject({ level: 'warn', limit_mb: 350, units });
    expect(line.rss_mb).toBeGreaterThanOrEqual(297);
    expect(line.external_mb).toBeGreaterThanOrEqual(250);
    expect(line.heap_used_mb).toBeLessThan(100);
    // pino writes from the thread pool, so its line can reach the pipe before or after the warning.
    const replayed = await service.find(({ replayed }) => replayed);
    expect(replayed).toMatchObject({ request_id: 'fill-memory' });
    await service.kill();
  },
);

test.concurrent("the container's limit is watched only from the first unit on", async () => {
  const { lines } = await runScript(
    async () => {
      const sleep = require('node:timers/promises').setTimeout;
      process.constrainedMemory = () => 2 ** 20;
      const log = require('spanlog').createLogger();
      require('spanlog/node').start({ auto: true, blockedMs: 0 });
      await sleep(300);
      const warned = require('node:events').once(log, 'data');
      console.log('{"message":"first unit"}');
      const alive = setInterval(() => undefined, 1_000);
      await require('spanlog').runJob('job', () => warned);
      clearInterval(alive);
    },
    { env: { OTEL_SDK_DISABLED: 'true' } },
  );
  expect(lines.map(({ message }) => message)).toEqual(['first unit', FULL, 'job completed']);
});

describe('in one process', () => {
  const world = useSdk();
  afterEach(() => jest.restoreAllMocks());

  test('it warns from 85% on, and again only after it has been under 70%', () => {
    const memory = new ResidentMemory(100 * MB);
    const check = (mb) => memory.check(mb * MB);
    const warned = runJob('import', () => [84, 85, 99, 70, 90, 69, 90].map(check));
    expect(warned).toEqual([false, true, false, false, false, false, true]);
    const line = { message: FULL, limit_mb: 100, units: [{ 'job.name': 'import' }] };
    expect(world.lines.slice(0, -1)).toMatchObject([line, line]);
  });

  test('the held lines of open units come before the warning', () => {
    runJob('import', () => {
      world.log.debug('held');
      new ResidentMemory(100 * MB).check(90 * MB);
    });
    expect(world.lines).toMatchObject([
      { message: 'held', replayed: true },
      { message: FULL },
      { message: 'job completed' },
    ]);
  });

  test.each([
    [{}, 64 * MB, undefined],
    [{ auto: true }, 64 * MB, 64 * MB],
    [{ auto: true }, 0, undefined],
    [{ auto: true }, 2 ** 64, undefined],
    [{ auto: true, memoryLimitMb: 0 }, 64 * MB, undefined],
    [{ memoryLimitMb: 512 }, 64 * MB, 512 * MB],
  ])('with %j and a constrained memory of %d, the limit is %s', (options, constrained, limit) => {
    jest.spyOn(process, 'constrainedMemory').mockReturnValue(constrained);
    expect(memoryLimit(readConfig(options, {}))).toBe(limit);
  });
});
