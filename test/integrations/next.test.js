// test/package/next.test.js runs a real build of Next. These are the cases that it cannot bring about.
const { context, propagation, ROOT_CONTEXT } = require('@opentelemetry/api');
const esbuild = require('esbuild');
const { addFields, ContextError, getFields } = require('spanlog');
const { onRequestError } = require('spanlog/next');
const { ROOT } = require('../support/child');
const { exceptionsOf, serverSpans, useSdk } = require('../support/sdk');
const { request, serve } = require('../support/servers');

const world = useSdk();
const PLACE = { routePath: '/orders/[id]', routeType: 'render' };

/** Reports errors during a request, as Next does, and then answers with `status`. */
async function report(errors, status, place = PLACE) {
  const { url } = await serve((req, res) => {
    world.log.debug('held');
    for (const error of errors) onRequestError(error, { headers: req.headers }, place);
    res.writeHead(status).end();
  });
  await request(url);
  await world.summary();
  return (await world.sent()).spans;
}

test('with no span of Next, the route and the error are on the root span, once', async () => {
  const error = new TypeError('first');
  const spans = await report([error, error], 500);
  expect(world.lines).toMatchObject([
    { message: 'held', replayed: true },
    { level: 'error', 'http.route': '/orders/[id]', error: { message: 'first' } },
  ]);
  expect(serverSpans(spans)).toMatchObject([{ name: 'GET /orders/[id]', failed: true }]);
  expect(exceptionsOf(serverSpans(spans))).toHaveLength(1);
});

test("a second error gets a line of its own, and the root span keeps the first's type", async () => {
  const spans = await report([new TypeError('first'), new RangeError('second')], 200);
  expect(world.lines.filter(({ error }) => error)).toMatchObject([
    { message: 'request failed', error: { message: 'second' } },
    { message: 'request completed', level: 'error', error: { message: 'first' } },
  ]);
  expect(serverSpans(spans)[0].attributes['error.type']).toBe('TypeError');
});

test('an error marked 404 fails the unit if Next answers 500', async () => {
  await report([new ContextError('gone', { status: 404 })], 500);
  expect(await world.summary()).toMatchObject({ level: 'error', error: { message: 'gone' } });
});

test('a failed revalidation is an error line, and the request that got the cached page succeeds', async () => {
  await report([new Error('stale')], 200, { ...PLACE, revalidateReason: 'stale' });
  expect(world.lines.filter(({ replayed }) => !replayed)).toMatchObject([
    { level: 'error', message: 'revalidation failed', error: { message: 'stale' } },
    { level: 'info', message: 'request completed' },
  ]);
});

test("the proxy's path is no route", async () => {
  await report([new Error('no')], 500, { routePath: '/proxy', routeType: 'proxy' });
  expect(await world.summary()).not.toHaveProperty(['http.route']);
});

test('outside a request, any value is one line', () => {
  onRequestError(undefined);
  onRequestError(new Error('alone'), null, null);
  expect(world.lines).toMatchObject([{ level: 'error' }, { error: { message: 'alone' } }]);
});

test("a context made anew from the request's headers is in its unit, and one from others is not", async () => {
  const { url } = await serve((req, res) => {
    addFields({ user: 7 });
    const from = (headers) => context.with(propagation.extract(ROOT_CONTEXT, headers), getFields);
    res.end(JSON.stringify([req.headers, { traceparent: req.headers.traceparent }].map(from)));
  });
  expect(JSON.parse((await request(url)).body)).toEqual([expect.objectContaining({ user: 7 }), {}]);
});

test("the edge runtime's build imports nothing", () => {
  const { metafile } = esbuild.buildSync({
    stdin: { contents: "export { onRequestError } from 'spanlog/next'", resolveDir: ROOT },
    absWorkingDir: ROOT,
    conditions: ['edge-light'],
    bundle: true,
    metafile: true,
    write: false,
    logLevel: 'silent',
  });
  expect(Object.keys(metafile.inputs)).toEqual([
    'dist/integrations/adapters/next/edge.js',
    '<stdin>',
  ]);
});
