import { withSpan } from 'spanlog';
import { lockRow, shardOf } from './database.mjs';
import { log } from './log.mjs';

export function reserveStock(sku, quantity) {
  return withSpan('repository', { shard: shardOf(sku) }, async () => {
    log.debug('locking row');
    const row = await lockRow(sku);
    row.reserved += quantity;
  });
}
