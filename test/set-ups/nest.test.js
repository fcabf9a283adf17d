const { startNode } = require('../support/child');
const { startCollector } = require('../support/collector');
const { exceptionsOf, serverSpans } = require('../support/sdk');

test('in NestJS with nest-winston, a failure tells its story, and its shutdown hooks still end the process', async () => {
  const { env, spans, records } = await startCollector();
  const { signal, lines, stderr } = await startNode(['test/set-ups/nest-app.mjs'], { env }).done;
  expect([signal, JSON.parse(stderr)]).toEqual([
    'SIGTERM',
    { statusCode: 500, message: 'Internal server error' },
  ]);
  const [{ name, traceId: trace_id, failed }] = serverSpans(spans);
  expect([name, failed, exceptionsOf(spans).length, records.length]).toEqual([
    'GET /orders/:id',
    true,
    1,
    lines.length,
  ]);
  const story = lines.filter((line) => line.trace_id === trace_id);
  expect(story).toMatchObject([
    { message: 'looking', context: 'Orders', user_id: 7 },
    { message: 'held', replayed: true },
    { level: 'error', table: 'orders', error: { message: 'private', path: 'repo' } },
    { message: 'request completed', 'http.route': '/orders/:id' },
  ]);
  expect(JSON.stringify(story).match(/Error: private/g)).toHaveLength(1);
});
