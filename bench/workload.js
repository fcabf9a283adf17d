const MESSAGE = 'payment authorised';

const contextFields = () => ({
  user_id: 'u-48151623',
  tenant: 'acme',
  plan: 'enterprise',
  region: 'eu-west-1',
  order_id: 'A-20931',
});

const callFields = (n) => ({ amount: n, currency: 'EUR', captured: true });

/** For the peers that have no tracing of their own. */
const spanIds = () => ({
  trace_id: '4bf92f3577b34da6a3ce929d0e0e4736',
  span_id: '00f067aa0ba902b7',
  trace_flags: '01',
});

module.exports = { MESSAGE, contextFields, callFields, spanIds };
