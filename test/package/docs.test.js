const fs = require('node:fs');
const { dirname, join } = require('node:path');
const ts = require('typescript');
const { ROOT } = require('../support/child');

const PAGES = [
  ...['README.md', 'CONTRIBUTING.md', 'CHANGELOG.md'],
  ...fs.readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`),
].filter((page) => page.endsWith('.md'));
const read = (page) => fs.readFileSync(join(ROOT, page), 'utf8');
const proseOf = (page) => read(page).replace(/^```[^]*?^```/gm, '');

test('every code sample and recipe compiles against the built package, in strict mode', () => {
  // The samples are never written to disk. They count as files of this folder, as ES modules.
  const samples = new Map();
  for (const page of PAGES) {
    [...read(page).matchAll(/^```(?:js|ts)\n([^]*?)^```/gm)].forEach(([, code], index) => {
      // Its sample is a file of sdk/, as a test below checks.
      if (page === 'CONTRIBUTING.md') return;
      // sentry.test.js runs these, each on its version of Sentry.
      if (code.includes("from '@sentry/node'") && page === 'docs/existing-tracer.md') return;
      samples.set(join(__dirname, `${page.replaceAll('/', '-')}-${index + 1}.mts`), code);
    });
  }
  for (const name of fs.readdirSync(join(ROOT, 'examples/recipes'))) {
    samples.set(join(__dirname, `${name}.mts`), read(`examples/recipes/${name}`));
  }
  const options = {
    strict: true,
    noImplicitAny: false,
    noEmit: true,
    skipLibCheck: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2023,
    types: ['node'],
  };
  const host = ts.createCompilerHost(options);
  const { readFile } = host;
  host.readFile = (path) => samples.get(path) ?? readFile(path);
  const program = ts.createProgram(
    [...samples.keys(), join(__dirname, 'sample-names.d.ts')],
    options,
    host,
  );
  expect(samples.size).toBeGreaterThan(15);
  expect(ts.formatDiagnostics(ts.getPreEmitDiagnostics(program), host)).toBe('');
}, 180_000);

test.each(PAGES)('the links and paths in %s lead somewhere', (page) => {
  const links = [...proseOf(page).matchAll(/\]\((?!http)([^)#]+)/g)].map(([, link]) =>
    join(dirname(page), link),
  );
  const paths = [
    ...read(page).matchAll(/`((?:sdk|test|bench|examples|collector-config)\/[\w./-]*)`/g),
  ].map(([, path]) => path);
  expect([...links, ...paths].filter((path) => !fs.existsSync(join(ROOT, path)))).toEqual([]);
});

/** The anchors that GitHub gives a page's headings. */
function anchorsOf(page) {
  return [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );
}

test.each(PAGES)('the anchors in %s lead to a heading', (page) => {
  const broken = [...proseOf(page).matchAll(/\]\((?!http)([^)#]*)#([^)]+)\)/g)].filter(
    ([, path, anchor]) => !anchorsOf(path ? join(dirname(page), path) : page).includes(anchor),
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});

// Words are counted as `wc -w` counts them.
test('the manual stays short enough to read', () => {
  const others = ['CONTRIBUTING.md', 'CHANGELOG.md', 'docs/api-report.md'];
  const text = PAGES.filter((page) => !others.includes(page))
    .map(read)
    .join('');
  expect(text.match(/\S+/g).length).toBeLessThanOrEqual(17_200);
});

test('the sample for contributors is a real library', () => {
  expect(read('CONTRIBUTING.md')).toContain(read('sdk/integrations/queues/cron.ts'));
});

test("the sample for Next is the file that its test's app is built with", () => {
  expect(read('docs/next.md')).toContain(read('test/package/apps/next/instrumentation.ts'));
});
