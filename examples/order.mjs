/** Buys one item through the gateway, as a customer's browser would. */
export async function order(
  gatewayUrl,
  user,
  order_id,
  sku,
  { tenant = 'corner-shop', signal } = {},
) {
  const response = await fetch(`${gatewayUrl}/checkout`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', 'x-user': user, 'x-tenant': tenant },
    signal,
    body: JSON.stringify({ order_id, sku }),
  });
  return { status: response.status, body: await response.json() };
}
