import { withSpan } from 'spanlog';
import { placeOrder } from './service.mjs';

export async function createOrder(req, res) {
  const order = await withSpan('controller', () => placeOrder(req.body));
  res.status(201).json(order);
}
