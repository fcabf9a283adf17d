const { runPrinting } = require('./run-printing');

/** Times, durations and process ids differ from run to run, and spanlog's frames push others out of a stack. */
const comparable = (text) => text.replace(/^ +at .*\n/gm, '').replace(/\d+/g, '0');
const shown = (records) => records.map(({ severityText, body }) => [severityText, body]);
const line = (level, pattern) => [level, expect.stringMatching(pattern)];

async function runBoth(script, env) {
  const [plain, followed] = await Promise.all(
    [[], undefined].map((flags) => runPrinting(script, { flags, env })),
  );
  expect([followed.stdout, followed.stderr].map(comparable)).toEqual(
    [plain.stdout, plain.stderr].map(comparable),
  );
  return followed;
}

test('log4js, morgan and debug print as before, and their lines are in the trace', async () => {
  const script = async () => {
    const log = require('log4js').getLogger('orders');
    log.level = 'debug';
    const debug = require('debug')('shop:db');
    const app = require('express')().use(require('morgan')('dev'));
    app.get('/orders', (req, res) => {
      log.debug('looking');
      debug('select %d', 1);
      log.error('charge failed', new RangeError('no funds'));
      res.status(500).end();
    });
    const server = app.listen(0, '127.0.0.1');
    await require('node:events').once(server, 'listening');
    await fetch(`http://127.0.0.1:${server.address().port}/orders`);
    server.close().closeAllConnections();
  };
  const { printed, spans } = await runBoth(script, { DEBUG: 'shop:*' });
  expect(shown(printed)).toEqual([
    line('debug', /^\[.*\] \[DEBUG\] orders - looking$/),
    line('info', / shop:db select 1$/),
    line('error', /orders - charge failed RangeError: no funds$/),
    line('info', /^GET \/orders 500 /),
  ]);
  const server = spans.find(({ kind }) => kind === 2);
  expect(new Set(printed.map(({ traceId }) => traceId))).toEqual(new Set([server.traceId]));
  expect(server.attributes['error.type']).toBe('RangeError');
});

test("Nest's Logger prints as before, in text and in JSON, and its lines are records", async () => {
  const script = async () => {
    const { ConsoleLogger, Logger } = await import('@nestjs/common');
    require('spanlog').runJob('nest', () => {
      for (const log of [new Logger('Orders'), new ConsoleLogger('Orders', { json: true })]) {
        log.log('looking');
        log.warn('low stock');
        log.error(new TypeError('no card'));
      }
    });
  };
  const { printed } = await runBoth(script);
  // In JSON, Nest 11.0 prints an error's whole stack as the message, and nothing beside it.
  const isOldest =
    require('../../../node_modules/@nestjs/common/package.json').version === '11.0.0';
  expect(shown(printed)).toEqual([
    line('info', /^\[Nest\] .* LOG \[Orders\] looking$/),
    line('warn', /WARN \[Orders\] low stock$/),
    line('error', /ERROR \[Orders\] TypeError: no card$/),
    ['info', 'looking'],
    ['warn', 'low stock'],
    line('error', isOldest ? /^TypeError: no card\n/ : /^no card$/),
  ]);
  const types = printed.flatMap(({ attributes }) => attributes['exception.type'] ?? []);
  expect(types).toEqual(isOldest ? ['TypeError'] : ['TypeError', 'TypeError']);
});

test('pino still writes to the descriptor, and not through process.stdout', async () => {
  const script = () =>
    require('spanlog').runJob('make a logger', () => {
      const pino = require('pino');
      console.log(pino()[pino.symbols.streamSym].constructor.name);
    });
  expect((await runBoth(script)).stdout).toBe('SonicBoom\n');
});

test("a line of the app's own logger is exported once, also if its stream prints it later", async () => {
  const script = async () => {
    const { Writable } = require('node:stream');
    const [bunyan, pino, winston] = ['bunyan', 'pino', 'winston'].map((name) => require(name));
    const { runJob } = require('spanlog');
    // These streams print a text of their own making, in which nothing shows that spanlog has seen the line.
    const later = (textOf) =>
      new Writable({
        write: (line, _, done) =>
          setImmediate(() => process.stdout.write(`${textOf(String(line))}\n`, done)),
      });
    const messageOf = (line) => JSON.parse(line).msg;
    const batch = [];
    const { Console, Stream } = winston.transports;
    const format = winston.format.printf(({ message }) => message);
    const slow = new Stream({ stream: later((line) => line.trim()), highWaterMark: 1 });
    const loggers = {
      'pino now': pino(process.stdout),
      'pino later': pino(later(messageOf)),
      'pino batch': pino({}, { write: (line) => batch.push(line) }),
      'bunyan now': bunyan.createLogger({ name: 'shop' }),
      'bunyan later': bunyan.createLogger({ name: 'shop', stream: later(messageOf) }),
      'winston now': winston.createLogger({ format, transports: [new Console()] }),
      'winston later': winston.createLogger({ format, transports: [slow, new Console()] }),
    };
    runJob('log', () => {
      for (const [name, logger] of Object.entries(loggers))
        for (const n of [1, 2]) logger.info(`${name} ${n}`);
      console.log('printed');
    });
    runJob('flush', () => process.stdout.write(batch.join('')));
  };
  const { records, printed, stdout } = await runPrinting(script);
  expect(shown(printed)).toEqual([['info', 'printed']]);
  const logged = records.map(({ body }) => body).filter((body) => body !== 'printed');
  expect([logged.length, new Set(logged).size]).toEqual([14, 14]);
  for (const message of logged) expect(stdout).toContain(message);
});
