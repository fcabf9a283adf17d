const {
  bind,
  contextFormat,
  createLogger,
  lazy,
  OtlpTransport,
  runJob,
  withFields,
  withSpan,
} = require('spanlog');
const winston = require('winston');
const { memoryTransport } = require('../support/loggers');
const { serverSpans, useSdk } = require('../support/sdk');
const { request, serve } = require('../support/servers');

const namesOf = ({ events }) => events.map(({ name }) => name);
const texts = (lines) =>
  lines.map(({ message, replayed }) => (replayed ? `(${message})` : message));
const boom = () => {
  throw new Error('boom');
};

describe('with a bound of two lines', () => {
  const world = useSdk({ replay: { trail: true, maxLines: 2 } });

  test('a unit that succeeds puts its held lines on its root span, and nowhere else', async () => {
    let inner;
    const { url } = await serve((req, res) => {
      world.log.debug('pushed out');
      inner = withSpan('step', { user: 7 }, (span) => {
        world.log.debug('priced', { cart: { items: 2 }, password: 'hunter2', 'spanlog.held': 0 });
        return span.spanContext();
      });
      world.log.verbose('retried', new Error('busy'));
      res.end();
    });
    const before = Date.now();
    await request(url);
    await world.summary();
    const { spans, records } = await world.sent();
    const [{ events }] = serverSpans(spans);
    expect(events).toMatchObject([
      {
        name: 'priced',
        attributes: {
          'spanlog.held': true,
          level: 'debug',
          span_id: inner.spanId,
          replay_dropped: 1,
          user: 7,
          cart: '{"items":2}',
          password: '[redacted]',
        },
      },
      { name: 'retried', attributes: { level: 'verbose', 'exception.message': 'busy' } },
    ]);
    expect(Number(events[0].timeUnixNano) / 1e6).toBeGreaterThan(before - 1);
    expect([world.lines.length, records.length]).toEqual([1, 1]);
  });

  test('a unit that fails replays them instead', async () => {
    expect(() => runJob('job', () => world.log.debug('held') && boom())).toThrow('boom');
    expect(texts(world.lines)).toEqual(['(held)', 'job completed']);
    expect(namesOf((await world.sent()).spans[0])).toEqual(['exception']);
  });
});

describe('with the default bounds', () => {
  const world = useSdk({ replay: { trail: true } });
  const trailOf = async (work) => {
    runJob('job', work);
    return (await world.sent()).spans.at(-1);
  };

  const { combine, json, splat } = winston.format;
  const mask = winston.format((info) => !info.private && { ...info, diagnosis: '***' });
  const file = (options) => memoryTransport(options).transport;
  const plain = (format, ...transports) => winston.createLogger({ format, transports });
  const masking = (Transport) => new Transport({ format: mask() });

  test.each([
    ["createLogger's", () => createLogger({ format: mask(), transports: [file()] })],
    ['one before contextFormat', () => plain(combine(mask(), contextFormat(), json()), file())],
    ['one after it', () => plain(combine(contextFormat(), mask(), json()), new OtlpTransport())],
    ["the OTLP transport's", () => plain(contextFormat(), file(), masking(OtlpTransport))],
    ["the only transport's", () => plain(contextFormat(), file({ format: mask() }))],
  ])('what a format hides stays hidden: %s', async (_, make) => {
    const log = make().info('so that it is known');
    const { events } = await trailOf(() =>
      log.debug('patient', { diagnosis: 'flu', ward: 4 }).debug('note', { private: true }),
    );
    expect(events).toMatchObject([{ name: 'patient', attributes: { diagnosis: '***', ward: 4 } }]);
  });

  test('a format fills in placeholders, and one that throws costs only its line', async () => {
    const warn = jest.spyOn(console, 'error').mockImplementation(() => {});
    const fussy = winston.format((info) => (info.bad ? boom() : info));
    const log = createLogger({ format: combine(fussy(), splat()), transports: [file()] });
    const span = await trailOf(() => log.debug('m', { bad: true }).debug('stock is %d', 7));
    warn.mockRestore();
    expect(namesOf(span)).toEqual(['stock is 7']);
  });

  test.each([
    [[], { transports: [file(), new OtlpTransport({ level: 'warn' })] }],
    [[], { transports: [file({ level: 'warn' })], otlp: false }],
    [['held'], { transports: [file({ level: 'warn' }), file()], otlp: false }],
  ])('it is %j where the outputs have levels of their own (%#)', async (expected, options) => {
    const log = createLogger(options);
    expect(namesOf(await trailOf(() => log.debug('held')))).toEqual(expected);
  });

  test("its oldest lines give way to the span's own events, and are counted", async () => {
    const before = world.sdk.stats().lost.heldLines;
    const span = await trailOf((root) => {
      for (let n = 0; n < 126; n++) root.addEvent('own');
      for (let n = 0; n < 5; n++) world.log.debug(`line ${n}`);
    });
    expect(namesOf(span)).toEqual([...Array(126).fill('own'), 'line 3', 'line 4']);
    expect(span.events[126].attributes.replay_dropped).toBe(3);
    expect(world.sdk.stats().lost.heldLines - before).toBe(3);
  });

  test('what a format changes for the trail is not changed twice for a replay', async () => {
    const hash = winston.format((info) => {
      if (info.user) info.user.names[0] = `h(${info.user.names[0]})`;
      if (info.error) info.error.message = `h(${info.error.message})`;
      return info;
    });
    const { transport, lines } = memoryTransport();
    const log = createLogger({ format: combine(hash(), json()), transports: [transport] });
    let fail;
    const { events } = await trailOf(() => {
      log.debug('m', { user: { names: ['ann'] } }, new Error('e'));
      withFields({}, () => new Promise(() => {}));
      fail = bind(() => log.error('failed'));
    });
    fail();
    expect(events[0].attributes.user).toBe('{"names":["h(ann)"]}');
    expect(lines[0]).toMatchObject({ user: { names: ['h(ann)'] }, error: { message: 'h(e)' } });
  });

  test.each([200, 202])('a failure after a %d still replays the lines', async (status) => {
    let fail;
    let computed = 0;
    const { url } = await serve((req, res) => {
      world.log.debug('before the answer', { computed: lazy(() => ++computed) });
      res.writeHead(status).end();
      fail = bind(() => world.log.error('failed'));
    });
    await request(url);
    await world.summary();
    fail();
    expect(texts(world.lines)).toEqual(['request completed', '(before the answer)', 'failed']);
    expect(world.lines[1].computed).toBe(2);
    expect(namesOf(serverSpans((await world.sent()).spans)[0])).toEqual(['before the answer']);
  });
});
