const fs = require('node:fs');
const { join } = require('node:path');
const { PassThrough } = require('node:stream');
const { context } = require('@opentelemetry/api');
const { suppressTracing } = require('@opentelemetry/core');
const pino = require('pino');
const { contextFormat, lazy, runJob, withFields, withLevel, withSpan } = require('spanlog');
const { start } = require('spanlog/node');
const { destination } = require('spanlog/pino');
const { capture } = require('spanlog/testing');
const winston = require('winston');
const { manualSample } = require('../set-ups/recipe');
const { readLines, ROOT, runScript, startNode, tempFolder } = require('../support/child');
const { startCollector } = require('../support/collector');
const { memoryLogger, memoryTransport } = require('../support/loggers');
const { exceptionsOf, useSdk } = require('../support/sdk');
const { eventually } = require('../support/servers');

const { format } = winston;
const world = useSdk();

function pinoLogger(options = {}) {
  const texts = [];
  const lines = [];
  const write = (text) =>
    texts.push(text) && !text.includes(' noon ') && lines.push(JSON.parse(text));
  return { log: pino(options, { write }), texts, lines };
}
const winstonLogger = (options) => memoryLogger(options, winston.createLogger);

/** jest hides module loads, as a bundle does, so each logger is named. */
function joining(made) {
  start({ loggers: [made.log] });
  return made;
}
const own = (records) => records.filter(({ body }) => body !== 'job completed');
const textOf = (line) => line.msg ?? line.message;

