const fs = require('node:fs');
const { join } = require('node:path');
const { fc } = require('../support/arbitraries');
const { startNode, tempFolder } = require('../support/child');
const { startCollector } = require('../support/collector');

const oneOf = (words) => fc.constantFrom(...words.split(' '));
const sample = (shape, numRuns) => fc.sample(fc.record(shape), { numRuns, unbiased: true });
const upstream = oneOf('ok ok missing half hangUp garbage redirect upgrade silent');

const CASES = {
  calls: sample(
    {
      through: oneOf('request get new'),
      form: oneOf(
        'string url stringAndUndefined stringAndOptions urlAndOptions options options frozenOptions badUrl',
      ),
      credentials: fc.constantFrom('', 'ann%40shop.test:p%40ss@'),
      method: oneOf('GET post PURGE'),
      headers: oneOf('none object flat pairs expect host frozen invalid'),
      agent: oneOf('default none own socket'),
      body: oneOf('none end pipe flush'),
      callback: fc.constantFrom(true, true, false),
      reads: fc.constantFrom(true, true, false),
      abort: oneOf('destroy error abort signal'),
      abortsAtOnce: fc.constantFrom(false, false, false, false, true),
      upstream,
    },
    300,
  ),
  fetches: sample(
    {
      form: oneOf('string url request'),
      headers: oneOf('none object pairs expect host frozen'),
      asHeaders: fc.boolean(),
      body: fc.boolean(),
      redirect: oneOf('follow manual error'),
      reason: fc.boolean(),
      upstream,
    },
    100,
  ),
  answers: sample(
    {
      arrival: oneOf('plain plain plain expect checkContinue upgrade'),
      method: oneOf('GET GET HEAD'),
      version: oneOf('1.1 1.1 1.0'),
      head: oneOf(
        'implicit status set object reason noReason pairs flat emptyList merged removed flushed hints badStatus badHeader twice',
      ),
      body: oneOf('empty text chunks piped trailers destroyed cutOff'),
    },
    200,
  ),
};

const OUR_HEADERS = /^(?:traceparent|baggage|x-request-id): .*\r\n/gm;
let plain, traced, collector;

beforeAll(async () => {
  collector = await startCollector();
  const play = async (withSpanlog) => {
    const [input, output] = ['in', 'out'].map((name) => join(tempFolder(), name));
    fs.writeFileSync(input, JSON.stringify({ traced: withSpanlog, ...CASES }));
    const { code, stderr } = await startNode([join(__dirname, 'exchanges.js'), input, output], {
      env: { ...collector.env, SPANLOG_SHUTDOWN_TIMEOUT_MS: '20000' },
    }).done;
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    return JSON.parse(fs.readFileSync(output, 'utf8'));
  };
  [plain, traced] = await Promise.all([play(false), play(true)]);
});

test.each(Object.keys(CASES))(
  'the bytes, events and callbacks of %s are the same with spanlog, but for its headers',
  (kind) => {
    CASES[kind].forEach((spec, at) => {
      const seen = traced[kind][at].map((text) => text.replace(OUR_HEADERS, ''));
      expect({ spec, seen }).toEqual({ spec, seen: plain[kind][at] });
    });
  },
);

test('each request that left had the trace and the fields, and no span was left open', () => {
  const sent = [...traced.calls, ...traced.fetches].flat().filter((text) => / HTTP\/1/.test(text));
  expect(sent.length).toBeGreaterThan(200);
  expect(sent.filter((text) => !/^traceparent: .*\r\nbaggage: user=7\r$/m.test(text))).toEqual([]);
  expect(collector.spans.filter(({ kind }) => kind === 3).length).toBeGreaterThan(sent.length - 1);
  expect(collector.spans.filter(({ attributes }) => attributes['spanlog.unfinished'])).toEqual([]);
});
