const fs = require('node:fs');
const { join } = require('node:path');
const { readLines, runScript, tempFolder } = require('../support/child');

test("a rule in the file brings out one user's debug lines in all three services, and nobody else's", async () => {
  const folder = tempFolder();
  const rules = join(folder, 'rules');
  fs.writeFileSync(rules, '# says that checkout is broken\nuser_id=u-7\n');
  const { stderr } = await runScript(
    async ({ rules, folder }) => {
      const { startShop } = await import('./examples/shop.mjs');
      const { order } = await import('./examples/order.mjs');
      const env = {
        SPANLOG_DEBUG_FILE: rules,
        OTEL_TRACES_EXPORTER: 'none',
        OTEL_LOGS_EXPORTER: 'none',
      };
      const shop = await startShop(env, folder);
      await Promise.all(['u-6', 'u-7', 'u-77'].map((user) => order(shop.url, user, 'A-1', 'tea')));
      await shop.stop();
    },
    { data: { rules, folder } },
  );
  expect(stderr).toBe('');
  const lines = ['gateway', 'orders', 'inventory'].flatMap((name) =>
    readLines(join(folder, `${name}.log`)),
  );
  expect(lines.filter((line) => line['http.response.status_code'] < 300)).toHaveLength(9);
  const debug = lines.filter(({ level }) => level === 'debug');
  expect(debug.map((line) => `${line.user_id} ${line.message}`).sort()).toEqual([
    'u-7 locking row',
    'u-7 order confirmed',
    'u-7 picked shard',
    'u-7 priced',
  ]);
});
