// Runs a program that is full of bugs as several deployments, and gives the fingerprints that each one logs.
const fs = require('node:fs');
const { basename, join } = require('node:path');
const { buildSync } = require('esbuild');
const { ROOT, startNode, tempFolder } = require('../support/child');

const ENV = {
  NODE_PATH: join(ROOT, 'node_modules'),
  OTEL_TRACES_EXPORTER: 'none',
  OTEL_LOGS_EXPORTER: 'none',
};
const VALUES = [
  { id: 17, user: 'ann' },
  { id: 90210, user: 'bob' },
];

/** The second release is in another folder, and has other line numbers and one more function. */
function release(program, index) {
  const folder = join(tempFolder(), `release ${index}`);
  fs.mkdirSync(join(folder, 'node_modules'), { recursive: true });
  fs.symlinkSync(ROOT, join(folder, 'node_modules/spanlog'), 'junction');
  const source = fs.readFileSync(program, 'utf8');
  const added = 'function added(q, z) { return [q, z, added]; }\nglobalThis.added = added;\n';
  const file = join(folder, basename(program));
  fs.writeFileSync(file, index === 0 ? source : added + source.replaceAll(';\n', ';\n\n'));
  return file;
}

/** A bundle with no source map, under a name such as webpack gives its chunks. */
function build(file, index) {
  const outdir = join(file, '../out');
  const options = { bundle: true, platform: 'node', packages: 'external', logLevel: 'error' };
  buildSync({ ...options, entryPoints: [file], outdir, entryNames: `41${index}.[hash].chunk` });
  return join(outdir, fs.readdirSync(outdir)[0]);
}

async function fingerprintsOf(file, given) {
  const args = ['--require', 'spanlog/auto', file, JSON.stringify(given)];
  const { lines, code, stderr } = await startNode(args, { env: ENV }).done;
  expect({ code, stderr }).toMatchObject({ code: 0 });
  const bugs = lines.filter(({ bug, message }) => bug && / completed$/.test(message));
  return Object.fromEntries(bugs.map(({ bug, error }) => [bug, error?.fingerprint]));
}

/** Declares the tests of a program that fails one unit for each of its `count` bugs, with a field `bug`. */
function testFingerprints(program, count, settings = () => ({})) {
  const found = { source: [], bundle: [] };
  beforeAll(async () => {
    for (const [index, values] of VALUES.entries()) {
      const file = release(program, index);
      const given = { ...values, ...settings() };
      found.source.push(await fingerprintsOf(file, given));
      found.bundle.push(await fingerprintsOf(build(file, index), given));
    }
  }, 240_000);

  describe.each(['source', 'bundle'])('run as its %s', (form) => {
    test(`each of ${count} bugs has a fingerprint of its own`, () => {
      const entries = Object.entries(found[form][0]);
      expect(entries).toHaveLength(count);
      expect(entries.filter(([, fingerprint]) => !fingerprint)).toEqual([]);
      const isShared = ([bug, own]) =>
        entries.some(([other, each]) => other !== bug && each === own);
      expect(entries.filter(isShared)).toEqual([]);
    });

    test('each keeps it with other values, in the next release', () => {
      expect(found[form][1]).toEqual(found[form][0]);
    });
  });
}

module.exports = { testFingerprints };
