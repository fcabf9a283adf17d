const { start } = require('spanlog/node');
const { readConfig } = require('../../dist/internals');
const { startNode } = require('../support/child');

test.each([
  [{}, {}, [0, 0, false, false]],
  [{ auto: true }, {}, [30_000, 1_000, true, false]],
  [{ watchdog: true }, {}, [0, 1_000, false, true]],
  [
    { auto: true, stuckMs: 0 },
    { SPANLOG_STUCK_MS: '5', SPANLOG_BLOCKED_MS: '0' },
    [0, 0, true, false],
  ],
  [
    {},
    { SPANLOG_STUCK_MS: '5', SPANLOG_HEAP_WARNING: 'on', SPANLOG_WATCHDOG: '1' },
    [5, 1_000, true, true],
  ],
  [
    { auto: true },
    { SPANLOG_STUCK_MS: '30s', SPANLOG_HEAP_WARNING: 'false' },
    [30_000, 1_000, false, false],
  ],
])(
  '%j with %j gives stuckMs, blockedMs, heapWarning and watchdog as %j',
  (options, env, expected) => {
    const { stuckMs, blockedMs, heapWarning, watchdog } = readConfig(options, env);
    expect([stuckMs, blockedMs, heapWarning, watchdog]).toEqual(expected);
  },
);

test.each([
  [{ stuckMs: -1 }, 'option stuckMs is -1; use a whole number of milliseconds, or 0 for off'],
  [{ blockedMs: '1s' }, "option blockedMs is '1s'"],
  [{ heapWarning: 0.9 }, 'option heapWarning is 0.9; use true or false'],
  [{ cpu: 1 }, 'option cpu is 1; use true or false'],
  [{ watchdog: 'on' }, "option watchdog is 'on'"],
])('%j is refused', (options, message) => {
  expect(() => start(options)).toThrow(message);
});

test('doctor shows them', async () => {
  const env = {
    SPANLOG_AUTO: 'true',
    SPANLOG_BLOCKED_MS: '0',
    OTEL_TRACES_EXPORTER: 'none',
    OTEL_LOGS_EXPORTER: 'none',
  };
  const { stdout } = await startNode(['dist/cli/main.js', 'doctor'], { env }).done;
  expect(stdout).toMatch(/health +stuckMs 30000, blockedMs off, heapWarning on, watchdog off/);
});
