// Sends orders through the example shop, and prints the answers. Arguments: environment, orders.
import { order } from '../../examples/order.mjs';
import { startShop } from '../../examples/shop.mjs';

const [env, orders] = process.argv.slice(2).map((text) => JSON.parse(text));
const shop = await startShop(env);
try {
  for (const [id, sku] of orders)
    console.log(JSON.stringify(await order(shop.url, 'u-7', id, sku)));
} finally {
  await shop.stop();
}
