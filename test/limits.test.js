// The limits that docs/trust-and-limits.md lists, and the marks that they leave. The numbers are
// spelled out, so that a changed bound fails here. Stdout is in outputs/, the queues in export/.
const { Socket } = require('node:net');
const { PassThrough } = require('node:stream');
const { trace } = require('@opentelemetry/api');
const spanlog = require('spanlog');
const { extendPolicy, keyFor, openSpans, openUnits } = require('../dist/internals');
const { runScript } = require('./support/child');
const { useSdk } = require('./support/sdk');
const { request, serve } = require('./support/servers');

const { addFields, errorPath, getFields, injectCarrier, runJob, withFields, withSpan } = spanlog;
const world = useSdk();

/** Runs `fn`. Gives the latest line, and the counters that grew. */
function observe(fn) {
  const before = { ...world.sdk.stats().lost };
  fn();
  const growth = Object.entries(world.sdk.stats().lost).map(([key, n]) => [key, n - before[key]]);
  return { line: world.lines.at(-1), lost: Object.fromEntries(growth.filter(([, n]) => n > 0)) };
}

function logged(value) {
  const { line, lost } = observe(() => world.log.info('m', { value }));
  return { value: line.value, lost };
}

const x = (length) => 'x'.repeat(length);
const numbers = (length) => Array.from({ length }, (_, n) => n);
const fields = (count, value = 1) =>
  Object.fromEntries(numbers(count).map((n) => [`k${n}`, value]));
const fieldsIn = (object) => Object.keys(object).filter((key) => /^k\d+$/.test(key));
const nested = (depth, end) => (depth === 0 ? end : { in: nested(depth - 1, end) });

describe('a value', () => {
  test.each([
    ['a string of 16,384', x(16_384), x(16_385), `${x(16_344)}…[cut from 16385 characters]`],
    [
      'a key of 256',
      { [x(256)]: 1 },
      { [x(257)]: 1 },
      { [`${x(216)}…[cut from 257 characters]`]: 1 },
    ],
    ['a depth of 12', nested(12, 1), nested(13, 1), nested(12, '[cut: too deep]')],
    ['an array of 1,000', numbers(1_000), numbers(1_007), [...numbers(1_000), '[cut: 7 more]']],
    [
      'an object of 1,000',
      fields(1_000),
      fields(1_007),
      { ...fields(1_000), '…': '[cut: 7 more]' },
    ],
  ])('%s is whole, and more is cut and counted', (_, within, past, cut) => {
    expect(logged(within)).toEqual({ value: within, lost: {} });
    const { value, lost } = logged(past);
    expect([value, Object.keys(lost)]).toEqual([cut, ['values']]);
  });

  test("a line's message is a string like any other", () => {
    const { line, lost } = observe(() => world.log.info(x(20_000)));
    expect(line.message).toBe(`${x(16_344)}…[cut from 20000 characters]`);
    expect(lost).toEqual({ values: 1 });
  });

  test('a cycle, a getter that throws, a buffer, a stream and a socket become notes', () => {
    const value = {
      get bad() {
        throw new Error('no');
      },
      buffer: Buffer.alloc(5),
      stream: new PassThrough(),
      socket: new Socket(),
    };
    value.self = value;
    expect(logged(value)).toEqual({
      value: {
        bad: '[unreadable]',
        buffer: '[Buffer: 5 bytes]',
        stream: '[PassThrough]',
        socket: '[Socket]',
        self: '[circular]',
      },
      lost: { values: 1 },
    });
  });

  test('a request and a response keep their method, URL and status', async () => {
    let seen;
    const { url } = await serve((req, res) => {
      seen = logged({ req, res: res.writeHead(201) }).value;
      res.end();
    });
    await request(`${url}/a`);
    expect(seen).toEqual({ req: { method: 'GET', url: '/a' }, res: { status: 201 } });
  });
});

