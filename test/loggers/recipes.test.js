// Runs the recipes for log formats as they stand in examples/recipes/.
const { recipe } = require('../set-ups/recipe');
const { startNode } = require('../support/child');
const { startCollector } = require('../support/collector');

/** Answers one request, which fails. */
async function service(log) {
  const sdk = require('spanlog/node').start({ logger: log, shutdownTimeoutMs: 10_000 });
  const server = require('node:http').createServer((req, res) => {
    log.debug('held', { req });
    res.setHeader('set-cookie', 'sid=hunter2').statusCode = 503;
    log.warn('handled', { req, res });
    setTimeout(() => log.error('failed', new TypeError('boom')) && res.end(), 20);
  });
  await require('node:events').once(server.listen(0, '127.0.0.1'), 'listening');
  const headers = { authorization: 'Bearer hunter2', 'user-agent': 'shop' };
  await fetch(`http://127.0.0.1:${server.address().port}/pay?token=hunter2`, { headers });
  server.close().closeAllConnections();
  await sdk.shutdown();
}

async function run(name) {
  const { env, records, spans } = await startCollector();
  const code = `{ const exports = {}; ${recipe(name, 'CommonJS')}; (${service})(log); }`;
  const options = { env: { ...env, GOOGLE_CLOUD_PROJECT: 'made-up' } };
  const { lines, stdout, stderr } = await startNode(['-e', code], options).done;
  expect([stderr, records.length]).toEqual(['', 4]);
  expect(stdout + JSON.stringify(records)).not.toContain('hunter2');
  return { lines, span: spans.find(({ kind }) => kind === 2) };
}

test("Google Cloud's JSON has each line's severity, time and link to its trace", async () => {
  const { lines, span } = await run('google-cloud');
  expect(lines.map(({ severity }) => severity)).toEqual(['WARNING', 'DEBUG', 'ERROR', 'ERROR']);
  for (const line of lines) {
    expect(line).toMatchObject({
      time: line.timestamp,
      'logging.googleapis.com/trace': `projects/made-up/traces/${span.traceId}`,
      'logging.googleapis.com/spanId': span.spanId,
      'logging.googleapis.com/trace_sampled': true,
    });
  }
});

test("Elastic's JSON has the level, the trace, the error, and req and res redacted", async () => {
  const { lines, span } = await run('elastic');
  const ids = { 'trace.id': span.traceId, 'span.id': span.spanId };
  const stack_trace = expect.stringContaining('TypeError: boom');
  expect(lines).toMatchObject([
    {
      ...ids,
      'log.level': 'warn',
      url: { path: '/pay' },
      user_agent: { original: 'shop' },
      http: {
        request: { method: 'GET', headers: { authorization: '[redacted]' } },
        response: { status_code: 503 },
      },
    },
    { ...ids, 'log.level': 'debug', replayed: true, url: { path: '/pay' } },
    { ...ids, 'log.level': 'error', message: 'failed', error: { type: 'TypeError', stack_trace } },
    { ...ids, 'log.level': 'error', message: 'request completed' },
  ]);
  expect(lines[1]['@timestamp'] < lines[2]['@timestamp']).toBe(true);
  expect(lines.flatMap(Object.keys).filter((key) => key.startsWith('fields.'))).toEqual([]);
});
