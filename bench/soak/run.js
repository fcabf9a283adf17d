// npm run bench:soak [-- --requests 100000]. docs/performance.md explains the method.
const assert = require('node:assert');
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { join } = require('node:path');
const { createInterface } = require('node:readline');
const { parseArgs } = require('node:util');
const { startCountingCollector } = require('../counting-collector');
const { sendLoad } = require('../load');

const traceIdOf = (n) => (n + 1).toString(16).padStart(32, '0');
const headersFor = (n) =>
  `x-request-id: ${n}\r\nbaggage: tenant=${n}\r\ntraceparent: 00-${traceIdOf(n)}-00f067aa0ba902b7-01\r\n`;

function isOwn({ request_id, trace_id, tenant, user, order = user, n = user }) {
  return (
    trace_id === traceIdOf(user) &&
    request_id === `${user}` &&
    tenant === request_id &&
    order === user &&
    n === user
  );
}

async function soak(requests, healthy) {
  const collector = await startCountingCollector();
  if (!healthy) collector.stop();
  const child = fork(join(__dirname, 'service.js'), {
    execArgv: ['--max-old-space-size=256', '--expose-gc'],
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url },
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
    timeout: 30 * 60_000,
  });
  const seen = { lines: 0, mixed: 0 };
  const reader = createInterface({ input: child.stdout }).on('line', (text) => {
    seen.lines++;
    if (!isOwn(JSON.parse(text))) seen.mixed++;
  });
  const allRead = once(reader, 'close');
  child.on('exit', (code, signal) =>
    assert.equal(code, 0, `the service ended with ${signal ?? code}`),
  );

  const [port] = await once(child, 'message');
  await sendLoad({ port, requests, connections: 50 }, headersFor);
  child.send('report');
  const [{ heapUsed, logs, spans, lost }] = await once(child, 'message');
  await allRead;
  if (healthy) collector.stop();

  // Two lines a request, and a replayed one for each failure.
  const written = requests * 2 + Math.ceil(requests / 100);
  assert.deepEqual(
    { lines: seen.lines + lost.stdoutLines, mixed: seen.mixed },
    { lines: written, mixed: 0 },
  );
  assert.deepEqual([logs.emitted, spans.emitted], [written, requests * 2]);
  assert.equal(collector.counts.records + logs.dropped, logs.emitted);
  assert.equal(collector.counts.spans + spans.dropped, spans.emitted);
  const row = ({ emitted, exported, dropped }) => `${emitted} = ${exported} + ${dropped} dropped`;
  console.log(
    `collector ${healthy ? 'healthy' : 'down'}, ${requests} requests: heap ${(heapUsed / 2 ** 20).toFixed(1)} MB, ` +
      `${seen.mixed} of ${seen.lines} lines mixed, records ${row(logs)}, spans ${row(spans)}`,
  );
  return heapUsed;
}

async function main() {
  const requests = Number(
    parseArgs({ options: { requests: { type: 'string', default: '100000' } } }).values.requests,
  );
  console.log(`Node ${process.version}`);
  for (const healthy of [true, false]) {
    const small = await soak(requests, healthy);
    const growth = (await soak(requests * 10, healthy)) / small - 1;
    console.log(`heap at ten times the requests: ${(growth * 100).toFixed(1)}%`);
    assert(growth <= 0.1, 'the heap grew by more than 10%');
  }
}

main();