describe('an error', () => {
  const bare = (more) => Object.assign(new Error('e'), { stack: 's' }, more);
  const loggedError = (error) => observe(() => world.log.error('m', error));

  test('takes 65,536', () => {
    const { line, lost } = loggedError(bare({ parts: Array(100).fill(x(2_000)) }));
    expect(line.error.parts.lastIndexOf(x(2_000)) + 1).toBe(32);
    expect(line.error.parts.at(-1)).toMatch(/^\[cut: 6\d more\]$/);
    expect(Object.keys(lost)).toEqual(['values']);
  });

  test('takes 16 causes, with itself', () => {
    const chain = (length) => bare(length > 1 && { cause: chain(length - 1) });
    const messages = (record) => (record ? [record.message, ...messages(record.cause)] : []);
    expect(loggedError(chain(16)).lost).toEqual({});
    const { line, lost } = loggedError(chain(17));
    expect(messages(line.error)).toEqual([...Array(16).fill('e'), '[cut: 1 more]']);
    expect(Object.keys(lost)).toEqual(['values']);
  });

  test('takes 16 members, with itself', () => {
    const { line } = loggedError(new AggregateError(numbers(20).map(() => bare())));
    expect(line.error.errors.slice(14)).toMatchObject([{ message: 'e' }, '[cut: 5 more]']);
  });

  test('has a path that ends in … after 100 nested calls', () => {
    const dive = (depth) => (depth === 0 ? JSON.parse('') : withSpan('s', () => dive(depth - 1)));
    const pathAt = (depth) => {
      try {
        dive(depth);
      } catch (error) {
        return errorPath(error);
      }
    };
    const hundred = Array(100).fill('s').join('/');
    expect([100, 101, 150].map(pathAt)).toEqual([hundred, `${hundred}/…`, `${hundred}/…`]);
  });
});

describe('a line', () => {
  test.each([
    ['1,000 fields', fields(1_003), 1_000, 3],
    ['131,072 in size', fields(80, x(2_000)), 66, 14],
  ])('takes %s', (_, given, kept, dropped) => {
    const { line, lost } = observe(() => world.log.info('m', given));
    expect([fieldsIn(line).length, line.fields_dropped]).toEqual([kept, dropped]);
    expect(lost).toEqual({ fields: dropped });
  });
});

describe.each([
  ['a context', (given) => withFields(given, () => world.log.info('m')), 0],
  // Its request id is one of its fields.
  ['a unit', (given) => runJob('job', () => addFields(given)), 1],
])('%s', (_, logWith, own) => {
  test.each([
    ['256 fields', fields(300), 256 - own, 44 + own],
    ['65,536 in size', fields(70, x(1_020)), 64, 6],
  ])('takes %s', (_, given, kept, dropped) => {
    const { line, lost } = observe(() => logWith(given));
    expect([fieldsIn(line).length, line.fields_dropped]).toEqual([kept, dropped]);
    expect(lost).toEqual({ fields: dropped });
  });

  test('takes 32,768 for one field', () => {
    const { line } = observe(() => logWith({ list: Array(40).fill(x(2_000)) }));
    expect(line.list.lastIndexOf(x(2_000)) + 1).toBe(16);
    expect(line.list.at(-1)).toMatch(/^\[cut: 2\d more\]$/);
  });
});

describe('a baggage header', () => {
  const header = (given) =>
    Object.entries(given)
      .map((pair) => pair.join('='))
      .join(',');
  const ofBytes = (bytes) => ({ k0: x(5_000), k1: x(bytes - 5_007) });

  describe.each([
    ['going out', (given) => withFields(given, injectCarrier).baggage.split(',')],
    [
      'coming in',
      (given) => fieldsIn(runJob('job', { carrier: { baggage: header(given) } }, getFields)),
    ],
  ])('%s', (_, pass) => {
    test.each([
      ['128 members', fields(128), fields(129), 128],
      ['9,216 bytes', ofBytes(9_216), ofBytes(9_217), 1],
    ])('takes %s', (_, within, past, kept) => {
      expect(observe(() => pass(within)).lost).toEqual({});
      const { lost } = observe(() => expect(pass(past)).toHaveLength(kept));
      expect(lost).toEqual({ baggageMembers: 1 });
    });
  });
});