describe.each([
  ['pino', pinoLogger, (log, level, text, fields) => log[level](fields, text)],
  ['winston', winstonLogger, (log, level, text, fields) => log[level](text, fields)],
])("an app's own %s logger", (_, make, say) => {
  test('a line gains the ids and fields, hides its secrets, and is exported once', async () => {
    const { log, lines } = joining(make());
    const given = { n: 1, customer: { password: 'p' } };
    const { traceId, spanId } = withSpan('s', { user: 7, n: 2 }, (span) => {
      say(log.child({ part: 'cart' }), 'info', 'paid', given);
      return span.spanContext();
    });
    const fields = { user: 7, n: 1, part: 'cart' };
    expect(lines).toMatchObject([
      { ...fields, trace_id: traceId, span_id: spanId, customer: { password: '[redacted]' } },
    ]);
    expect(given).toEqual({ n: 1, customer: { password: 'p' } });
    const { records } = await world.sent();
    expect(records).toMatchObject([{ body: 'paid', traceId, severityText: 'info' }]);
    expect(Object.keys(records[0].attributes).sort()).toEqual(['customer', 'n', 'part', 'user']);
    expect(JSON.stringify(records[0].attributes.customer)).toContain('[redacted]');
  });

  test('an error replays the held lines through their own logger, and is recorded on the span', async () => {
    const [{ log, lines }, other] = [joining(make()), joining(make())];
    const cart = { items: 1 };
    runJob('fine', () => log.debug('dropped'));
    runJob('fails', () => {
      say(log.child({ part: 'cart' }), 'debug', 'held', { cart, token: 'abc123xyz' });
      other.log.debug('elsewhere');
      cart.items = 2;
      log.child({}).error(new TypeError('boom'));
    });
    const { spans, records } = await world.sent();
    const [{ attributes }] = exceptionsOf(spans);
    expect(lines).toMatchObject([
      {
        replayed: true,
        part: 'cart',
        cart: { items: 1 },
        token: '[redacted]',
        trace_id: lines[1].trace_id,
      },
      { 'error.fingerprint': attributes['error.fingerprint'] },
    ]);
    expect([lines[0].level, other.lines.map(textOf)]).toEqual([
      make === pinoLogger ? 20 : 'debug',
      ['elsewhere'],
    ]);
    expect(own(records)).toMatchObject([
      { body: 'held', severityText: 'debug', attributes: { replayed: true } },
      { body: 'elsewhere' },
      { body: 'boom', attributes: { 'exception.type': 'TypeError' } },
    ]);
    expect(world.lines.map(textOf)).toEqual(['job completed', 'job completed']);
  });

  test('it gets summary lines, in its own form, only if start() names it', async () => {
    const { log, lines } = joining(make());
    start({ logger: log.child({ part: 'service' }) });
    expect(() => runJob('job', () => [log.info('mine'), JSON.parse('{')])).toThrow();
    expect(lines.map(textOf)).toContain('job completed');
    expect(lines.at(-1)).toMatchObject({
      part: 'service',
      'job.name': 'job',
      error: { type: 'SyntaxError' },
      trace_id: lines[0].trace_id,
    });
    expect((await world.sent()).records.map(({ body }) => body)).toEqual(['mine', 'job completed']);
  });

  test('its level can change, withLevel lowers it, and a silent logger stays silent', () => {
    const { log, lines } = joining(make());
    const silent = joining(make({ level: 'silent', silent: true }));
    withLevel('debug', () => [log.debug('asked for'), silent.log.debug('no')]);
    withLevel('error', () => log.info('kept'));
    log.level = 'error';
    runJob('job', () => [log.warn('held'), silent.log.error('no'), log.error('failed')]);
    expect(lines.map((line) => [textOf(line), line.replayed])).toEqual([
      ['asked for', undefined],
      ['kept', undefined],
      ['held', true],
      ['failed', undefined],
    ]);
    expect(silent.texts).toEqual([]);
  });

  test("a level of the app's own above error is a failure only if its name says so", async () => {
    const levels = { audit: 0, panic: 1, error: 2, info: 3, debug: 4 };
    const own = make === pinoLogger ? { customLevels: { audit: 70, panic: 65 } } : { levels };
    const { log, lines } = joining(make(own));
    runJob('job', () => [log.debug('not replayed'), log.audit('signed in')]);
    runJob('job', () => [log.debug('held'), log.panic('down')]);
    expect(lines.map(textOf)).toEqual(['signed in', 'held', 'down']);
    const [record] = (await world.sent()).records;
    expect(record).toMatchObject({ severityText: 'audit', severityNumber: 9 });
  });

  test("holding a call runs no getter, toJSON or Proxy trap of the app's, and keeps a cycle", () => {
    const { log, lines } = joining(make());
    const ran = jest.fn(() => 1);
    const cycle = { n: 1 };
    const values = {
      getter: Object.defineProperty({}, 'n', { get: ran, enumerable: true }),
      json: { toJSON: ran },
      proxy: new Proxy({}, { ownKeys: () => (ran(), []) }),
      cycle: Object.assign(cycle, { cycle }),
    };
    runJob('job', () => {
      say(log, 'debug', 'held', values);
      expect(ran).not.toHaveBeenCalled();
      log.error('failed');
    });
    expect(lines[0]).toMatchObject({ getter: { n: 1 }, json: 1, cycle: { cycle: '[Circular]' } });
  });

  test('where tracing is suppressed, the level still holds and secrets are still hidden', async () => {
    const { log, lines } = joining(make());
    const use = () =>
      context.with(suppressTracing(context.active()), () => [
        log.debug('held'),
        log.info('token=abc123xyz'),
      ]);
    runJob('job', use);
    use();
    expect(lines.map(textOf)).toEqual(['token=[redacted]', 'token=[redacted]']);
    // Outside a unit it is an exporter's line, which must not be exported in turn.
    expect(own((await world.sent()).records)).toHaveLength(1);
  });

  test('capture sees its lines, and a lazy field is not computed for a line that stays held', async () => {
    const { log } = joining(make());
    const compute = jest.fn();
    const { logs } = await capture(() =>
      runJob('job', () => [
        log.info('seen'),
        withFields({ costly: lazy(compute) }, () => log.debug('held')),
      ]),
    );
    expect([logs[0].message, compute.mock.calls.length]).toEqual(['seen', 0]);
  });

  test('a logger that was not named is left alone, and so is this one after shutdown()', async () => {
    const [{ log, lines }, other] = [joining(make()), make()];
    const use = (each) =>
      runJob('job', () => [each.debug('held'), say(each, 'error', 'm', { token: 'abc123xyz' })]);
    use(other.log);
    await world.sdk.shutdown();
    jest.spyOn(process.stdout, 'write').mockReturnValue(true);
    use(log);
    jest.restoreAllMocks();
    for (const each of [lines, other.lines]) {
      expect(each).toMatchObject([{ token: 'abc123xyz' }]);
      expect(each[0]).not.toHaveProperty('request_id');
    }
  });
});

