const express = require('express');
const { runScript } = require('../support/child');
const { useSdk } = require('../support/sdk');
const { request, serve } = require('../support/servers');

const world = useSdk();

test.each([
  ['/flights/:from-:to', '/flights/LAX-SFO'],
  ['/flights/:from-:to', '/flights/a-a'],
  ['/files/:name.:ext', '/files/ann-payslip.pdf'],
  ['/files/:name.:ext', '/files/ext.name'],
  ['/files/:name.json', '/files/n.json'],
  ['/u/@:name', '/u/@ann:x'],
  ['/u/:id', '/u/a%2Fb'],
  ['/v:version', '/v2'],
  ['/t/:a/:b', '/t/5/5'],
])('the mount %s is the route of %s', async (mount, path) => {
  const router = express.Router().get('/x', (req, res) => res.end());
  await request(`${(await serve(express().use(mount, router))).url}${path}/x`);
  expect((await world.summary())['http.route']).toBe(`${mount}/x`);
});

test('a route that passes its request on to a mounted handler does not get that mount', async () => {
  const app = express()
    .get('/shop/:id', (req, res, next) => next())
    .use('/shop', (req, res) => res.end());
  await request(`${(await serve(app)).url}/shop/7`);
  expect((await world.summary())['http.route']).toBe('/shop/:id');
});

test('a watched property that is deleted is gone', async () => {
  const { url } = await serve((req, res) => {
    req.params = { a: 1 };
    delete req.params;
    res.end(String(req.params));
  });
  expect((await request(url)).body).toBe('undefined');
});

test('with auto, a handler gets the `next` that it gets without spanlog, and its error is recorded', async () => {
  function main() {
    const server = require('express')()
      .get('/', (req, res, next) => next(new Error(`given ${next.name}`)))
      // eslint-disable-next-line no-unused-vars
      .use((error, req, res, next) => res.status(500).send(error.message))
      .listen(0, '127.0.0.1', async () => {
        const answer = await fetch(`http://127.0.0.1:${server.address().port}`);
        console.log(JSON.stringify({ answer: await answer.text() }));
        server.close();
      });
  }
  const env = { OTEL_TRACES_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' };
  const flags = ['--import', 'spanlog/auto'];
  const [plain, flagged] = await Promise.all([runScript(main), runScript(main, { flags, env })]);
  const [{ answer }] = plain.lines;
  expect(flagged.lines).toContainEqual({ answer });
  expect(flagged.lines.find(({ error }) => error)).toMatchObject({ error: { message: answer } });
});

describe.each(['express4', 'express'])('%s', (name) => {
  const express = require(name);
  const optional = (parameter) => (name === 'express' ? `{/:${parameter}}` : `/:${parameter}?`);
  const pass = (req, res, next) => next();
  const leaf = () => express.Router().get('/:id', (req, res) => res.end());
  const under = (mount, router) => express().use(mount, router);
  async function summaryOf(app, path) {
    await request(`${(await serve(app)).url}${path}`);
    return world.summary();
  }

  test.each([
    ["a router at ''", () => express.Router().use('', leaf())],
    ["a middleware at ''", () => express.Router().use('', pass).use(leaf())],
    ["'' in ''", () => express.Router().use('', express.Router().use('', leaf()))],
    ["a list with ''", () => express.Router().use(['/other', ''], leaf())],
    ['a RegExp that matches no text', () => express.Router().use(/^/, leaf())],
    ["an app at ''", () => express().use('', leaf())],
    [
      'a middleware with a longer path',
      () => express.Router().use('/:other', pass).use('', leaf()),
    ],
    [
      'a router that is called after another',
      () => {
        const [first, second] = [express.Router().use('/:other', pass), leaf()];
        return (req, res, next) => first(req, res, () => second(req, res, next));
      },
    ],
  ])('%s keeps the mount above it, and hides its token', async (_, router) => {
    expect(await summaryOf(under('/invite/:token', router()), '/invite/s3cr3t/7')).toMatchObject({
      'http.route': '/invite/:token/:id',
      'url.path': '/invite/[redacted]/7',
    });
  });

  test('an optional mount that matches no text keeps the mount above it', async () => {
    const router = express.Router().use(optional('lang'), express.Router().get('/', pass));
    expect((await summaryOf(under('/api', router), '/api'))['http.route']).toBe('/api');
  });

  test('of two mounts that match the same text, the one that leads to the route names it', async () => {
    const router = express.Router().use('/:other', pass).use(optional('token'), leaf());
    const summary = await summaryOf(under('/api', router), '/api/s3cr3t/7');
    expect(summary['url.path']).toBe('/api/[redacted]/7');
  });

  test.each([
    ['a middleware refuses', (req, res) => res.status(401).end()],
    ['no route matches', express.Router().get('/other', pass)],
  ])("a mount's token is hidden when %s", async (_, handler) => {
    const summary = await summaryOf(under('/invite/:token', handler), '/invite/s3cr3t/7');
    expect(summary['url.path']).toMatch(/^\/invite\/\[redacted\]/);
    expect(summary).not.toHaveProperty(['http.route']);
  });
});
