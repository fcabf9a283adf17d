// The same calls go to an app's own loggers in two processes, one with `spanlog/auto` and one without.
const fs = require('node:fs');
const { join } = require('node:path');
const { fc } = require('../support/arbitraries');
const { startNode, tempFolder } = require('../support/child');
const { KINDS, NAMES, SECRET } = require('./app-calls');

const text = fc.constantFrom('paid', 'a b', 'é"\\', '100%', '{"a":1},', '');
const value = fc.oneof(
  fc.nat(2),
  text,
  fc.boolean(),
  fc.constant(null),
  fc.array(text, { maxLength: 2 }),
  fc.record({ k: text }),
);
const fields = fc.record({ a: value, b: value, 7: value, 'x"y': value }, { requiredKeys: [] });
const call = fc.record({
  level: fc.constantFrom('error', 'audit', 'warn', 'info', 'debug'),
  kind: fc.constantFrom(...KINDS),
  bindings: fc.option(fc.record({ a: value, 7: value }, { requiredKeys: [] }), { freq: 2 }),
  text,
  fields,
});
const cases = fc.sample(
  fc.record({ calls: fc.array(call, { minLength: 3 }), inJob: fc.boolean() }),
  60,
);

const ADDED = ['trace_id', 'span_id', 'trace_flags', 'request_id', 'user', 'error.fingerprint'];
let plain, auto;

beforeAll(async () => {
  const folder = tempFolder();
  fs.writeFileSync(join(folder, 'calls'), JSON.stringify(cases));
  const env = { OTEL_TRACES_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none', LOG_LEVEL: 'silent' };
  [plain, auto] = await Promise.all(
    [[], ['--import', 'spanlog/auto']].map(async (flags, n) => {
      const args = [
        ...flags,
        join(__dirname, 'app-calls.js'),
        join(folder, 'calls'),
        join(folder, `${n}`),
      ];
      expect(await startNode(args, { env }).done).toMatchObject({ code: 0, stderr: '' });
      return JSON.parse(fs.readFileSync(join(folder, `${n}`), 'utf8'));
    }),
  );
});

/** The text without the keys that the plain line does not have. */
function withoutAdded(text, plainText) {
  const [line, before] = [JSON.parse(text), JSON.parse(plainText)];
  return ADDED.filter((key) => key in line && !(key in before)).reduce((rest, key) => {
    const member = JSON.stringify({ [key]: line[key] }).slice(1, -1);
    return rest.replace(`,${member}`, '').replace(`${member},`, '');
  }, text);
}

test.each(NAMES)(
  '%s writes the same text, but for added keys, hidden secrets and replayed lines',
  (name) => {
    let replays = 0;
    auto[name].forEach(({ texts, thrown }, at) => {
      const before = plain[name][at];
      const written = texts.filter((text) => !JSON.parse(text).replayed);
      replays += texts.length - written.length;
      expect([thrown, written.length]).toEqual([before.thrown, before.texts.length]);
      expect(written.map((text, n) => withoutAdded(text, before.texts[n]))).toEqual(
        before.texts.map((text) => text.replaceAll(SECRET, '[redacted]')),
      );
      expect(texts.join()).not.toContain(SECRET);
      if (name === 'winston printf') return;
      for (const line of texts.map((text) => JSON.parse(text))) {
        expect([line.user, cases[at].inJob ? line.span_id : 'no span']).toEqual([
          expect.anything(),
          expect.any(String),
        ]);
      }
    });
    expect(replays).toBeGreaterThan(0);
  },
);

test.each(NAMES)(
  "with %s, the app's own code sees the same, but for secrets and replays",
  (name) => {
    const shown = (events) => JSON.stringify(events).replaceAll(SECRET, '[redacted]');
    auto[name].forEach(({ seen, isWritten }, at) => {
      const { calls, inJob } = cases[at];
      const before = plain[name][at];
      // winston runs a logger's format below the level too. spanlog puts that off until a replay.
      const isPutOff = ({ call }) => inJob && !before.isWritten[call];
      const isReplayed = ({ call, making }) => call !== making;
      // A transport's format runs as the replay is written, within the call that failed.
      const isOfReplay = (event, next) =>
        name.includes('transport') && next?.making === event.making && isWritten[event.call];
      const own = seen.filter((event, n) => !isReplayed(event) && !isOfReplay(event, seen[n + 1]));
      expect(shown(own)).toBe(shown(before.seen.filter((event) => !isPutOff(event))));
      for (const event of seen.filter(isReplayed))
        expect([isPutOff(event), calls[event.making].level]).toEqual([true, 'error']);
    });
  },
);
