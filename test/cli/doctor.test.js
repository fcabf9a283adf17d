const fs = require('node:fs');
const { join } = require('node:path');
const { ROOT, startNode, tempFolder } = require('../support/child');
const { startCollector } = require('../support/collector');
const { startGrpcCollector } = require('../support/grpc-collector');
const { freePort, serve } = require('../support/servers');

const doctor = (env, cwd = tempFolder()) =>
  startNode([join(ROOT, 'dist/cli/main.js'), 'doctor'], { env, cwd }).done;
const at = (url, more) => ({ OTEL_EXPORTER_OTLP_ENDPOINT: url, ...more });

test.concurrent('it prints the configuration without secrets, and its probes arrive', async () => {
  const collector = await startCollector();
  const url = collector.url.replace('//', '//u:hunter2@');
  const { code, stdout } = await doctor(
    at(url, {
      OTEL_SERVICE_NAME: 'shop',
      OTEL_EXPORTER_OTLP_HEADERS: 'x-team=hunter2',
      LOG_LEVEL: 'Warning',
    }),
  );
  expect(code).toBe(0);
  expect(stdout).toMatch(/service +shop\n +log level +warn\n[^]*x-team \[redacted\]/);
  expect(stdout).not.toContain('hunter2');
  expect(stdout).toContain(`accepted, with trace id ${collector.spans[0].traceId}`);
  expect(collector.records).toMatchObject([
    { traceId: collector.spans[0].traceId, service: 'shop' },
  ]);
});

test.concurrent.each([
  [
    'nothing listening',
    async () => at(`http://127.0.0.1:${await freePort()}`),
    /nothing is listening.*Start a collector/,
  ],
  [
    'HTTP to a gRPC port',
    async () => at((await startGrpcCollector()).url),
    /probably a gRPC port.*4318/,
  ],
  [
    'gRPC to an HTTP port',
    async () => at((await startCollector()).url, { OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' }),
    /does not speak gRPC.*4317/,
  ],
  [
    'TLS to a plain port',
    async () => at((await startCollector()).url.replace('http', 'https')),
    /does not speak TLS/,
  ],
  [
    "a web UI's port",
    async () =>
      at((await serve((req, res) => res.setHeader('content-type', 'text/html').end())).url),
    /answered with a web page/,
  ],
  [
    'refused credentials',
    async () => at((await serve((req, res) => res.writeHead(403).end())).url),
    /refused the credentials.*HEADERS/,
  ],
  [
    'a sampler that keeps nothing',
    async () => at((await startCollector()).url, { OTEL_TRACES_SAMPLER: 'always_off' }),
    /sampler keeps no/,
  ],
])('it names the cause and the fix for %s', async (_, setUp, text) => {
  expect(await doctor(await setUp())).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(text),
  });
});

test.concurrent('it finds two copies of the OTel API', async () => {
  const folder = tempFolder();
  for (const [source, place] of [
    ['@opentelemetry/api', ''],
    ['otel-api-1.9', 'node_modules/@old/agent'],
  ]) {
    fs.cpSync(
      join(ROOT, 'node_modules', source, 'package.json'),
      join(folder, place, 'node_modules/@opentelemetry/api/package.json'),
    );
  }
  const { code, stdout } = await doctor((await startCollector()).env, folder);
  expect([code, stdout]).toEqual([
    1,
    expect.stringMatching(/2 copies .*1\.9\.\d+ in node_modules.@old.agent.*npm dedupe/),
  ]);
});

/** A service's folder. `installed` maps a place under it to the version of the package there. */
function service(manifest, installed = {}) {
  const folder = tempFolder();
  const isText = typeof manifest === 'string' || Buffer.isBuffer(manifest);
  fs.writeFileSync(join(folder, 'package.json'), isText ? manifest : JSON.stringify(manifest));
  for (const [place, version] of Object.entries(installed)) {
    const path = join(folder, 'node_modules', place.replaceAll(' > ', '/node_modules/'));
    fs.mkdirSync(join(path, 'dist'), { recursive: true });
    const [number, build = number] = version.split('+');
    fs.writeFileSync(join(path, 'package.json'), JSON.stringify({ version: number }));
    fs.writeFileSync(join(path, 'dist/core.js'), build);
  }
  return folder;
}

