// Gives the shop each incident of docs/on-call.md, and saves its logs: node examples/incidents.mjs logs
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { order } from './order.mjs';
import { startShop } from './shop.mjs';

const logs = resolve(process.argv[2] ?? 'logs');
mkdirSync(logs, { recursive: true });
writeFileSync(`${logs}/debug-rules`, 'user_id=u-9\n');

const settings = {
  SPANLOG_AUTO: 'true',
  SPANLOG_WATCHDOG: 'true',
  SPANLOG_SLOW_MS: '500',
  SPANLOG_STUCK_MS: '3000',
  SPANLOG_DEBUG_FILE: `${logs}/debug-rules`,
  // The last incident kills a service, and the next run of this script should not report that.
  SPANLOG_JOURNAL_DIR: `${logs}/journals`,
  NODE_OPTIONS: '--max-old-space-size=128',
  OTEL_TRACES_EXPORTER: 'none',
  OTEL_LOGS_EXPORTER: 'none',
};
const shop = await startShop(settings, logs);

/** Places an order that is never answered, and waits for the line that says why. */
async function orderUntil(text, ...what) {
  let isAnswered = false;
  order(shop.url, ...what)
    .catch(() => {})
    .finally(() => (isAnswered = true));
  while (!isAnswered && !readFileSync(`${logs}/inventory.log`, 'utf8').includes(text))
    await sleep(50);
}

try {
  await order(shop.url, 'u-9', 'A-1', 'tea');
  for (const id of ['A-2', 'A-3']) await order(shop.url, 'u-7', id, 'kettle');
  await order(shop.url, 'u-7', 'A-4', 'urn');
  await order(shop.url, 'u-7', 'A-5', 'samovar');
  await orderUntil('wait for the warehouse', 'u-7', 'A-6', 'cosy');
  await orderUntil('heap nearly full', 'u-7', 'A-7', 'crate');
} finally {
  await shop.stop();
  rmSync(settings.SPANLOG_JOURNAL_DIR, { recursive: true, force: true });
}
