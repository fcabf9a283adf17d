// The manual's variables for hosted back ends and Kubernetes, with a loopback server as the host.
const { readFileSync } = require('node:fs');
const YAML = require('yaml');
const { ROOT, runScript } = require('../support/child');
const { startCollector } = require('../support/collector');

const section = (page, heading) =>
  readFileSync(`${ROOT}/docs/${page}`, 'utf8').split(`## ${heading}\n`)[1].split('\n## ')[0];
const variablesIn = (text) =>
  Object.fromEntries([...text.matchAll(/`(OTEL_\w+)=([^`]+)`/g)].map((match) => match.slice(1)));

/** Runs a service with these variables, and gives the last request that each path got. */
async function requestsOf(service, env) {
  const { url, requests } = await startCollector();
  const endpoint = env.OTEL_EXPORTER_OTLP_ENDPOINT.replace(/^\w+:\/\/[^/]+/, url);
  const { stderr } = await runScript(service, {
    env: { ...env, OTEL_EXPORTER_OTLP_ENDPOINT: endpoint },
  });
  expect(stderr).toBe('');
  return Object.fromEntries(requests.map((request) => [request.path, request]));
}

describe('hosted back ends', () => {
  const [intro, ...rows] = section('export.md', 'Hosted back ends').split('\n|');
  const KEY = 'MTIzOmFiYw==';

  async function send(name, more) {
    const row = rows.find((text) => text.startsWith(` ${name} `));
    const [endpoint, headers] = row.match(/(?<=\| `)[^`]+/g);
    return requestsOf(
      async () => {
        const { createLogger, runJob } = require('spanlog');
        const sdk = require('spanlog/node').start({ shutdownTimeoutMs: 20_000 });
        const fields = Array.from({ length: 200 }, (_, n) => [`wide_${n}`, 1]);
        runJob('work', () =>
          createLogger().info('m', { long: 'x'.repeat(5_000), ...Object.fromEntries(fields) }),
        );
        await sdk.shutdown();
      },
      {
        ...variablesIn(intro + row),
        OTEL_EXPORTER_OTLP_ENDPOINT: endpoint,
        OTEL_EXPORTER_OTLP_HEADERS: headers.replace(/<.+>/, KEY),
        ...more,
      },
    );
  }

  test.each([
    ['Datadog', '', { 'dd-api-key': KEY }],
    ['Elastic APM', '', { authorization: `ApiKey ${KEY}` }],
    ['Grafana Cloud', '/otlp', { authorization: `Basic ${KEY}` }],
    ['Honeycomb', '', { 'x-honeycomb-team': KEY }],
    ['New Relic', '', { 'api-key': KEY }],
  ])('%s gets both signals in protobuf, with its key', async (name, path, key) => {
    const request = { headers: { ...key, 'content-type': 'application/x-protobuf' } };
    expect(await send(name)).toMatchObject({
      [`${path}/v1/traces`]: request,
      [`${path}/v1/logs`]: request,
    });
  });

  test('New Relic gets no value above 4,095 characters', async () => {
    const { text } = (await send('New Relic'))['/v1/logs'];
    expect(/x{100,}/.exec(text)[0]).toHaveLength(4_095);
  });

  test("Grafana Cloud gets no line with over 128 attributes, the resource's included", async () => {
    const requests = await send('Grafana Cloud', { OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json' });
    const [{ resource, scopeLogs }] = JSON.parse(requests['/otlp/v1/logs'].text).resourceLogs;
    const line = scopeLogs[0].logRecords.find(({ body }) => body.stringValue === 'm');
    // Loki also counts the ids, the severity, the scope and the like as attributes.
    expect(resource.attributes.length + line.attributes.length + 8).toBeLessThanOrEqual(128);
  });

  test('Datadog gets delta metrics', async () => {
    const requests = await requestsOf(
      async () => {
        const sdk = require('spanlog/node').start({ shutdownTimeoutMs: 20_000 });
        require('@opentelemetry/api').metrics.getMeter('app').createCounter('orders').add(1);
        await sdk.shutdown();
      },
      {
        ...variablesIn(rows.find((text) => text.startsWith(' Datadog '))),
        OTEL_EXPORTER_OTLP_ENDPOINT: 'https://otlp.test',
        OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
        OTEL_METRICS_EXPORTER: 'otlp',
      },
    );
    expect(requests['/v1/metrics'].text).toContain('"aggregationTemporality":1');
  });
});

test("the Kubernetes sample's variables alone make an app export under its name", async () => {
  const { env } = YAML.parse(/```yaml\n([^`]+)/.exec(section('stack.md', 'Kubernetes'))[1]);
  // The sample names the package's folder in the image, which here is the checkout.
  const here = (value) => value.replace('/app/node_modules/spanlog', ROOT);
  const requests = await requestsOf(
    () => require('spanlog').runJob('work', () => {}),
    Object.fromEntries(env.map(({ name, value }) => [name, here(value)])),
  );
  for (const path of ['/v1/traces', '/v1/logs']) expect(requests[path].text).toContain('"orders"');
});
