const { context, propagation, trace } = require('@opentelemetry/api');
const { deleteRPCMetadata, getRPCMetadata } = require('@opentelemetry/core');
const { withSpan } = require('spanlog');
const { useSdk } = require('../support/sdk');
const { request, serve } = require('../support/servers');

const world = useSdk();

test("a request's RPC metadata outlasts other changes to its context, until it is deleted", async () => {
  const key = Symbol('other');
  let seen;
  const { url } = await serve((req, res) => {
    const root = trace.getActiveSpan();
    withSpan('inner', { n: 1 }, () => {
      const changed = propagation.deleteBaggage(context.active().setValue(key, 1).deleteValue(key));
      const metadata = getRPCMetadata(changed);
      metadata.route = '/users/:id';
      seen = [metadata.span === root, getRPCMetadata(deleteRPCMetadata(changed))];
    });
    res.end();
  });
  await request(url);
  expect([seen, (await world.summary())['http.route']]).toEqual([[true, undefined], '/users/:id']);
});
