// An app that knows nothing of spanlog but `runJob` and `withFields`. It uses one logging library, and
// prints what each scenario's streams and serialiser saw. A new logger needs one entry in LOGGERS.
const { AsyncLocalStorage } = require('node:async_hooks');
const { Writable } = require('node:stream');
const { setImmediate: nextTurn } = require('node:timers/promises');
const { runJob, withFields, withLevel } = require('spanlog');

const SECRET = 'hunter2Xq9';

/**
 * `make` returns a JSON logger at info. It writes to `all`, at info, and to `errors`, at error, and
 * passes the field `order` through `serialise`. `say` makes one call, in the library's order of arguments.
 */
const LOGGERS = {
  winston: {
    make({ all, errors, serialise }) {
      const { createLogger, format, transports } = require('winston');
      const serialised = format((info) =>
        info.order ? Object.assign(info, { order: serialise(info.order) }) : info,
      );
      const time = format.timestamp({ format: 'YYYY-MM-DDTHH:mm:ss.SSSZ', alias: 'time' });
      return createLogger({
        format: format.combine(serialised(), time, format.json()),
        transports: [
          new transports.Stream({ stream: all, level: 'info' }),
          new transports.Stream({ stream: errors, level: 'error' }),
        ],
      });
    },
    say: (log, level, text, fields) => log[level](text, fields),
  },
  pino: {
    make({ all, errors, serialise }) {
      const pino = require('pino');
      const streams = pino.multistream([{ stream: all }, { stream: errors, level: 'error' }]);
      return pino({ serializers: { order: serialise } }, streams);
    },
    say: (log, level, text, fields) => log[level](fields, text),
  },
  bunyan: {
    make: ({ all, errors, serialise }) =>
      require('bunyan').createLogger({
        name: 'shop',
        src: true,
        serializers: { order: serialise, err: require('bunyan').stdSerializers.err },
        streams: [{ stream: all }, { stream: errors, level: 'error' }],
      }),
    say: (log, level, text, fields) => log[level](fields, text),
  },
};

class Order {
  #id = 7;
  url = new URL(`https://shop.test/orders?page=2&token=${SECRET}`);
  password = SECRET;
  get id() {
    return this.#id;
  }
}

const tenants = new AsyncLocalStorage();
const serialise = (order) => ({
  id: order.id,
  isOrder: order instanceof Order,
  page: order.url?.searchParams.get('page'),
  url: order.url,
  password: order.password,
  tenant: tenants.getStore(),
});
const boom = () =>
  Object.assign(new TypeError('boom'), { stack: 'TypeError: boom\n    at f (a.js:1:1)' });

/** Each is given `say(level, text, fields)`, and may return something to check. */
const SCENARIOS = {
  written: (say) =>
    runJob('job', () =>
      withFields({ user: 7, n: 2 }, () => say('info', 'paid', { n: 1, order: new Order() })),
    ),
  succeeds: (say) => runJob('job', () => say('debug', 'never', { order: new Order() })),
  fails: (say) =>
    runJob('job', async () => {
      const cart = { items: 1, token: SECRET };
      tenants.run('acme', () => say('debug', 'held', { cart, order: new Order() }));
      const calledAt = Date.now();
      cart.items = 2;
      while (Date.now() === calledAt) await nextTurn();
      say('error', 'failed', { err: boom() });
      return calledAt;
    }),
  large: (say) =>
    runJob('job', () => {
      say('debug', 'before', {});
      say('debug', 'rows', { rows: Array.from({ length: 20_000 }, (_, id) => ({ id })), last: 1 });
      say('error', 'failed', {});
    }),
  forced: (say) => withLevel('debug', () => say('debug', 'asked for', {})),
  concurrent: (say) =>
    Promise.all(
      [0, 1, 2, 3, 4, 5].map((user) =>
        runJob('job', () =>
          withFields({ user }, async () => {
            for (const level of ['debug', 'info', 'debug', user % 2 ? 'error' : 'warn']) {
              say(level, level, { owner: user });
              await nextTurn();
            }
          }),
        ),
      ),
    ),
  /** A line stays held after its unit has ended, in case the work that goes on fails. */
  async outlives(say) {
    let order, finish, work;
    const isFinished = new Promise((resolve) => (finish = resolve));
    runJob('job', () => {
      order = new WeakRef(new Order());
      say('debug', 'held', { kept: order.deref() });
      work = withFields({}, () => isFinished.then(() => say('error', 'failed', {})));
    });
    await nextTurn();
    globalThis.gc();
    const isCollected = !order.deref();
    finish();
    await work;
    return isCollected;
  },
};

async function run({ make, say }, name) {
  const seen = { all: [], errors: [], serialised: 0 };
  const into = (lines) =>
    new Writable({ write: (text, _, done) => (lines.push(JSON.parse(text)), done()) });
  const log = make({
    all: into(seen.all),
    errors: into(seen.errors),
    serialise: (order) => (seen.serialised++, serialise(order)),
  });
  const child = log.child({ scenario: name });
  const result = await SCENARIOS[name]((...call) => void say(child, ...call));
  return { ...seen, result };
}

async function main() {
  const results = {};
  for (const name in SCENARIOS) results[name] = await run(LOGGERS[process.argv[2]], name);
  require('node:fs').writeFileSync(process.argv[3], JSON.stringify(results));
}

module.exports = { NAMES: Object.keys(LOGGERS), SECRET };
if (require.main === module) main();
