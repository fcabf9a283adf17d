// `spanlog why` and `read` on the answer of the real VictoriaLogs, which the shop sends its lines to.
const { hasDocker } = require('../support/docker');
const { startNode, startProgram, tempFolder } = require('../support/child');
const { readLog, whyLog } = require('../support/saved-logs');
const { eventually, freePorts } = require('../support/servers');
const { startBackends } = require('./backends');
const { goBuild } = require('./go-build');

const ORDERS = 60;
let store;
let answer;

/** With Go, only the log store is built. */
async function startStore() {
  if (hasDocker()) return startBackends();
  const address = `127.0.0.1:${(await freePorts(1))[0]}`;
  startProgram(await goBuild('victoria-logs'), [
    `-storageDataPath=${tempFolder()}`,
    `-httpListenAddr=${address}`,
  ]);
  await eventually(() => fetch(`http://${address}/health`).catch(() => false), 60_000);
  return { urls: { logs: `http://${address}` }, close() {} };
}

/** The second version is sent kettles, which fail. */
async function runShop(version, skuOf) {
  const env = {
    SPANLOG_AUTO: 'true',
    OTEL_RESOURCE_ATTRIBUTES: `service.version=${version}`,
    OTEL_TRACES_EXPORTER: 'none',
    OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf',
    OTEL_EXPORTER_OTLP_LOGS_ENDPOINT: `${store.urls.logs}/insert/opentelemetry/v1/logs`,
  };
  const orders = Array.from({ length: ORDERS }, (_, n) => [`${version}-${n}`, skuOf(n)]);
  await startNode(['test/stack/shop-run.mjs', JSON.stringify(env), JSON.stringify(orders)]).done;
}

beforeAll(async () => {
  store = await startStore();
  await runShop('1.4.0', () => 'tea');
  await runShop('1.5.0', (n) => (n % 3 ? 'tea' : 'kettle'));
  await eventually(async () => {
    answer = await (await fetch(`${store.urls.logs}/select/logsql/query?query=*`)).text();
    return answer.match(/"_msg":"request completed"/g)?.length === 2 * 3 * ORDERS;
  }, 90_000);
}, 50 * 60_000);

afterAll(() => store?.close(), 120_000);

test('why names the kettle', async () => {
  expect((await whyLog(answer, '--json')).lines).toMatchObject([
    { total: 360, matched: 40, findings: [{ where: { sku: 'kettle' }, matched: 20, total: 40 }] },
  ]);
});

test('why --compare names the new errors and the routes that began to fail', async () => {
  const [{ findings }] = (await whyLog(answer, '--json', '--compare', '1.4.0', '1.5.0')).lines;
  const named = (wanted) =>
    findings
      .filter(({ kind }) => kind === wanted)
      .map(({ name }) => name)
      .sort();
  expect(named('new_error')).toEqual([
    'ContextError: orders answered 500',
    'ContextError: reserve stock: lock timeout',
  ]);
  expect(named('failures')).toEqual(['POST /checkout', 'POST /orders']);
});

test('read shows a failed order with its error', async () => {
  const { stdout } = await readLog(answer, '--errors', '--field', 'order_id=1.5.0-0');
  expect(stdout).toMatch(/^✖ failed.*✖ POST \/checkout → 502.*DEBUG locking row.*lock timeout/s);
});
