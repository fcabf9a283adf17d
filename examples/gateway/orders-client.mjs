import { ContextError } from 'spanlog';

const ORDERS_URL = process.env.ORDERS_URL ?? 'http://localhost:8081';

export async function placeOrder(order) {
  const response = await fetch(`${ORDERS_URL}/orders`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(order),
  });
  const body = await response.json();
  if (response.ok) return body;
  // The client's own mistake is passed on. Any other failure is ours, and stays private.
  const answer =
    response.status < 500
      ? { status: response.status, detail: body.detail }
      : { status: 502, detail: 'Your order could not be placed.' };
  throw new ContextError(`orders answered ${response.status}`, answer);
}
