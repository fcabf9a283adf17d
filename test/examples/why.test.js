// Runs `spanlog why` on what the example shop's three services really write.
const { ROOT, startNode, tempFolder } = require('../support/child');
const { CLI } = require('../support/saved-logs');

const SCRIPT = `
  import { order } from './examples/order.mjs';
  import { startShop } from './examples/shop.mjs';
  const env = { SPANLOG_AUTO: 'true', OTEL_TRACES_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' };
  const shop = await startShop(env, process.argv[1]);
  for (let n = 0; n < 100; n++) await order(shop.url, 'u-' + (n % 3), 'A-' + n, n % 5 ? 'tea' : 'kettle');
  await shop.stop();`;

test('the kettle is what the failed orders share, and the user is not', async () => {
  const cwd = tempFolder();
  await startNode(['--input-type=module', '-e', SCRIPT, cwd], { cwd: ROOT }).done;
  const why = async (...files) =>
    (await startNode([CLI, 'why', '--json', ...files], { cwd }).done).lines[0];
  const answer = await why('gateway.log', 'orders.log', 'inventory.log');
  expect(answer).toMatchObject({
    total: 300,
    matched: 40,
    findings: [{ where: { sku: 'kettle' }, matched: 20 }],
  });
  const { stdout } = await startNode(
    [CLI, 'read', '--trace', answer.findings[0].trace_id, 'orders.log'],
    { cwd },
  ).done;
  expect(stdout).toContain('lock timeout');
  // In this service, only an error brings these fields to the summary line.
  expect(await why('orders.log')).toMatchObject({ findings: [], set_by_outcome: ['sku', 'shard'] });
}, 180_000);