const API = '@opentelemetry/api';
const PG = '@opentelemetry/instrumentation-pg';
const AUTO = '@opentelemetry/auto-instrumentations-node';
const SDK = '@opentelemetry/sdk-node';
const NESTED = { [API]: '1.9.1', spanlog: '0.1.0', [`spanlog > ${API}`]: '1.10.0' };
const REGISTERS = { scripts: { start: 'node --import spanlog/register .' } };
const needs = (...names) => ({ dependencies: Object.fromEntries(names.map((n) => [n, '*'])) });

test.concurrent.each([
  [
    "spanlog's API beside the app's",
    needs(API),
    NESTED,
    0,
    /✔.*has 1.9.1, and spanlog its own 1.10/,
  ],
  [
    'a third API',
    needs(API),
    { ...NESTED, [`agent > ${API}`]: '1.4.0' },
    1,
    /✖ there are 2 copies.*1.9.1.*1.4.0/,
  ],
  [
    'an older API under an app that uses the same as spanlog',
    needs(API),
    { [API]: '1.10.0', spanlog: '0.1.0', [`agent > ${API}`]: '1.9.0' },
    1,
    /✖ there are 2 copies/,
  ],
  [
    'two builds of spanlog with one number',
    {},
    { spanlog: '0.1.0+a', 'lib > spanlog': '0.1.0+b' },
    1,
    /✖ different versions of spanlog.*node_modules.lib.*npm ls spanlog/,
  ],
  ['two copies of one build', {}, { spanlog: '0.1.0', 'lib > spanlog': '0.1.0' }, 0, /^[^✖•]*$/],
  ['a NodeSDK', needs(SDK), {}, 0, /• \S+sdk-node is a tracer.*Start it first/],
  [
    'preloaded auto-instrumentations',
    { ...needs('pg'), scripts: { start: `node -r ${AUTO}/register app.js` } },
    { [AUTO]: '0.80.0' },
    0,
    /instrumentations-node is a tracer[^]*✔ pg: its calls get spans/,
  ],
  ['Sentry 10', needs('@sentry/node'), { '@sentry/node': '10.1.0' }, 0, /Sentry.init\(\) first/],
  ['Sentry 11', { dependencies: { '@sentry/node': '^11.2.0' } }, {}, 0, /openTelemetryIntegration/],
  [
    'clients with no instrumentation',
    { ...needs('pg', 'ioredis', 'constructor'), ...REGISTERS },
    {},
    0,
    /pg:.*"npm install \S+-pg".*SPANLOG_INSTRUMENTATIONS.*\n.*"npm install \S+-ioredis".*\n$/,
  ],
  [
    'an instrumentation that may be unused',
    { ...needs('pg'), ...REGISTERS },
    { [PG]: '0.79.1' },
    0,
    /spans if \S+-pg is/,
  ],
  [
    'a client beside API 1.9',
    { ...needs('pg', SDK), ...REGISTERS },
    NESTED,
    0,
    /-pg that takes \S+ 1.9.1.* of \S+sdk-node/,
  ],
  [
    'a byte-order mark',
    `\ufeff${JSON.stringify(needs('mysql'))}`,
    {},
    0,
    /instrumentation-mysql\b/,
  ],
  [
    'the flag, which it assumes',
    needs('pg'),
    {},
    0,
    /auto +on, if[^]*✔ pg: its calls get spans from spanlog/,
  ],
  ['register', REGISTERS, {}, 0, /auto +off\n/],
  [
    'libraries that spanlog does not follow',
    needs('log4js', 'better-sqlite3', 'pg-boss'),
    {},
    0,
    /not follow log4js.*\n.*not follow better-sqlite3.*withSpan.*\n.*not follow pg-boss.*runJob/,
  ],
  ['compiled code', { scripts: { build: 'tsc -p .' } }, {}, 0, /• .*--enable-source-maps/],
  [
    'compiled code with source maps',
    { scripts: { start: 'tsc && node --enable-source-maps .' } },
    {},
    0,
    /^[^✖•]*$/,
  ],
  ['odd members', { dependencies: null, optionalDependencies: 7, scripts: 'x' }, {}, 0, /^[^✖•]*$/],
  ['UTF-16', Buffer.from('\ufeff{}', 'utf16le'), {}, 1, /✖.*package.json: it is in UTF-16/],
  ['broken JSON', '{ "a": hunter2 }', {}, 1, /✖.*package.json: it is not valid JSON/],
  ['JSON that is no object', 'null', {}, 1, /✖.*package.json: it must hold a JSON object/],
])("in the service's folder, it knows %s", async (_, manifest, installed, code, text) => {
  const result = await doctor((await startCollector()).env, service(manifest, installed));
  expect(result).toMatchObject({ code, stderr: '', stdout: expect.stringMatching(text) });
  expect(result.stdout).toContain('the probe was accepted');
});

