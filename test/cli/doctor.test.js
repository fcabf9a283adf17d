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
