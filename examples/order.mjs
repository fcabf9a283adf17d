/** Buys one item through the gateway, as a customer's browser would. */
export async function order(gatewayUrl, user, order_id, sku) {
  const response = await fetch(`${gatewayUrl}/checkout`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', 'x-user': user },
    body: JSON.stringify({ order_id, sku }),
  });
  return { status: response.status, body: await response.json() };
}
