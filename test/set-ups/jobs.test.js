const { runScript } = require('../support/child');
const { startCollector } = require('../support/collector');
const { eventually } = require('../support/servers');
const { READERS_APP, manualSample, recipe, startModule, STORY } = require('./recipe');

const withoutFlush = (code) => code.replace('await sdk.flush();', '');
const named = (spans, name) => spans.filter((span) => span.name === name);

test('the timer goes on after a job that throws before it returns a promise', async () => {
  const app = `
    let runs = 0;
    const handle = () => {
      if (++runs === 3) process.exit();
      throw new Error('at once');
    };`;
  const sample = manualSample('jobs.md', 'Any other work: runJob').replace(/60_?000/, '1');
  const { code, stderr } = await startModule([app, sample], {}).done;
  expect([code, stderr]).toEqual([0, '']);
});

describe.each(['terminates it', 'exits'])('a worker whose parent %s on its answer', (ending) => {
  async function run() {
    const collector = await startCollector();
    const sample = recipe('worker-thread', 'CommonJS');
    const code = `const spanlog = require('spanlog'); ${READERS_APP}; { const exports = {}; ${sample} }`;
    const ended = await runScript(
      ({ code, ending }) => {
        const { injectCarrier, withSpan } = require('spanlog');
        require('spanlog/node').start();
        const worker = new (require('node:worker_threads').Worker)(code, { eval: true });
        worker.on('message', () => (ending === 'exits' ? process.exit() : worker.terminate()));
        withSpan('parent', { user: 7 }, () => worker.postMessage({ carrier: injectCarrier() }));
      },
      { data: { code, ending }, env: collector.env },
    );
    return { ...collector, lines: ended.lines, stderr: ended.stderr };
  }

  test("has sent its spans and written its lines, in the parent's trace", async () => {
    const { spans, records, lines, stderr } = await run();
    const [{ traceId }] = named(spans, 'parent');
    expect(named(spans, 'resize')).toMatchObject([{ traceId, failed: true }]);
    expect([lines, records.length, stderr]).toMatchObject([STORY, 2, '']);
    expect(lines[1].user).toBe('7');
  });
});

const onPosix = process.platform === 'win32' ? describe.skip : describe;

onPosix('a serverless handler that is frozen as soon as it returns', () => {
  const INVOKE_TWICE = `
    import { writeSync } from 'node:fs';
    for (const call of [1, 2]) {
      await handler({ headers: { baggage: 'forged=1' } }).catch(() => {});
      writeSync(1, 'returned ' + call + '\\n');
      process.kill(process.pid, 'SIGSTOP');
    }`;

  async function invoke(change = String) {
    const collector = await startCollector();
    const sample = change(recipe('serverless'));
    const running = startModule([READERS_APP, sample, INVOKE_TWICE], { env: collector.env });
    const returned = (call) => running.output.stdout.includes(`returned ${call}`);
    await eventually(() => returned(1));
    return { ...collector, ...running, returned };
  }

  test('has sent and written each call once', async () => {
    const { spans, records, lines, child, output, returned } = await invoke();
    expect([named(spans, 'checkout'), records.length, lines()]).toMatchObject([
      [{ failed: true }],
      2,
      STORY,
    ]);
    // A wake-up that comes before the stop is lost, so it is repeated.
    await eventually(() => returned(2) || !child.kill('SIGCONT'));
    expect([named(spans, 'checkout').length, records.length, output.stderr]).toEqual([2, 4, '']);
    expect(output.stdout).not.toContain('forged');
  });

  test('has sent nothing without the flush', async () => {
    expect((await invoke(withoutFlush)).spans).toEqual([]);
  });
});