describe('pino', () => {
  test('a secret is hidden under a repeated key, and the rest of the text stays', () => {
    const { log, texts } = joining(pinoLogger({ base: null, timestamp: false }));
    log
      .child({ url: '/?token=abc123xyz' })
      .info({ url: '/', id: 2n ** 64n, o: { token: 'abc123xyz', n: 1 } });
    expect(texts).toEqual([
      '{"level":30,"url":"/?token=[redacted]","url":"/","id":18446744073709551616,"o":{"token":"[redacted]","n":1}}\n',
    ]);
  });

  // Node 20 has no JSON.rawJSON.
  (JSON.rawJSON ? test : test.skip)('a long number beside a secret keeps its digits', () => {
    const { log, texts } = joining(pinoLogger());
    log.info({ o: { id: 2n ** 64n, token: 'abc123xyz' } });
    expect(texts[0]).toContain('{"id":18446744073709551616,"token":"[redacted]"}');
  });

  test('what its streamWrite hook or redact paths mask is not exported', async () => {
    const hooks = { streamWrite: (text) => text.replaceAll('ann', '***') };
    const { log } = joining(pinoLogger({ hooks, redact: ['err.card'] }));
    withSpan('s', () =>
      log.warn({ who: 'ann', err: Object.assign(new Error('no ann'), { card: 'visa' }) }, 'hi ann'),
    );
    const { records } = await world.sent();
    expect(records).toMatchObject([
      { body: 'hi ***', attributes: { who: '***', 'exception.message': 'no ***' } },
    ]);
    expect(JSON.stringify(records)).not.toMatch(/\bann\b|visa/);
  });

  test("a replay reaches the streams of a multistream that take the logger's level", () => {
    const [all, errors] = [[], []];
    const streams = [
      { stream: { write: (text) => all.push(text) } },
      { level: 'error', stream: { write: (text) => errors.push(text) } },
    ];
    const { log } = joining({ log: pino({}, pino.multistream(streams)) });
    runJob('job', () => [log.debug('held'), log.error('failed')]);
    expect([all.length, errors.length]).toEqual([2, 1]);
  });

  test.each([false, true])(
    'a child at error replays only to where an info line would go, with dedupe %s',
    (dedupe) => {
      const got = { trace: [], info: [], error: [] };
      const streams = Object.entries(got).map(([level, texts]) => ({
        level,
        stream: { write: (text) => texts.push(JSON.parse(text).msg) },
      }));
      const { log } = joining({ log: pino({}, pino.multistream(streams, { dedupe })) });
      const child = log.child({}, { level: 'error' });
      runJob('job', () => [child.debug('held'), child.error('failed')]);
      const both = ['held', 'failed'];
      expect(got).toEqual(
        dedupe
          ? { trace: [], info: ['held'], error: ['failed'] }
          : { trace: both, info: both, error: ['failed'] },
      );
    },
  );

  test('a hook that drops a held call drops its replay, and a line that it logs itself is written', () => {
    const hooks = {
      logMethod(args, method) {
        if (args[0] === 'noise') this.warn('noise was dropped');
        else method.apply(this, args);
      },
    };
    const { log, lines } = joining(pinoLogger({ hooks }));
    runJob('job', () => [log.debug('noise'), log.debug('held'), log.error('failed')]);
    expect(lines.map(textOf)).toEqual(['noise was dropped', 'held', 'failed']);
  });

  test('a disabled call never throws, and an enabled one throws as in pino', () => {
    const serializers = { n: () => JSON.parse('{') };
    const { log } = joining(pinoLogger({ serializers }));
    const { debug } = log;
    const warn = jest.spyOn(console, 'error').mockImplementation(() => {});
    runJob('job', () => [debug('detached'), log.debug({ n: 1 })]);
    warn.mockRestore();
    expect(() => log.info({ n: 1 })).toThrow(SyntaxError);
  });

  test('one that writes to destination() gives one line and one record, even if start() names it', async () => {
    const log = pino(destination(world.log));
    start({ logger: log, loggers: [log] });
    log.info('once');
    expect([world.lines.length, (await world.sent()).records.length]).toEqual([1, 1]);
  });

  test("a stream that reads pino's metadata in place of the text gets no secret either", () => {
    const seen = [];
    const stream = {
      [Symbol.for('pino.metadata')]: true,
      write: () => seen.push(stream.lastObj, stream.lastMsg),
    };
    joining({ log: pino({}, stream) }).log.info({ n: 1, token: 'abc123xyz' }, 'token=abc123xyz');
    expect(seen).toEqual([{ n: 1, token: '[redacted]' }, 'token=[redacted]']);
  });

  test('text that is no JSON is written, with its secrets hidden', () => {
    const { log, texts } = joining(pinoLogger({ base: null, timestamp: () => ' noon ' }));
    log.info('token=abc123xyz');
    expect(texts).toEqual(['{"level":30 noon ,"msg":"token=[redacted]"}\n']);
  });
});

