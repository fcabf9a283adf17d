const { runScript } = require('../support/child');

const NO_EXPORT = { OTEL_TRACES_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' };
// Node runs no `--import` in a thread that is given its code as text.
const flags = ['--require', 'spanlog/auto'];

/** Waits as a start-up does, and then blocks for longer than `auto` allows, in this thread or in a worker. */
function blocker({ inWorker, unit }) {
  async function main(unit) {
    const { setTimeout: sleep } = require('node:timers/promises');
    const { runJob } = require('spanlog');
    const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1_200);
    while (performance.nodeTiming.idleTime < 100) await sleep(150);
    if (unit === 'before') runJob('first', () => undefined);
    if (unit === 'around') runJob('task', block);
    else block();
    if (unit === 'after') runJob('first', () => undefined);
    await sleep(150);
  }
  if (!inWorker) return void main(unit);
  new (require('node:worker_threads').Worker)(`(${main})(${JSON.stringify(unit)})`, { eval: true });
}

test.concurrent.each([
  ['a process with no unit', {}, {}, false],
  ['a start-up that ends in a unit', { unit: 'after' }, {}, false],
  ["a worker's long job", { inWorker: true, unit: 'around' }, {}, false],
  ['a process that has opened a unit', { unit: 'before' }, {}, true],
  [
    'a worker whose blockedMs is set by name',
    { inWorker: true },
    { SPANLOG_BLOCKED_MS: '1000' },
    true,
  ],
])('with auto, whether %s warns of its block', async (_, data, env, warns) => {
  const { lines, code } = await runScript(blocker, { data, flags, env: { ...NO_EXPORT, ...env } });
  expect(code).toBe(0);
  expect(lines.some(({ message }) => message === 'event loop blocked')).toBe(warns);
});

test.concurrent.each([
  [{}, []],
  [{ SPANLOG_HEAP_WARNING: 'true' }, ['heap nearly full']],
])('with auto and %j, a full heap with no unit writes %j', async (env, messages) => {
  const fill = async () => {
    const { heapUsed } = require('./dist/internals');
    const kept = (globalThis.kept = []);
    while (heapUsed().old < 0.82 * 200 * 2 ** 20) kept.push(new Array(50_000).fill(0));
    await require('node:timers/promises').setTimeout(150);
  };
  const { lines, code } = await runScript(fill, {
    flags: [...flags, '--max-old-space-size=200', '--max-semi-space-size=1'],
    env: { ...NO_EXPORT, ...env },
  });
  expect([code, lines.map(({ message }) => message)]).toEqual([0, messages]);
});
