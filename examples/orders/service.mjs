import { ContextError, withSpan, wrapError } from 'spanlog';
import { shardOf } from './inventory-client.mjs';
import { log } from './log.mjs';
import { reserveStock } from './repository.mjs';

const PRICES = new Map([
  ['tea', 450],
  ['kettle', 3900],
  ['urn', 8900],
  ['cosy', 2400],
  ['samovar', 12_900],
  ['crate', 500],
  ['whisk', 1200],
  ['mug', 800],
  ['filter', 150],
  ['sieve', 600],
  ['leaves', 950],
]);

export function placeOrder({ id, sku, quantity }) {
  return withSpan('service', { sku }, async () => {
    if (!PRICES.has(sku)) {
      throw new ContextError('unknown sku', { status: 404, detail: 'We do not sell that.' });
    }
    const cents = PRICES.get(sku) * quantity;
    log.debug('priced', { cents });
    const shard = await shardOf(sku);
    await reserveStock(shard, sku, quantity).catch((err) => {
      throw wrapError(err, 'reserve stock', { code: 'NOT_RESERVED' });
    });
    log.info('order placed', { cents });
    return { id, cents };
  });
}
