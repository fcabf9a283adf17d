// Plays a database driver, so it knows nothing of spanlog. The kettle's row is always locked.
import { setTimeout as sleep } from 'node:timers/promises';

const stock = {
  tea: { shard: 1, reserved: 0, locked: false },
  kettle: { shard: 2, reserved: 0, locked: true },
};

export function shardOf(sku) {
  return stock[sku].shard;
}

export async function lockRow(sku) {
  const row = stock[sku];
  await sleep(row.locked ? 40 : 15);
  if (row.locked) throw Object.assign(new Error('lock timeout'), { code: '55P03' });
  return row;
}
