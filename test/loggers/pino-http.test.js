const { runScript, startNode } = require('../support/child');
const { startCollector } = require('../support/collector');

async function shop(options) {
  const logger = require('pino-http')(options);
  const app = require('express')().set('env', 'test').use(logger);
  app.get('/', () => Promise.reject(new RangeError('no funds')));
  const server = app.listen(0, '127.0.0.1');
  await require('node:events').once(server, 'listening');
  await (await fetch(`http://127.0.0.1:${server.address().port}`)).text();
  server.close().closeAllConnections();
}

async function run(data) {
  const { env, records } = await startCollector();
  const { lines } = await runScript(shop, { data, env, flags: ['--require', 'spanlog/auto'] });
  return { lines, records };
}

test("pino-http's made-up error stays on its own line, and is no second error", async () => {
  const { lines, records } = await run({});
  const own = lines.find(({ msg }) => msg === 'request errored');
  expect(own.err.message).toBe('failed with status code 500');
  expect(Object.keys(own)).not.toContain('error.fingerprint');
  const errors = records.map(({ body, attributes }) => [body, attributes['exception.message']]);
  expect(errors).toEqual([
    ['request errored', undefined],
    ['request completed', 'no funds'],
  ]);

  const read = startNode(['dist/cli/main.js', 'read', '--group']);
  read.child.stdin.end(lines.map((line) => `${JSON.stringify(line)}\n`).join(''));
  const { stdout } = await read.done;
  expect(stdout).toContain('no funds');
  expect(stdout).not.toContain('failed with status code');
});

test('with autoLogging off, as the manual advises, a request has one closing line', async () => {
  const { lines } = await run({ autoLogging: false });
  expect(lines).toMatchObject([{ message: 'request completed', error: { message: 'no funds' } }]);
});

test('so has a request to Fastify, with its request logging off', async () => {
  const script = async () => {
    const fastify = require('fastify');
    const off = { disableRequestLogging: true };
    const option = fastify.LogController ? { logController: new fastify.LogController(off) } : off;
    const app = fastify({ logger: true, ...option });
    app.get('/', () => Promise.reject(new RangeError('no funds')));
    await (await fetch(await app.listen({ host: '127.0.0.1', port: 0 }))).text();
    await app.close();
  };
  const { env } = await startCollector();
  const { lines } = await runScript(script, { env, flags: ['--require', 'spanlog/auto'] });
  expect(lines.filter((line) => line.request_id)).toMatchObject([
    { error: { message: 'no funds' } },
  ]);
});