describe('held lines', () => {
  test.each([
    ['100 lines', 150, 1, 100],
    ['64 KiB', 20, 10_000, 6],
  ])('a unit keeps its last %s', (_, count, size, kept) => {
    const { lost } = observe(() =>
      runJob('job', () => {
        for (let n = 0; n < count; n++) world.log.debug(x(size), { n });
        world.log.error('failed');
      }),
    );
    expect(world.lines.filter(({ replayed }) => replayed)).toHaveLength(kept);
    expect(world.lines[0]).toMatchObject({ n: count - kept, replay_dropped: count - kept });
    expect(lost).toEqual({ heldLines: count - kept });
  });

  test('the process keeps 16 MiB', async () => {
    let finish;
    const finished = new Promise((resolve) => (finish = resolve));
    const hold = () => runJob('job', () => world.log.debug(x(16_000)) && finished);
    const jobs = [];
    const { lost } = observe(() => jobs.push(...numbers(1_100).map(hold)));
    finish();
    await Promise.all(jobs);
    // 16 MiB is 1,048 such texts. A line is also charged a little for itself and its context.
    expect(1_100 - lost.heldLines).toBeLessThanOrEqual(1_048);
    expect(1_100 - lost.heldLines).toBeGreaterThan(950);
  });
});

test('100,000 lines wait behind a stalled transport, and the rest cost one warning', async () => {
  const { stdout, warnings } = await runScript(() => {
    const Transport = require('winston-transport');
    const log = require('spanlog').createLogger({ transports: [new Transport({ log() {} })] });
    for (let n = 0; n < 101_000; n++) log.info('m');
    console.log(require('./dist/internals').losses.transportLines);
  });
  // The streams on the way hold a few more.
  expect(Number(stdout)).toBeGreaterThan(900);
  expect(Number(stdout)).toBeLessThanOrEqual(1_000);
  expect(warnings).toEqual([expect.stringContaining('stalled')]);
});

// The other parts that OTLP cannot hold are in export/sanitize.test.js.
test("an event's time is kept from 1970 to 2255, and otherwise becomes the span's end", async () => {
  const warn = jest.spyOn(console, 'error').mockImplementation(() => {});
  const seconds = [-1, 0, Date.UTC(2255, 0) / 1_000, Date.UTC(2256, 0) / 1_000];
  const { lost } = observe(() =>
    withSpan('s', (span) => seconds.forEach((each) => span.addEvent('e', {}, [each, 0]))),
  );
  warn.mockRestore();
  const [{ events, endTimeUnixNano }] = (await world.sent()).spans;
  const end = Number(endTimeUnixNano);
  expect(events.map(({ timeUnixNano }) => Number(timeUnixNano ?? 0))).toEqual([
    end,
    0,
    seconds[2] * 1e9,
    end,
  ]);
  expect(lost).toEqual({ values: 2 });
});

describe('what never ends does not pile up', () => {
  test('the newest 10,000 open spans are tracked', () => {
    const spans = numbers(10_005).map(() => trace.getTracer('app').startSpan('open'));
    expect(openSpans.size).toBe(10_000);
    expect([4, 5, 10_004].map((n) => openSpans.values().includes(spans[n]))).toEqual([
      false,
      true,
      true,
    ]);
    for (const span of spans) span.end();
    expect(openSpans.size).toBe(0);
  });

  test('the newest 10,000 open units are tracked, and an older one still ends as usual', async () => {
    let finish;
    const finished = new Promise((resolve) => (finish = resolve));
    const jobs = numbers(10_005).map((n) => runJob('job', { fields: { n } }, () => finished));
    const tracked = openUnits.values().map((unit) => unit.fields.toObject().n);
    finish();
    await Promise.all(jobs);
    expect([tracked.length, tracked[0], tracked.at(-1)]).toEqual([10_000, 5, 10_004]);
    expect([world.lines.length, openUnits.size]).toEqual([10_005, 0]);
  });

  test('at most 4,096 keys are remembered, and none longer than 256', () => {
    const survives = (count) => {
      extendPolicy(true);
      const first = keyFor('first');
      for (let n = 0; n < count; n++) keyFor(`other${n}`);
      return keyFor('first') === first;
    };
    expect([survives(4_095), survives(4_096)]).toEqual([true, false]);
    expect([256, 257].map((length) => keyFor(x(length)) === keyFor(x(length)))).toEqual([
      true,
      false,
    ]);
  });
});