describe('winston', () => {
  test('what its format masks or drops is not exported, and no line below the level is', async () => {
    const mask = format(
      (info) =>
        info.message !== 'private' && {
          ...info,
          email: '***',
          message: info.message.replace('ann', '***'),
          stack: info.stack?.replace('ann', '***'),
        },
    );
    const { log } = joining(
      winstonLogger({
        format: format.combine(mask(), format.colorize({ all: true }), format.simple()),
      }),
    );
    log
      .info('private')
      .debug('below')
      .info('hi', { email: 'ann@shop.test' })
      .warn('failed:', new Error('no ann'));
    const { records } = await world.sent();
    expect(records.map(({ body }) => body)).toEqual(['hi', 'failed: no ***']);
    expect(JSON.stringify(records)).not.toMatch(/\bann\b/);
  });

  test('secrets are hidden in placeholders, errors, class instances, toJSON and requests', () => {
    class Account {
      password = 'abc123xyz';
    }
    const { log, texts } = joining(
      winstonLogger({
        format: format.combine(format.errors({ stack: true }), format.splat(), format.json()),
      }),
    );
    const req = Object.assign(new PassThrough(), {
      headers: { authorization: 'Bearer abc123xyz' },
    });
    log.info('token=%s for %s', 'abc123xyz', 'ann').error(new Error('GET /?token=abc123xyz'));
    log.info('m', { account: new Account(), url: new URL('https://u:abc123xyz@db.test'), req });
    log.info('m %o', new Map([['password', 'abc123xyz']]));
    expect(texts).toHaveLength(4);
    expect(texts.join()).toMatch(/^(?![^]*abc123xyz).*"token=\[redacted\] for ann"/);
  });

  const lengthOfPayload = format.printf(
    ({ message, token, credentials }) =>
      `${message} ${token.split('.')[1].length} ${token} ${credentials.user.name.length}`,
  );
  test.each(['logger', 'transport'])(
    'a format on the %s that throws on the mark gets the real values, and its text is redacted',
    async (where) => {
      const { transport, texts } = memoryTransport(
        where === 'transport' && { format: lengthOfPayload },
      );
      const { log } = joining({
        log: winston.createLogger({
          ...(where === 'logger' && { format: lengthOfPayload }),
          transports: [transport],
        }),
      });
      const fields = { token: 'abc123.xyz', credentials: { user: { name: 'ann' } } };
      runJob('job', () => log.debug('held', fields).error('failed', fields));
      expect(texts).toEqual(['held 3 [redacted] 3\n', 'failed 3 [redacted] 3\n']);
      expect(JSON.stringify((await world.sent()).records)).not.toContain('abc123');
      expect(() => log.info('a format that throws in winston still does')).toThrow(TypeError);
    },
  );

  test("a field of the context cannot make the logger's format throw", () => {
    const text = format.printf(({ user, message }) => (user ? user.name.trim() : message));
    const { log, texts } = joining(winstonLogger({ format: text }));
    withFields({ user: 7 }, () => log.info('m'));
    expect(texts).toEqual(['m\n']);
  });

  test('a transport that throws on the mark loses that line, and goes on', () => {
    const lengths = [];
    const transport = new winston.Transport({
      log: ({ token }, done) => lengths.push(token?.split('.')[1].length) && done(),
    });
    const { log } = joining({ log: winston.createLogger({ transports: [transport] }) });
    const warn = jest.spyOn(console, 'error').mockImplementation(() => {});
    log.info('m', { token: 'abc123.xyz' }).info('next');
    warn.mockRestore();
    expect(lengths).toEqual([undefined]);
  });

  test("a format can mask an object that has a secret, and never writes the mark into the app's own", () => {
    class User {
      email = 'ann@shop.test';
      #token = 'abc123xyz';
      get token() {
        return this.#token;
      }
      set token(token) {
        this.#token = token;
      }
      toJSON() {
        return { email: this.email, token: this.token };
      }
    }
    const mask = format((info) => {
      Object.assign(info.user, { email: '***', token: info.user.token.trim() });
      return info;
    });
    const { log, lines } = joining(
      winstonLogger({ format: format.combine(mask(), format.json()) }),
    );
    const user = new User();
    log.info('m', { user });
    expect([lines[0].user, user.token]).toEqual([
      { email: '***', token: '[redacted]' },
      'abc123xyz',
    ]);
  });

  test('a secret stays hidden in an object that was first logged below the level', () => {
    const { log, lines } = joining(winstonLogger());
    const status = { message: 'up', token: 'abc123xyz' };
    log.debug(status).info(status);
    expect(lines).toMatchObject([{ token: '[redacted]' }]);
  });

  test('a format that moves the message gives it to the record, as far as it has masked it', async () => {
    const mask = format((info) => ({ ...info, message: info.message.replace('ann', '***') }));
    const moveTo = (key) => format(({ message, ...info }) => ({ ...info, [key]: message }))();
    for (const formats of [
      [format.logstash()],
      [mask(), format.logstash()],
      [moveTo('event'), format.json()],
      [mask(), moveTo('event'), format.json()],
    ])
      joining(winstonLogger({ format: format.combine(...formats) })).log.info('hi "ann"');
    const { records } = await world.sent();
    expect(records.map(({ body }) => body || '')).toEqual(['hi "ann"', 'hi "***"', 'hi "ann"', '']);
  });

  test('a field of the context cannot set a key that steers winston or its formats', () => {
    const { log, lines } = joining(
      winstonLogger({ format: format.combine(format.splat(), format.json()) }),
    );
    const steering = { exception: true, rejection: true, stack: 'blue', splat: ['x'] };
    withFields({ ...steering, user: 7 }, () => log.info('100%s'));
    expect(lines).toEqual([{ level: 'info', message: '100%s', user: 7 }]);
  });

  test.each([
    ['listener', (log, read) => log.on('data', read)],
    [
      'piped stream',
      (log, read) => log.pipe(new PassThrough({ objectMode: true })).on('data', read),
    ],
  ])('a %s still gets the lines below the level, once and redacted', async (_, attach) => {
    const { log, lines } = joining(winstonLogger());
    const read = [];
    attach(log, ({ message }) => read.push(message));
    runJob('job', () => log.debug('token=abc123xyz'));
    log.debug('token=abc123xyz').info('last');
    await eventually(() => read.includes('last'));
    expect(read).toEqual(['token=[redacted]', 'token=[redacted]', 'last']);
    expect(lines.map(textOf)).toEqual(['last']);
  });

  test('a replay skips a transport at error, even if the logger is at error too', () => {
    const errors = memoryTransport({ level: 'error' });
    const { log, lines } = joining(
      winstonLogger({ level: 'error', transports: [errors.transport] }),
    );
    runJob('job', () => log.debug('held').error('failed'));
    expect([lines.map(textOf), errors.lines.map(textOf)]).toEqual([['held', 'failed'], ['failed']]);
  });

  test('an object that is logged twice does not keep the first ids', () => {
    const { log, lines } = joining(winstonLogger());
    const status = { message: 'up' };
    for (const user of [1, 2]) withSpan('s', { user }, () => log.info(status));
    expect([lines.map(({ user }) => user), status.trace_id]).toEqual([[1, 2], undefined]);
  });

  test('behind a slow transport, each line has its own context, and held lines still come', async () => {
    const lines = [];
    const slow = new winston.Transport({
      log: (info, done) => lines.push(info) && setImmediate(done),
    });
    const { log } = joining({ log: winston.createLogger({ transports: [slow] }) });
    for (let n = 0; n < 60; n++) withFields({ user: n }, () => log.info('m', { n }));
    runJob('job', () => log.debug('held').error('failed'));
    await eventually(() => lines.length === 62);
    expect(lines.filter(({ n, user }) => n !== user)).toEqual([]);
    expect(lines.slice(60).map(textOf)).toEqual(['held', 'failed']);
  });

  test('a line that one logger passes on to another is exported once', async () => {
    const second = joining(winstonLogger());
    const pass = new winston.Transport({ log: (info, done) => second.log.log(info) && done() });
    joining({ log: winston.createLogger({ transports: [pass] }) }).log.info('once');
    expect([second.lines.length, (await world.sent()).records.length]).toEqual([1, 1]);
  });

  test.each(['logger', 'transport'])(
    'with contextFormat() on the %s, it writes as without the option',
    (where) => {
      const formats = {
        format: format.combine(contextFormat({ contextKey: 'ctx' }), format.json()),
      };
      const { transport, lines } = memoryTransport(where === 'transport' ? formats : {});
      const { log } = joining({
        log: winston.createLogger({ ...(where === 'logger' && formats), transports: [transport] }),
      });
      runJob('job', () => withFields({ user: 7 }, () => log.debug('held').error('failed')));
      expect(lines.map(textOf)).toEqual(['held', 'failed']);
      // A format on a transport shows itself only with the first line that is written.
      for (const line of lines.slice(where === 'logger' ? 0 : 1))
        expect([line.ctx.user, line.user, line['fields.replayed']]).toEqual([
          7,
          undefined,
          undefined,
        ]);
    },
  );
});

