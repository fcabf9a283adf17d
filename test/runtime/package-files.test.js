const fs = require('node:fs');
const { dirname, join } = require('node:path');
const { ROOT, startNode, tempFolder } = require('../support/child');

const INTERNALS = join(ROOT, 'dist/internals.js');
const manifest = (name, more) => JSON.stringify({ name, version: '2.3.4', ...more });
const CLASS = 'class Till { open() { return "plain"; } }';

// Watches `till`, and patches its class as a library's file would.
const WATCH = `require(${JSON.stringify(INTERNALS)}).watchPackages({
  name: 'till', esm: true, files: ['till/lib/drawer.js'],
  onVersion: (version) => console.log(version),
  onFile: (_, { Till }) => { Till.prototype.open = () => 'followed'; },
});`;

const PACKAGES = {
  CommonJS: {
    'package.json': manifest('till', { main: 'main.js' }),
    'main.js': "exports.Till = require('./lib/drawer.js').Till;",
    'lib/drawer.js': `exports.Till = ${CLASS} // no line break`,
  },
  ESM: {
    'package.json': manifest('till', { type: 'module', exports: './main.js' }),
    'main.js': "export * from './lib/drawer.js';",
    // In a cycle, and with no line break after its last comment.
    'lib/drawer.js': `import '../main.js'; export ${CLASS} // end`,
  },
};

/** Runs an app that uses `till` as soon as it has imported it. */
async function run({ format = 'CommonJS', folder = 'till', flags = [], after = '', files: more }) {
  const cwd = tempFolder();
  const files = {
    'package.json': manifest('app', { dependencies: { [folder]: 'npm:till@2' } }),
    'watch.cjs': WATCH,
    'app.mjs': `import { Till } from '${folder}'; console.log(new Till().open()); ${after}`,
    ...more,
  };
  for (const [path, text] of Object.entries(PACKAGES[format]))
    files[`node_modules/${folder}/${path}`] = text;
  for (const [path, text] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(cwd, path)), { recursive: true });
    fs.writeFileSync(join(cwd, path), text);
  }
  const args = ['--no-warnings', ...flags, '--import', './watch.cjs', 'app.mjs'];
  const { stdout, stderr } = await startNode(args, { cwd }).done;
  return { printed: stdout.trim().split('\n'), stderr };
}

const FOLLOWED = { printed: ['2.3.4', 'followed'], stderr: '' };
const register = (url) => [
  '--import',
  `data:text/javascript,import { register } from 'node:module'; register(${JSON.stringify(url)});`,
];
const OTEL_HOOK = register(`file://${require.resolve('@opentelemetry/instrumentation/hook.mjs')}`);
const JITI = ['--import', join(ROOT, 'node_modules/jiti/lib/jiti-register.mjs')];

test.concurrent.each([
  ['CommonJS', {}],
  ['CommonJS under an alias', { folder: 'till2' }],
  ['an ES module', { format: 'ESM' }],
  ['an ES module under an alias', { format: 'ESM', folder: 'till2' }],
  ["an ES module beside OpenTelemetry's loader", { format: 'ESM', flags: OTEL_HOOK }],
  ['CommonJS beside jiti', { flags: JITI }],
  ['an ES module beside jiti', { format: 'ESM', flags: JITI }],
])('a package is patched before the app can use it: %s', async (_, options) => {
  expect(await run(options)).toEqual(FOLLOWED);
});

/** As Yarn's does, it gives Node the source of CommonJS files. */
const SOURCE_LOADER = `import { readFileSync } from 'node:fs';
  export async function load(url, context, next) {
    if (!url.includes('/node_modules/till/')) return next(url, context);
    return { format: 'commonjs', source: readFileSync(new URL(url), 'utf8'), shortCircuit: true };
  }`;
const underLoader = (name, more) =>
  run({ files: { [name]: SOURCE_LOADER }, flags: ['--experimental-loader', `./${name}`], ...more });

test.concurrent("so it is under a loader such as Yarn's", async () => {
  expect(await underLoader('.pnp.loader.mjs')).toEqual(FOLLOWED);
});

test.concurrent(
  'what an unknown loader hides is followed from the first request, with a warning',
  async () => {
    const after = `import http from 'node:http';
    const server = http.createServer((_, res) => res.end(new Till().open())).listen(0, '127.0.0.1', async () => {
      console.log(await (await fetch('http://127.0.0.1:' + server.address().port)).text());
      process.exit();
    });`;
    const files = { 'other.mjs': SOURCE_LOADER, 'watch.cjs': WATCH.replace('true', 'false') };
    const { printed, stderr } = await underLoader('other.mjs', { after, files });
    expect(printed).toEqual(['plain', '2.3.4', 'followed']);
    expect(stderr).toMatch(/^spanlog: another module loader hid till[^\n]*\n$/);
  },
);
