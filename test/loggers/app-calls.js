// Makes the calls that a file lists on loggers that know nothing of spanlog, and saves what they wrote,
// and what the app's own formats, serialisers, hooks and subscribers saw.
const { AsyncLocalStorage } = require('node:async_hooks');
const { subscribe } = require('node:diagnostics_channel');
const { Writable } = require('node:stream');
const { inspect, types } = require('node:util');
const { runJob, withFields } = require('spanlog');
const winston = require('winston');

const { format } = winston;
const { combine, json } = format;
const SECRET = 'hunter2Xq9';
const TIME = () => ',"time":1';

/** The number of the call that a line is from. During a replay, the app is making a later one. */
const lineOf = new AsyncLocalStorage();
let making, seen;
const see = (who, what) => void seen.push({ call: lineOf.getStore(), making, who, what });

const ids = new WeakMap();
class Account {
  #pin = SECRET;
  #number = 7;
  name = 'ann';
  token = SECRET;
  constructor() {
    ids.set(this, 'a1');
  }
  get id() {
    return ids.get(this);
  }
  get password() {
    return this.#pin;
  }
  describe() {
    return `${this.name}/${this.#number}/${this.#pin}`;
  }
  *[Symbol.iterator]() {
    yield* [this.name, this.token];
  }
}
/** As an ORM's row: its values are behind getters and `toJSON`. */
class Row {
  #values = { id: 'r1', apiKey: SECRET };
  get id() {
    return this.#values.id;
  }
  describe() {
    return `row ${this.get('apiKey')}`;
  }
  get(name) {
    return this.#values[name];
  }
  toJSON() {
    return { ...this.#values };
  }
}
class PaymentError extends Error {
  #id = 'e1';
  stack = `PaymentError: ${this.message}\n    at pay (a.js:1:1)`;
  get id() {
    return this.#id;
  }
  describe() {
    return `${this.#id}: ${this.message}`;
  }
}

/** What an app's format or serialiser might read of a value. */
function callInto(value) {
  if (value instanceof URL)
    return [value.pathname, ...['page', 'token'].map((name) => value.searchParams.get(name))];
  if (value instanceof Map) return [value.size, value.get('password'), [...value.keys()]];
  if (value instanceof Set) return [value.has('a'), ...value];
  if (value instanceof Headers) return [value.get('accept'), value.get('x-api-key')];
  if (value instanceof Account)
    return [value.id, value.password, value.describe(), ...value, inspect(value)];
  return (
    value?.describe && [
      value.constructor.name,
      value.id,
      value.describe(),
      types.isNativeError(value),
    ]
  );
}
const callingFormat = format((info) => {
  const read = [info, info.thing, info.err].map(callInto);
  see('format', read);
  return {
    level: info.level,
    [Symbol.for('level')]: info[Symbol.for('level')],
    ...info,
    read,
    b: 0,
  };
});

const winstonWith = (options, onTransport) => (stream) =>
  winston.createLogger({
    ...options(),
    transports: [new winston.transports.Stream({ stream, ...onTransport?.() })],
  });
const pinoWith =
  (options, copy = 'pino') =>
  (stream) =>
    require(copy)({ timestamp: TIME, base: { app: 'shop' }, ...options }, stream);

const LOGGERS = {
  'winston json': winstonWith(() => ({ defaultMeta: { a: 'default', app: 'shop' } })),
  'winston errors and splat': winstonWith(() => ({
    format: combine(format.errors({ stack: true }), format.splat(), json()),
  })),
  'winston printf': winstonWith(() => ({
    format: combine(
      format.colorize(),
      format.printf(({ level, message, a, stack, replayed }) =>
        JSON.stringify({ text: `${level} ${message} ${stack}`, a, replayed }, (_, v) =>
          typeof v === 'bigint' ? `${v}` : v,
        ),
      ),
    ),
  })),
  'winston filter and own levels': winstonWith(() => ({
    levels: { error: 0, audit: 1, warn: 2, info: 3, debug: 4 },
    level: 'warn',
    format: combine(format((info) => info.a !== 1 && { ...info, b: undefined })(), json()),
  })),
  'winston format on the transport': winstonWith(
    () => ({}),
    () => ({ level: 'info', format: combine(format.label({ label: 'L' }), json()) }),
  ),
  'winston format that calls into objects': winstonWith(() => ({
    format: combine(callingFormat(), json()),
  })),
  'winston transport format that calls into objects': winstonWith(
    () => ({ format: format((info) => info)() }),
    () => ({ format: combine(callingFormat(), json()) }),
  ),
  'pino serialisers, mixin, hooks and streams': (stream) => {
    const pino = require('pino');
    const to = (level) => ({
      level,
      stream: { write: (text) => see(level, JSON.parse(text).level) },
    });
    const serialise = (value) => (see('serialiser', callInto(value)), value);
    const options = {
      serializers: { thing: serialise, err: (err) => pino.stdSerializers.err(serialise(err)) },
      mixin: (_, level) => (see('mixin', level), {}),
      formatters: { log: (object) => (see('formatter', Object.keys(object)), object) },
      hooks: {
        logMethod(args, method) {
          see('hook', args.length);
          method.apply(this, args);
        },
      },
    };
    return pinoWith(options)(pino.multistream([{ stream }, to('warn'), to('error')]));
  },
  pino: pinoWith({}),
  'pino 9': pinoWith({}, 'pino9'),
  // It does not escape a quote in a key, so a line with that key would not be JSON.
  'pino 6': pinoWith(
    { formatters: { log: (object) => Object.assign(object, { 'x"y': undefined }) } },
    'pino6',
  ),
  'pino keys and formatters': pinoWith({
    messageKey: 'text',
    nestedKey: 'data',
    crlf: true,
    formatters: { level: (severity) => ({ severity }) },
  }),
  'pino redact, mixin and own levels': pinoWith({
    level: 'warn',
    customLevels: { audit: 45 },
    redact: ['b'],
    mixin: () => ({ mixed: 1 }),
  }),
  'pino hooks': pinoWith({
    hooks: {
      logMethod(args, method) {
        method.apply(
          this,
          args.map((arg) => (arg === 'paid' ? 'PAID' : arg)),
        );
      },
      streamWrite: (text) => text.replaceAll('a b', 'a_b'),
    },
  }),
};

const error = () =>
  Object.assign(new TypeError('boom'), {
    code: 'E1',
    stack: 'TypeError: boom\n    at f (a.js:1:1)',
  });
const cycle = (object) => Object.assign(object, { self: object });
/** Each gives the text and what goes with it. */
const ARGUMENTS = {
  text: ({ text }) => [text],
  fields: ({ text, fields }) => [text, fields],
  object: ({ fields }) => [{ ...fields, message: 'own' }],
  error: () => [error()],
  'text and error': ({ text }) => [text, error()],
  err: ({ text, fields }) => [text, { ...fields, err: error() }],
  'odd values': ({ text }) => [
    text,
    { a: 2n ** 64n, when: new Date(0), long: 'x'.repeat(20_000), b: cycle({ n: 1 }) },
  ],
  'own ids': ({ text }) => [text, { trace_id: 'mine', user: 'mine' }],
  secrets: ({ text, fields }) => [
    text,
    { ...fields, password: SECRET, deep: [{ url: `https://db.test/?api_key=${SECRET}`, n: 1 }] },
  ],
  'secret in a cycle': ({ text }) => [text, { b: cycle({ n: 1, token: SECRET }) }],
  instance: ({ text }) => [text, { thing: new Account() }],
  row: ({ text }) => [text, { thing: new Row() }],
  URL: ({ text }) => [text, { thing: new URL(`https://shop.test/a?page=2&token=${SECRET}`) }],
  Map: ({ text }) => [text, { thing: new Map(Object.entries({ n: 1, password: SECRET })) }],
  Set: ({ text }) => [text, { thing: new Set(['a', `/?token=${SECRET}`]) }],
  Headers: ({ text }) => [text, { thing: new Headers({ accept: '*/*', 'x-api-key': SECRET }) }],
  'private error': () => [new PaymentError('declined')],
  'private error with a secret': () => [new PaymentError(`GET /?token=${SECRET} failed`)],
  'err with a secret': ({ text }) => [
    text,
    { err: new PaymentError(`GET /?token=${SECRET} failed`) },
  ],
  'secret in the text': () => [`GET /?token=${SECRET}`],
};

function call(root, name, { level, kind, bindings, ...parts }) {
  const log = bindings ? root.child(bindings) : root;
  const args = ARGUMENTS[kind](structuredClone(parts));
  try {
    log[level in log ? level : 'warn'](...(name.startsWith('pino') ? args.reverse() : args));
  } catch (thrown) {
    return thrown.name;
  }
}

function run(name, { calls, inJob }) {
  const texts = [];
  const log = LOGGERS[name](
    new Writable({ write: (text, _, done) => (texts.push(String(text)), done()) }),
  );
  seen = [];
  const isWritten = [];
  const callOne = (each, at) => {
    const before = texts.length;
    const thrown = lineOf.run((making = at), () => call(log, name, each));
    isWritten.push(texts.length > before);
    return thrown;
  };
  const callAll = () => withFields({ user: 7 }, () => calls.map(callOne));
  return { thrown: inJob ? runJob('job', callAll) : callAll(), texts, seen, isWritten };
}

module.exports = { KINDS: Object.keys(ARGUMENTS), NAMES: Object.keys(LOGGERS), SECRET };

if (require.main === module) {
  subscribe('tracing:pino_asJson:start', (message) => see('channel', message.arguments[2]));
  const fs = require('node:fs');
  const cases = JSON.parse(fs.readFileSync(process.argv[2], 'utf8'));
  const results = Object.keys(LOGGERS).map((name) => [name, cases.map((each) => run(name, each))]);
  fs.writeFileSync(process.argv[3], JSON.stringify(Object.fromEntries(results)));
}
