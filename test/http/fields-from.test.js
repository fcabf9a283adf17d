const { once } = require('node:events');
const http2 = require('node:http2');
const { context, propagation } = require('@opentelemetry/api');
const { ObjectId } = require('mongodb');
const { addFields, withSpan } = require('spanlog');
const { start } = require('spanlog/node');
const { readConfig } = require('../../dist/internals');
const { serverSpans, useSdk } = require('../support/sdk');
const { listen, request, serve } = require('../support/servers');

describe('on node:http', () => {
  const world = useSdk({
    auto: true,
    ...{ printed: false, journal: false, loggers: [], blockedMs: 0 },
    fieldsFrom: { tenant: 'req.user.tenant', app: 'header.X-App', key: 'header.authorization' },
  });
  async function summaryOf(prepare, headers) {
    const { url } = await serve((req, res) => res.end(void prepare(req, res)));
    await request(url, { headers });
    return world.summary();
  }
  const ID = '65f1c0ffee65f1c0ffee65f1';

  test.each([
    [{ user: { id: 7, sub: 'other' } }, 7],
    [{ user: { id: 0 } }, 0],
    [{ user: { _id: new ObjectId(ID) } }, ID],
    [{ user: { id: Buffer.from('ab'), sub: 'auth0|1' } }, 'auth0|1'],
    [{ user: null, auth: { sub: 'ann' } }, 'ann'],
    [{ user: 'ann' }, undefined],
    [{ user: { id: { secret: 1 }, _id: ['a'], sub: new Date(0) } }, undefined],
    [{ state: { user: { id: 7 } } }, undefined],
  ])('%j gives the user.id %j', async (properties, id) => {
    expect((await summaryOf((req) => Object.assign(req, properties)))['user.id']).toBe(id);
  });

  test('a field is on the lines and spans that follow it, on the root span, and in no baggage', async () => {
    const carrier = {};
    const prepare = (req) => {
      world.log.info('before');
      req.user = { id: 7, tenant: 'acme' };
      withSpan(
        'work',
        () => world.log.info('after') && propagation.inject(context.active(), carrier),
      );
      req.user.tenant = 'changed';
    };
    const fields = { 'user.id': 7, tenant: 'acme', app: '1.2' };
    expect(await summaryOf(prepare, { 'x-app': '1.2' })).toMatchObject(fields);
    expect(world.lines.slice(0, 2).map(({ app, tenant }) => [app, tenant])).toEqual([
      ['1.2', undefined],
      ['1.2', 'acme'],
    ]);
    const { spans } = await world.sent();
    expect(spans.find(({ name }) => name === 'work').attributes).toMatchObject(fields);
    expect(serverSpans(spans)[0].attributes).toMatchObject(fields);
    expect(carrier.baggage).toMatch(/^request_id=[^,]*$/);
  });

  test("it wins over a caller's baggage, which is passed on as it came", async () => {
    const carrier = {};
    const prepare = (req) => {
      req.user = { tenant: 'acme' };
      propagation.inject(context.active(), carrier);
    };
    expect((await summaryOf(prepare, { baggage: 'tenant=theirs' })).tenant).toBe('acme');
    expect(carrier.baggage).toContain('tenant=theirs');
  });

  test("the app's field of the same name wins", async () => {
    const prepare = (req) => addFields({ tenant: 'own' }) && (req.user = { tenant: 'acme' });
    expect((await summaryOf(prepare)).tenant).toBe('own');
  });

  test('a secret is redacted, by its text or by the name that it is read from', async () => {
    const prepare = (req) => (req.user = { tenant: 'postgres://ann:hunter2@db/x' });
    const summary = await summaryOf(prepare, { authorization: 'abcd1234efgh' });
    expect(summary).toMatchObject({ key: '[redacted]', tenant: expect.stringMatching(/redacted/) });
  });

  test('a debug rule sees it', async () => {
    world.sdk.debugWhen({ tenant: 'acme' });
    await summaryOf((req) => world.log.debug('held') && (req.user = { tenant: 'acme' }));
    expect(world.lines[0]).toMatchObject({ message: 'held', replayed: true, tenant: 'acme' });
  });

  const withGetter = (name, get, object = {}) => Object.defineProperty(object, name, { get });

  test.each([
    ['throws', () => JSON.parse('{')],
    ['gives a promise that rejects', () => Promise.reject(new Error('no session'))],
    ['logs an error', () => void world.log.debug('held').error('failed')],
  ])('a getter that %s costs only its field', async (_, get) => {
    const summary = await summaryOf((req) => (req.user = withGetter('tenant', get, { id: 7 })));
    expect([summary['user.id'], summary.tenant]).toEqual([7, undefined]);
  });

  test('a lazy getter is not run before the app has answered, and never for user.id alone', async () => {
    const reads = [];
    const summary = await summaryOf((req, res) => {
      const lazy = (name, value) => () => reads.push([name, res.writableEnded]) && value;
      withGetter('user', lazy('user', { tenant: 'acme' }), req);
      withGetter('auth', lazy('auth', { id: 7 }), req);
      world.log.info('signing in');
    });
    expect([summary.tenant, summary['user.id'], reads]).toEqual([
      'acme',
      undefined,
      [['user', true]],
    ]);
  });

  test("a replay in the middle of a request has a getter's field, and every line has a model's id", async () => {
    await summaryOf((req) => {
      const model = Object.create(withGetter('id', () => 7));
      req.user = withGetter('tenant', () => 'acme', model);
      world.log.info('loading').debug('held').error('failed');
    });
    expect(world.lines.slice(0, 2)).toMatchObject([
      { message: 'loading', 'user.id': 7 },
      { message: 'held', tenant: 'acme' },
    ]);
  });

  test('a function, as Clerk puts on the request, is not called or looked into', async () => {
    const touched = [];
    const traps = new Proxy({}, { get: (_, trap) => void touched.push(trap) });
    const summary = await summaryOf((req) => (req.user = req.auth = new Proxy(() => {}, traps)));
    expect([summary['user.id'], touched]).toEqual([undefined, []]);
  });

  test("it reads the request of HTTP/2's compatibility API", async () => {
    const server = http2.createServer((req, res) => res.end(void (req.user = { id: 7 })));
    const session = http2.connect((await listen(server)).url);
    await once(session.request({ 'x-app': '2' }).resume(), 'close');
    session.close();
    expect(await world.summary()).toMatchObject({ 'user.id': 7, app: '2' });
  });
});