test.concurrent('it says what auto will find, in indirect dependencies too', async () => {
  const folder = service(
    {
      ...needs('registry', 'spanlog', 'pg', 'redis'),
      devDependencies: { mysql2: '*' },
      scripts: { start: 'node --import spanlog/auto .' },
    },
    {
      registry: '6.0.0',
      logger: '1.0.0',
      'logger > pino': '9.1.0',
      spanlog: '0.1.0',
      winston: '3.19.0',
      pg: '8.23.1',
      redis: '3.1.2',
      mysql2: '3.27.0',
    },
  );
  const amend = (name, more) =>
    fs.writeFileSync(join(folder, 'node_modules', name, 'package.json'), JSON.stringify(more));
  amend('registry', needs('logger'));
  amend('logger', needs('pino', 'registry'));
  amend('spanlog', { peerDependencies: { winston: '*' } });
  const { code, stdout } = await doctor((await startCollector()).env, folder);
  expect(code).toBe(0);
  expect(stdout).toContain('finds these loggers: pino 9.1.0 (through registry)\n');
  expect(stdout).toContain('finds these database clients: pg 8.23.1\n');
  expect(stdout).toMatch(/• redis 3.1.2 is too old[^]*✔ pg: its calls get spans from spanlog/);
  expect(stdout).not.toContain('✔ redis');
});

test.concurrent('it sees an instrumentation that the variable names', async () => {
  const folder = service(needs('pg'));
  fs.symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  const { env } = await startCollector();
  expect(await doctor({ ...env, SPANLOG_INSTRUMENTATIONS: PG }, folder)).toMatchObject({
    stderr: '',
    stdout: expect.stringContaining(`✔ pg: its calls get spans from ${PG}`),
  });
});

describe('of the variables in docs/configuration.md', () => {
  const page = fs.readFileSync(join(ROOT, 'docs/configuration.md'), 'utf8');
  const names = [...new Set(page.match(/\b(?:SPANLOG|LOG)_[A-Z_]+/g))];

  test.concurrent('it shows each with its value, and warns of a bad one', async () => {
    const { env } = await startCollector();
    const { stdout, warnings } = await doctor({
      ...env,
      ...Object.fromEntries(names.map((name) => [name, '??'])),
    });
    expect(names.length).toBeGreaterThan(15);
    expect(names.filter((name) => !stdout.includes(`${name} ??\n`))).toEqual([]);
    // These take any text.
    expect(names.filter((name) => !warnings.some((text) => text.includes(`${name} `)))).toEqual([
      'SPANLOG_IGNORE_PATHS',
      'SPANLOG_BAGGAGE_ACCEPT_KEYS',
      'SPANLOG_REDACT_KEYS',
      'SPANLOG_REDACT_EXEMPT',
      'SPANLOG_JOURNAL_DIR',
      'SPANLOG_DEBUG_FILE',
    ]);
  });

  test.concurrent('a share of 0 is no fault, and a secret in any variable is hidden', async () => {
    const { code, stdout } = await doctor({
      ...(await startCollector()).env,
      SPANLOG_SAMPLE_RATIO: '0',
      SPANLOG_API_TOKEN: 'hunter2',
      OTEL_RESOURCE_ATTRIBUTES: 'team=a,db.password=hunter2',
    });
    expect([code, stdout]).toEqual([0, expect.stringMatching(/sampler +a share of 0, and every/)]);
    expect(stdout).not.toContain('hunter2');
  });
});

test.concurrent(
  'where JSON is refused it tries protobuf, and it shows where lines go',
  async () => {
    const collector = await startCollector();
    collector.intercept = (res, req) =>
      req.headers['content-type'] === 'application/json' && res.writeHead(400).end();
    const { code, stdout } = await doctor(at(collector.url, { LOG_STREAM: 'STDERR' }));
    expect([code, collector.records.length]).toEqual([1, 1]);
    expect(stdout).toMatch(/log stream +stderr[^]*logs: .*accepted in protobuf.*=http\/protobuf/);
  },
);
