const { AsyncResource } = require('node:async_hooks');
const { pbkdf2 } = require('node:crypto');
const { promisify } = require('node:util');
const { runJob } = require('spanlog');
const { useSdk } = require('../support/sdk');
const { eventually, request, serve, sleep } = require('../support/servers');

const BLOCKED_MS = 400;
const block = (ms = 600) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

/** Opens `count` jobs that only wait. Returns a function that ends them. */
function openIdle(name, count) {
  const ends = [];
  const jobs = Array.from({ length: count }, () =>
    runJob(name, () => new Promise((end) => ends.push(end))),
  );
  return () => (ends.forEach((end) => end()), Promise.all(jobs));
}

/** Runs `culprit` among older and younger idle jobs, and gives the warning of its block and the summaries. */
async function amongBystanders(world, culprit) {
  const endOlder = openIdle('idle', 12);
  const done = culprit();
  const endYounger = openIdle('idle', 12);
  await done;
  await Promise.all([endOlder(), endYounger()]);
  // A busy machine can add blocks of its own.
  const isOurs = ({ blocked_ms, units }) => blocked_ms >= 590 && units[0]?.['job.name'] !== 'idle';
  const warning = await eventually(() => world.lines.findLast(isOurs));
  const named = (name) => world.lines.filter((line) => line['job.name'] === name);
  return { warning, idle: named('idle'), own: named('report')[0] };
}

const job = (work) => () =>
  runJob('report', async () => {
    await sleep(20);
    await work();
  });

describe('without cpu', () => {
  const world = useSdk({ blockedMs: BLOCKED_MS });

  test('a handler that blocks is named on the lines of all whom it held up, and by its route', async () => {
    const { url } = await serve((req, res) => {
      require('spanlog').setRoute('/report/:id');
      block();
      res.end();
    });
    const { warning, idle } = await amongBystanders(world, () => request(`${url}/report/4711`));
    const own = await eventually(() => world.lines.find((line) => line['url.path']));
    const { request_id, trace_id } = own;
    const name = {
      'http.request.method': 'GET',
      'http.route': '/report/:id',
      request_id,
      trace_id,
    };
    expect(idle).toHaveLength(24);
    for (const line of [own, ...idle]) {
      expect(line.blocked_by).toEqual(name);
      expect(line.loop_blocked_ms).toBeGreaterThanOrEqual(595);
      expect(line.loop_blocked_ms).toBeLessThanOrEqual(line.duration_ms + 1);
      expect(line).not.toHaveProperty('cpu_ms');
    }
    expect(warning).toMatchObject({ blocked_by: name, cpu_ms: expect.any(Number) });
    expect(warning.cpu_ms).toBeLessThan(warning.blocked_ms - 400);
    expect(warning.units[0]).toMatchObject({ ...name, 'url.path': '/report/4711' });
    expect(warning.units[0].ran_ms).toBeGreaterThanOrEqual(595);
  });

  test('a unit that logs right after a block comes first, but is not blamed', async () => {
    const work = () => (block(), world.log.debug('rendered'), sleep(150));
    const { warning, idle } = await amongBystanders(world, job(work));
    expect(warning.units[0]['job.name']).toBe('report');
    expect(idle[0].loop_blocked_ms).toBeGreaterThanOrEqual(595);
    expect(world.lines.filter((line) => line.blocked_by)).toEqual([]);
  });

  test('a unit that runs just before and after a block outside any unit is not blamed', async () => {
    const done = job(async () => {
      world.log.debug('before');
      await new Promise((end) => require('spanlog').detach(() => setTimeout(() => end(block()))));
      world.log.debug('after');
    });
    const { own } = await amongBystanders(world, done);
    expect(own.loop_blocked_ms).toBeGreaterThanOrEqual(595);
    expect(world.lines.filter((line) => line.blocked_by)).toEqual([]);
  });
});

describe('with cpu', () => {
  const world = useSdk({ blockedMs: BLOCKED_MS, cpu: true });

  test.each([
    ['after an await', () => (block(), sleep(150))],
    ['in a timer', () => new Promise((end) => setTimeout(() => end(block())))],
    [
      'in a bound callback that another unit calls',
      () => {
        const bound = AsyncResource.bind(() => block());
        return runJob('idle', () => sleep(1).then(bound));
      },
    ],
  ])('a block %s is put down to its unit', async (_, work) => {
    const { warning, idle, own } = await amongBystanders(world, job(work));
    const name = { 'job.name': 'report', request_id: own.request_id, trace_id: own.trace_id };
    for (const line of [warning, own, ...idle]) expect(line.blocked_by).toEqual(name);
    expect(warning.units[0]).toMatchObject(name);
  });

  test('cpu_ms is what the unit computed, and not what it waited for or what others computed', async () => {
    const usedMs = () => {
      const { user, system } = (process.threadCpuUsage ?? process.cpuUsage)();
      return (user + system) / 1_000;
    };
    const compute = (ms) => {
      for (const end = usedMs() + ms; usedMs() < end;);
    };
    await Promise.all([
      runJob('computes', async () => {
        for (let step = 0; step < 3; step++) compute(40, await sleep(1));
      }),
      runJob('waits', () => sleep(10).then(() => block(100))),
    ]);
    await runJob('hashes', () => promisify(pbkdf2)('a', 'b', 300_000, 32, 'sha512'));
    const cpuOf = (name) => world.lines.find((line) => line['job.name'] === name).cpu_ms;
    expect(cpuOf('computes')).toBeGreaterThan(80);
    expect(Math.max(cpuOf('waits'), cpuOf('hashes'))).toBeLessThan(cpuOf('computes') / 2);
  });
});