test('after shutdown(), the next start() has the default policy again', async () => {
  await world.sdk.shutdown();
  const { log, lines } = pinoLogger();
  for (const redact of [false, undefined, { exempt: ['token'] }, undefined]) {
    world.sdk = start({ endpoint: world.collector.url, exitHooks: false, loggers: [log], redact });
    log.info({ token: 'abc123xyz' });
    await world.sdk.shutdown();
  }
  expect(lines.map(({ token }) => token)).toEqual([
    'abc123xyz',
    '[redacted]',
    'abc123xyz',
    '[redacted]',
  ]);
});

test("pino's lines are the same whether or not records are exported", async () => {
  function main() {
    const log = require('pino')({ base: null, timestamp: false });
    require('spanlog').runJob('import', { fields: { tenant: 'acme', plan: 'free' } }, () => {
      log.debug({ rows: 3 }, 'held');
      log.child({ plan: 'paid' }).info({ password: 'hunter2', cart: { items: 2 } }, 'written');
      log.error({ err: new Error('declined') }, 'failed');
    });
  }
  const collector = await startCollector();
  const linesWith = async (env) => {
    const flags = ['--import', 'spanlog/auto'];
    const { stdout } = await runScript(main, { flags, env: { ...collector.env, ...env } });
    return stdout
      .replace(/_id":"[\w-]+"/g, '_id":""')
      .split('\n')
      .filter((line) => line.includes('"msg"'));
  };
  const exported = await linesWith({});
  expect(exported.map((line) => JSON.parse(line))).toMatchObject([
    { msg: 'written', tenant: 'acme', plan: 'paid', password: '[redacted]' },
    { msg: 'held', replayed: true },
    { msg: 'failed', 'error.fingerprint': expect.any(String) },
  ]);
  expect(await linesWith({ OTEL_LOGS_EXPORTER: 'none' })).toEqual(exported);
});

describe('found as they load', () => {
  const SLOW = { SPANLOG_SHUTDOWN_TIMEOUT_MS: '20000' };

  test('in ES modules, made before start(), and from a second copy; shutdown() undoes each patch', async () => {
    const code = `
      import pino from 'pino';
      import winston from 'winston';
      import { runJob } from 'spanlog';
      import { start } from 'spanlog/node';
      const early = [pino(), winston.createLogger({ transports: [new winston.transports.Console()] })];
      const methods = () => [winston.Logger.prototype, Object.getPrototypeOf(Object.getPrototypeOf(early[0]))]
        .flatMap((each) => Object.values(Object.getOwnPropertyDescriptors(each)).concat(Object.getOwnPropertySymbols(each).map((key) => Object.getOwnPropertyDescriptor(each, key))))
        .map(({ value }) => value);
      const before = methods();
      const sdk = start({ loggers: ['winston', 'pino'] });
      for (const log of [...early, (await import('pino9')).default()])
        runJob('job', () => [log.info('first'), log.debug('held'), log.error('failed')]);
      await sdk.shutdown();
      console.error(methods().length === before.length && methods().every((each, at) => each === before[at]));`;
    const { env, records } = await startCollector();
    const { lines, stderr } = await startNode(['--input-type=module', '-e', code], {
      env: { ...env, ...SLOW, LOG_LEVEL: 'silent' },
    }).done;
    const story = Array(3).fill(['first', 'held', 'failed']).flat();
    expect([
      lines
        .filter(({ trace_id }) => trace_id)
        .map(textOf)
        .sort(),
      stderr,
    ]).toEqual([story.toSorted(), 'true\n']);
    expect(records.map(({ body }) => body)).toEqual(story);
  });

  const SERVICES = {
    Fastify: async () => {
      const app = require('fastify')({ logger: true });
      app.get('/', async (req) => {
        req.log.debug('held');
        throw new Error('boom');
      });
      await fetch(await app.listen({ host: '127.0.0.1', port: 0 }));
      await app.close();
    },
    'pino-http': async () => {
      const app = require('express')().set('env', 'test');
      app.use(require('pino-http')({ customLogLevel: () => 'error' })).get('/', (req) => {
        req.log.debug('held');
        throw new Error('boom');
      });
      const server = app.listen(0, '127.0.0.1', async () => {
        await fetch(`http://127.0.0.1:${server.address().port}`, {
          headers: { cookie: 'sid=abc123xyz' },
        });
        server.close().closeAllConnections();
      });
    },
    'nest-winston': async (kind) => {
      const [common, { NestFactory }] = [
        await import('@nestjs/common'),
        await import('@nestjs/core'),
      ];
      class Orders {
        get() {
          new common.Logger('Orders').debug('held');
          throw new Error('boom');
        }
      }
      common.Get()(
        Orders.prototype,
        'get',
        Object.getOwnPropertyDescriptor(Orders.prototype, 'get'),
      );
      common.Controller()(Orders);
      class App {}
      const nestPino = kind === 'nestjs-pino' && (await import('nestjs-pino'));
      common.Module({
        controllers: [Orders],
        imports: nestPino ? [nestPino.LoggerModule.forRoot()] : [],
      })(App);
      const app = await NestFactory.create(App, { bufferLogs: true });
      const transports = [new (require('winston').transports.Console)()];
      app.useLogger(
        nestPino
          ? app.get(nestPino.Logger)
          : (await import('nest-winston')).WinstonModule.createLogger({ transports }),
      );
      await app.listen(0, '127.0.0.1');
      await fetch(await app.getUrl());
      await app.close();
    },
  };
  SERVICES['nestjs-pino'] = SERVICES['nest-winston'];

  test.each(Object.keys(SERVICES))(
    "%s's lines tell the story of a failed request",
    async (name) => {
      const collector = await startCollector();
      const { lines, stdout, warnings } = await runScript(SERVICES[name], {
        data: name,
        env: { ...collector.env, ...SLOW },
        flags: ['--import', 'spanlog/auto'],
      });
      const summary = lines.find((line) => line['http.response.status_code'] === 500);
      const ofRequest = lines.filter(({ trace_id }) => trace_id === summary.trace_id);
      expect(ofRequest.filter(({ replayed }) => replayed).map(textOf)).toEqual(['held']);
      expect(
        lines.filter(({ req, res }) => req || res).filter((line) => !ofRequest.includes(line)),
      ).toEqual([]);
      expect(collector.records).toHaveLength(lines.length);
      expect(exceptionsOf(collector.spans)).toMatchObject([
        { attributes: { 'exception.message': 'boom' } },
      ]);
      expect([stdout.includes('abc123xyz'), warnings]).toEqual([false, []]);
    },
  );

  test("pino.transport gets the lines, and its thread's uploads are not traced", async () => {
    const collector = await startCollector();
    const [target, file] = ['upload.js', 'lines'].map((name) => join(tempFolder(), name));
    fs.writeFileSync(
      target,
      `module.exports = ({ url, file }) => new (require('node:stream').Writable)({
        async write(text, _, done) {
          const { sent } = await (await fetch(url, { method: 'POST', body: text })).json();
          require('node:fs').appendFileSync(file, JSON.stringify({ sent, text: String(text) }) + '\\n');
          done();
        },
      });`,
    );
    const main = join(tempFolder(), 'main.js');
    fs.writeFileSync(
      main,
      `const server = require('node:http').createServer((req, res) => res.end(JSON.stringify({ sent: req.headers.traceparent ?? 'nothing' })));
      server.listen(0, '127.0.0.1', () => {
        const options = { url: 'http://127.0.0.1:' + server.address().port, file: ${JSON.stringify(file)} };
        const log = require(${JSON.stringify(require.resolve('pino'))})({ transport: { target: ${JSON.stringify(target)}, options } });
        require(${JSON.stringify(require.resolve('spanlog'))}).withSpan('s', () => log.info('m'));
      });`,
    );
    const { child } = startNode(['-r', 'spanlog/auto', main], { env: collector.env });
    await eventually(() => fs.existsSync(file) && readLines(file).length > 0, 30_000);
    child.kill('SIGKILL');
    expect(readLines(file)).toEqual([
      { sent: 'nothing', text: expect.stringContaining('"trace_id"') },
    ]);
  });

  test("beside OTel's instrumentations, the ids and the record come once", async () => {
    const { env, records } = await startCollector();
    const { stdout } = await runScript(
      () => {
        const { PinoInstrumentation } = require('@opentelemetry/instrumentation-pino');
        const { WinstonInstrumentation } = require('@opentelemetry/instrumentation-winston');
        const instrumentations = [new PinoInstrumentation(), new WinstonInstrumentation()];
        require('spanlog/node').start({ instrumentations, loggers: ['winston', 'pino'] });
        const winston = require('winston');
        for (const log of [
          require('pino')(),
          winston.createLogger({ transports: [new winston.transports.Console()] }),
        ])
          require('spanlog').runJob('job', () => [log.debug('held'), log.error('failed')]);
      },
      { env: { ...env, ...SLOW, LOG_LEVEL: 'silent' } },
    );
    expect(stdout.match(/"trace_id"/g)).toHaveLength(4);
    expect(records.map(({ body, severityText }) => `${severityText} ${body}`).sort()).toEqual([
      'debug held',
      'debug held',
      'error failed',
      'error failed',
    ]);
  });

  test("in a bundle, the manual's line lets a logger join in", async () => {
    const use =
      "require('spanlog').runJob('job', () => [logger.debug('held'), logger.error('failed')]);";
    const outfile = join(tempFolder(), 'bundle.js');
    await require('esbuild').build({
      stdin: { contents: manualSample('logging.md', 'Your own loggers') + use, resolveDir: ROOT },
      alias: { spanlog: join(ROOT, 'dist') },
      external: [join(ROOT, 'dist/*')],
      bundle: true,
      platform: 'node',
      outfile,
    });
    const env = { OTEL_TRACES_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none', LOG_LEVEL: 'silent' };
    const { lines, stderr } = await startNode(['-r', 'spanlog/auto', outfile], { env }).done;
    const trace_id = expect.any(String);
    expect([lines, stderr]).toMatchObject([
      [
        { msg: 'held', trace_id },
        { msg: 'failed', trace_id },
      ],
      '',
    ]);
  });

  test('sample.lines does not quiet them, and SPANLOG_LOGGERS picks the kinds', async () => {
    const { lines } = await runScript(
      () => {
        const winston = require('winston');
        const logs = [
          require('pino')(),
          winston.createLogger({ transports: [new winston.transports.Console()] }),
        ];
        require('spanlog').runJob('job', () => logs.forEach((log) => log.info('m')));
      },
      {
        flags: ['-r', 'spanlog/auto'],
        env: {
          OTEL_TRACES_EXPORTER: 'none',
          OTEL_LOGS_EXPORTER: 'none',
          LOG_LEVEL: 'silent',
          SPANLOG_SAMPLE_RATIO: '0',
          SPANLOG_SAMPLE_LINES: 'true',
          SPANLOG_LOGGERS: 'Pino',
        },
      },
    );
    expect(lines.map(({ msg, request_id }) => [msg, typeof request_id]).sort()).toEqual([
      [undefined, 'undefined'],
      ['m', 'string'],
    ]);
  });
});

test('an entry that is no kind and no logger is refused', () => {
  expect(() => start({ loggers: ['bunyan'] })).toThrow(
    /option loggers is \[ 'bunyan' \]; use .*'winston' or 'pino'/,
  );
});
