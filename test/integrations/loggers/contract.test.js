// What every library of the kind `logger` must do. The same app runs with and without `spanlog/auto`.
const fs = require('node:fs');
const { join } = require('node:path');
const { LIBRARIES } = require('../../../dist/internals');
const { startNode, tempFolder } = require('../../support/child');
const { startCollector } = require('../../support/collector');
const { exceptionsOf } = require('../../support/sdk');
const { NAMES, SECRET } = require('./contract-app');

const ADDED = ['trace_id', 'span_id', 'trace_flags', 'request_id', 'user', 'error.fingerprint'];
const VARYING = ['time', 'timestamp', 'pid'];
const textOf = (line) => line.msg ?? line.message;
const comparable = (lines) =>
  lines.map((line) =>
    JSON.stringify(Object.entries(line).filter(([key]) => ![...ADDED, ...VARYING].includes(key))),
  );

test('every logger of the list has an entry in the contract', () => {
  const listed = LIBRARIES.filter(({ kind }) => kind === 'logger').map(({ name }) => name);
  expect(NAMES.toSorted()).toEqual(listed.toSorted());
});

describe.each(NAMES)('%s', (name) => {
  let plain, auto, records, spans;
  const recordsOf = (scenario) =>
    records.filter(({ attributes }) => attributes.scenario === scenario);

  beforeAll(async () => {
    const collector = await startCollector();
    const env = { ...collector.env, SPANLOG_SHUTDOWN_TIMEOUT_MS: '20000', LOG_LEVEL: 'silent' };
    [plain, auto] = await Promise.all(
      [[], ['--import', 'spanlog/auto']].map(async (flags) => {
        const file = join(tempFolder(), 'results');
        const args = ['--expose-gc', ...flags, join(__dirname, 'contract-app.js'), name, file];
        expect(await startNode(args, { env }).done).toMatchObject({ code: 0, stderr: '' });
        return JSON.parse(fs.readFileSync(file, 'utf8'));
      }),
    );
    ({ records, spans } = collector);
  });

  test('each stream gets what it gets without spanlog, but for added keys, secrets and replays', () => {
    for (const scenario of Object.keys(plain).filter((each) => each !== 'forced')) {
      for (const stream of ['all', 'errors']) {
        expect(comparable(auto[scenario][stream].filter(({ replayed }) => !replayed))).toEqual(
          comparable(plain[scenario][stream]).map((text) => text.replaceAll(SECRET, '[redacted]')),
        );
      }
    }
  });

  test('no secret reaches a stream or a record', () => {
    expect(JSON.stringify(plain)).toContain(SECRET);
    expect(JSON.stringify([auto, records, spans])).not.toContain(SECRET);
  });

  test("a line gains the ids and fields, and the app's serialiser can use the app's objects", () => {
    const [line] = auto.written.all;
    expect(line).toMatchObject({ user: 7, n: 1, order: { id: 7, isOrder: true, page: '2' } });
    expect(recordsOf('written')).toMatchObject([
      { body: 'paid', traceId: line.trace_id, spanId: line.span_id, attributes: { user: 7, n: 1 } },
    ]);
  });

  test('each line is exported once', () => {
    for (const [scenario, { all }] of Object.entries(auto))
      expect(
        recordsOf(scenario)
          .map(({ body }) => body)
          .sort(),
      ).toEqual(all.map(textOf).sort());
  });

  test("nothing of the app's sees a held line of a unit that succeeds", () => {
    expect(auto.succeeds).toEqual({ all: [], errors: [], serialised: 0 });
  });

  test("a replayed line has its call's values, time and async context", () => {
    const { all, serialised, result: calledAt } = auto.fails;
    expect(all).toMatchObject([
      { replayed: true, cart: { items: 1 }, order: { id: 7, isOrder: true, tenant: 'acme' } },
      { trace_id: all[0].trace_id },
    ]);
    expect(new Date(all[0].time).getTime()).toBeLessThanOrEqual(calledAt);
    expect(new Date(all[1].time).getTime()).toBeGreaterThan(calledAt);
    expect(serialised).toBe(1);
  });

  test('a logged error is recorded on its span', () => {
    const [, line] = auto.fails.all;
    expect(exceptionsOf(spans.filter(({ traceId }) => traceId === line.trace_id))).toMatchObject([
      {
        attributes: {
          'exception.type': 'TypeError',
          'error.fingerprint': line['error.fingerprint'],
        },
      },
    ]);
    expect(recordsOf('fails')[1].attributes['exception.message']).toBe('boom');
  });

  test('a replay, and a line that withLevel asks for, go only where an info line would', () => {
    expect(auto.fails.errors.map(textOf)).toEqual(['failed']);
    expect([auto.forced.all.map(textOf), auto.forced.errors]).toEqual([['asked for'], []]);
  });

  test('a held call that is too large is cut, and does not push out the lines before it', () => {
    const [before, { rows, last }] = auto.large.all;
    expect([textOf(before), rows[0], last]).toEqual(['before', { id: 0 }, 1]);
    expect(rows.at(-1)).toBe(`[cut: ${20_001 - rows.length} more]`);
  });

  test("no line has another unit's context", () => {
    const { all } = auto.concurrent;
    expect(all).toHaveLength(3 * 4 + 3 * 2);
    expect(all.filter(({ user, owner }) => user !== owner)).toEqual([]);
    expect(new Set(all.map(({ owner, trace_id }) => `${owner} ${trace_id}`)).size).toBe(6);
    expect(new Set(all.map(({ trace_id }) => trace_id)).size).toBe(6);
  });

  test("a held line lets go of the app's objects when its unit ends, and can still be replayed", () => {
    expect(auto.outlives).toMatchObject({
      result: true,
      all: [{ replayed: true, kept: '[Order]' }, {}],
    });
  });
});