describe('the setting', () => {
  const namesOf = (options, variable) =>
    readConfig(options, { SPANLOG_FIELDS_FROM: variable }).fieldsFrom.map(({ name }) => name);

  test.each([
    [{}, undefined, []],
    [{ auto: true }, 'a=req.a, b = header.x-b', ['user.id', 'a', 'b']],
    [{ auto: true }, 'user.id=false', []],
    [{ fieldsFrom: { c: 'req.c' } }, 'a=req.a', ['c']],
  ])('%j with the variable %j reads %j', (options, variable, names) => {
    expect(namesOf(options, variable)).toEqual(names);
  });

  test.each(['user.tenant', 'req', 'req.', 'req..a', 'req.auth().id', 'headers.x', 7])(
    'the path %j is an error that shows the right form',
    (path) => {
      expect(() => start({ fieldsFrom: { tenant: path } })).toThrow(
        /option fieldsFrom\.tenant is .*; use a path such as 'req\.user\.tenant' or 'header\./,
      );
    },
  );

  test('a malformed entry of the variable gets a warning, and costs only itself', () => {
    const { fieldsFrom, warnings } = readConfig({}, { SPANLOG_FIELDS_FROM: 'a=user.a,b=req.b' });
    expect(fieldsFrom).toMatchObject([{ name: 'b' }]);
    expect([...warnings.values()]).toEqual([expect.stringMatching(/"a".*'req\.user\.tenant'/)]);
  });
});
