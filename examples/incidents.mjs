// Gives the shop each incident of docs/on-call.md, and saves its logs: node examples/incidents.mjs logs
import { once } from 'node:events';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { order } from './order.mjs';
import { startShop } from './shop.mjs';

const logs = resolve(process.argv[2] ?? 'logs');

/** Starts the shop for one run of `play`, with its logs in `folder`. */
async function withShop(folder, settings, play) {
  mkdirSync(folder, { recursive: true });
  // One incident kills a service, and the next run of this script should not report that.
  const journals = `${folder}/journals`;
  const common = { SPANLOG_AUTO: 'true', OTEL_TRACES_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' };
  const shop = await startShop({ ...common, SPANLOG_JOURNAL_DIR: journals, ...settings }, folder);
  try {
    await play(shop.url);
  } finally {
    await shop.stop();
    rmSync(journals, { recursive: true, force: true });
  }
}

/** Places an order that is never answered, and waits for the line that says why. */
async function orderUntil(text, ...what) {
  let isAnswered = false;
  order(...what)
    .catch(() => {})
    .finally(() => (isAnswered = true));
  while (!isAnswered && !readFileSync(`${logs}/inventory.log`, 'utf8').includes(text))
    await sleep(50);
}

mkdirSync(logs, { recursive: true });
writeFileSync(`${logs}/debug-rules`, 'user_id=u-9\n');
const WATCHFUL = {
  SPANLOG_WATCHDOG: 'true',
  SPANLOG_SLOW_MS: '500',
  SPANLOG_STUCK_MS: '3000',
  SPANLOG_DEBUG_FILE: `${logs}/debug-rules`,
  NODE_OPTIONS: '--max-old-space-size=128',
};
await withShop(logs, WATCHFUL, async (url) => {
  await order(url, 'u-9', 'A-1', 'tea');
  for (const id of ['A-2', 'A-3']) await order(url, 'u-7', id, 'kettle');
  await order(url, 'u-7', 'A-4', 'urn');
  await order(url, 'u-7', 'A-5', 'samovar');
  await orderUntil('wait for the warehouse', url, 'u-7', 'A-6', 'cosy');
  await orderUntil('heap nearly full', url, 'u-7', 'A-7', 'crate');
});

// Inventory's supplier, which is either too busy or never answers.
const supplier = createServer((req, res) => req.url === '/busy' && res.writeHead(503).end());
await once(supplier.listen(0, '127.0.0.1'), 'listening');
const RUSH_HOUR = {
  SUPPLIER_URL: `http://127.0.0.1:${supplier.address().port}`,
  SPANLOG_FIELDS_FROM: 'tenant=header.x-tenant',
  SPANLOG_RATE_LIMIT_LINES: '100',
};
await withShop(`${logs}/rush`, RUSH_HOUR, async (url) => {
  for (let n = 0; n < 60; n++) {
    const tenant = ['acme', 'globex', 'initech', 'corner-shop'][n % 4];
    await order(url, `u-${n % 7}`, `B-${100 + n}`, 'tea', { tenant });
  }
  for (const id of ['B-1', 'B-2', 'B-3', 'B-4']) await order(url, 'u-7', id, 'whisk');
  await order(url, 'u-7', 'B-5', 'mug');
  await order(url, 'u-7', 'B-6', 'filter');
  await order(url, 'u-7', 'B-7', 'leaves');
  // This customer leaves two seconds after the shop has begun to wait for its supplier.
  const patience = new AbortController();
  supplier.once('request', () => setTimeout(() => patience.abort(), 2_000));
  await order(url, 'u-7', 'B-8', 'sieve', { signal: patience.signal }).catch(() => {});
  while (!readFileSync(`${logs}/rush/gateway.log`, 'utf8').includes('"aborted"')) await sleep(50);
});
supplier.close().closeAllConnections();
