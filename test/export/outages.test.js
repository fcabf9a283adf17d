const { readAnswer } = require('../../dist/internals');
const { runScript, startScript } = require('../support/child');
const { startCollector } = require('../support/collector');
const { eventually, serve } = require('../support/servers');
const { service } = require('./service');

/** A collector behind a gate, which may keep a request from it by returning true. */
async function gated(gate) {
  const collector = await startCollector();
  const { url } = await serve((req, res) => gate(req) || collector.handle(req, res));
  return { collector, env: { ...collector.env, OTEL_EXPORTER_OTLP_ENDPOINT: url } };
}

test.each([
  ['EMFILE', 'retry'],
  ['EADDRNOTAVAIL', 'retry'],
  ['ERR_HTTP2_STREAM_ERROR', 'retry'],
  ['EPROTO', 'drop'],
  ['ERR_TLS_CERT_ALTNAME_INVALID', 'drop'],
])('after %s, the next step is to %s', (code, next) => {
  expect(readAnswer({ code }, { protocol: 'http/json' }).next).toBe(next);
});

test.concurrent('batches get smaller for a peer that resets large uploads', async () => {
  let accepted = 0;
  const { url } = await serve(async (req, res) => {
    const body = (await req.toArray()).join('');
    if (body.length > 200_000) return res.destroy();
    accepted += body.split('"the line"').length - 1;
    res.end();
  });
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: url };
  await runScript(service, { data: { lines: 400, fields: 20, valueLength: 40 }, env });
  expect(accepted).toBe(400);
});

test.concurrent('a line that comes during the last flush is sent, though spans hang', async () => {
  const { collector, env } = await gated(
    (req) => req.url === '/v1/traces' && (child.stdin.write('.'), true),
  );
  const { child, done } = startScript(
    () => {
      require('spanlog/node').start({ shutdownTimeoutMs: 8_000 });
      const { createLogger, withSpan } = require('spanlog');
      const log = createLogger();
      process.stdin.once('data', () => log.error('late'));
      withSpan('s', () => process.kill(process.pid, 'SIGTERM'));
    },
    { env: { ...env, OTEL_BLRP_SCHEDULE_DELAY: '60000' } },
  );
  await done;
  expect(collector.records.map(({ body }) => body)).toEqual(['late']);
});

test.concurrent('a process that runs on after a flush gave up flushes at its exit', async () => {
  let isDown = true;
  const { collector, env } = await gated(() => isDown);
  const { child, output, done } = startScript(
    () => {
      require('spanlog/node').start({ shutdownTimeoutMs: 8_000 });
      const log = require('spanlog').createLogger();
      log.info('lost');
      const fail = () => (log.error('late'), process.exit(1));
      process.once('beforeExit', () => process.stdin.on('data', () => setTimeout(fail, 600)));
    },
    { env: { ...env, OTEL_BLRP_SCHEDULE_DELAY: '60000' } },
  );
  await eventually(() => output.stderr, 60_000);
  isDown = false;
  child.stdin.write('.');
  await done;
  expect(collector.records.map(({ body }) => body)).toEqual(['late']);
});
