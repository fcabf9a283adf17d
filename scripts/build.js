// Bundles sdk/ into dist/: one file an entry, and the chunks that the entries share. Loading the
// sources as some hundred files took as long as half of winston. tsc then adds the declarations.
const { createHash } = require('node:crypto');
const { readdirSync, readFileSync, rmSync } = require('node:fs');
const { isAbsolute, join } = require('node:path');
const { build } = require('rolldown');
const { bin, exports: entries } = require('../package.json');

const ROOT = join(__dirname, '..');
const SDK = join(ROOT, 'sdk');

/** Only `sdk` loads the OTel SDK. */
const CHUNKS = {
  core: [
    ...['base', 'redact', 'config', 'values', 'runtime', 'otel', 'context', 'propagation'],
    ...['errors', 'lines', 'outputs', 'units', 'loggers'],
  ],
  winston: [],
  http: ['http', 'integrations'],
  sdk: ['export', 'health', 'journal', 'node'],
};

/** The files of the `winston` chunk, which only the main entry loads. */
const NEEDS_WINSTON = /winston[\\/](?:transports|create-logger|context-format|log-methods)\.ts$/;

const input = Object.fromEntries(
  [...Object.values(entries), bin.spanlog]
    .flatMap((entry) => (typeof entry === 'string' ? entry : Object.values(entry)))
    .filter((file) => file.endsWith('.js'))
    .map((file) => /dist\/(.*)\.js/.exec(file)[1])
    .map((name) => [name, join(SDK, `${name}.ts`)]),
);

function chunkOf(id) {
  const [folder] = id.slice(SDK.length + 1).split(/[\\/]/);
  if (Object.values(input).includes(id)) return null;
  if (NEEDS_WINSTON.test(id)) return 'winston';
  // These files load grpc-js, or are of no use without their adapter.
  if (/adapters.(?:grpc|hono)./.test(id)) return null;
  // Only the threads' scripts use these. In a chunk, they would make each start load http2 and zlib.
  if (/send-directly|map-stack/.test(id)) return null;
  return Object.keys(CHUNKS).find((name) => CHUNKS[name].includes(folder)) ?? null;
}

/** dist/internals.js gives the tests all that the chunks export. The package leaves it out. */
const internals = {
  name: 'internals',
  resolveId: (id) => (id === 'internals' ? '\0internals' : null),
  load(id) {
    if (id !== '\0internals') return null;
    return readdirSync(SDK, { recursive: true })
      .map((file) => join(SDK, file))
      .filter((file) => /(?<!\.d|\.worker)\.ts$/.test(file))
      .filter(
        (file) => chunkOf(file) || /pending-traces|saved-line|in-common|why.statistics/.test(file),
      )
      .map((file) => `export * from ${JSON.stringify(file)};`)
      .join('\n');
  },
};

const FOR_NODE = { cwd: ROOT, platform: 'node', transform: { target: 'node20' } };

/** `import source from './name.worker?text'` gives that file and its imports as one script. */
const workerText = {
  name: 'worker text',
  resolveId: (id, importer) => (id.endsWith('.worker?text') ? join(importer, '..', id) : null),
  async load(id) {
    if (!id.endsWith('.worker?text')) return null;
    const { output } = await build({
      ...FOR_NODE,
      input: id.replace(/\?text$/, '.ts'),
      write: false,
      // A script gets only what it uses of the files that it imports, and none of their set-up.
      treeshake: { moduleSideEffects: false },
      output: { format: 'cjs', strict: true, minify: true },
    });
    return { code: `export default ${JSON.stringify(output[0].code)};`, moduleType: 'js' };
  },
};

const sources = readdirSync(SDK, { recursive: true }).filter((file) => file.endsWith('.ts'));
const hash = createHash('sha256');
for (const file of sources.sort()) hash.update(readFileSync(join(SDK, file)));
const BUILD = hash.digest('hex').slice(0, 16);

// An app can load two copies, such as one in its bundle and one from `--import spanlog/register`.
// All state is in the chunks, so a later copy of this build takes the first one's.
const ifChunk = (text) => (chunk) =>
  !chunk.isEntry && chunk.name in CHUNKS ? text(chunk.name) : '';
const oncePerProcess = {
  intro: ifChunk(
    (
      name,
    ) => `const loadedChunks = ((globalThis[Symbol.for('spanlog builds')] ??= {})['${BUILD}'] ??= {});
if (loadedChunks.${name}) module.exports = loadedChunks.${name};
else {`,
  ),
  outro: ifChunk((name) => `loadedChunks.${name} = exports;\n}`),
};

rmSync(join(ROOT, 'dist'), { recursive: true, force: true });
build({
  ...FOR_NODE,
  input: { ...input, internals: 'internals' },
  plugins: [internals, workerText],
  external: (id) => !id.startsWith('.') && !isAbsolute(id) && id !== 'internals',
  preserveEntrySignatures: 'allow-extension',
  output: {
    ...oncePerProcess,
    dir: 'dist',
    sourcemap: true,
    // Each thread keeps the text of its scripts, at two bytes a character unless all are ASCII. Names and lines
    // stay, so that a stack can be read.
    comments: false,
    minify: {
      compress: false,
      mangle: false,
      codegen: { removeWhitespace: false, asciiOnly: true },
    },
    format: 'cjs',
    // Without it, a detached method gets the global object as `this`.
    strict: true,
    esModule: true,
    dynamicImportInCjs: false,
    chunkFileNames: '[name].js',
    minifyInternalExports: false,
    codeSplitting: {
      includeDependenciesRecursively: false,
      groups: [{ name: chunkOf, debugName: 'layers' }],
    },
  },
});
