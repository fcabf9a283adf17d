import { addFields, ContextError } from 'spanlog';
import { log } from './log.mjs';
import { placeOrder } from './orders-client.mjs';
import { maxQuantityOf } from './tenants.mjs';

export async function checkout(req, res) {
  const { order_id, sku, quantity = 1 } = req.body ?? {};
  if (!order_id || !sku) {
    throw new ContextError('incomplete cart', { status: 400, detail: 'Send order_id and sku.' });
  }
  if (quantity > maxQuantityOf(req.get('x-tenant'))) {
    throw new ContextError('too many', { status: 400, detail: 'That is more than you may order.' });
  }
  // From here on it is on every line and span, in this service and in those that it calls.
  addFields({ order_id });
  const order = await placeOrder({ id: order_id, sku, quantity });
  log.debug('order confirmed', { cents: order.cents });
  res.status(201).json(order);
}
