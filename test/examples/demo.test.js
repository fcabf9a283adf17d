const { startNode } = require('../support/child');

let demo;

beforeAll(async () => {
  const { child, done } = startNode(['examples/demo.mjs'], { detached: true });
  demo = { child, ...(await done) };
});

test('the demo shows a success and a failure, and leaves no process behind', () => {
  const { child, code, stdout, stderr } = demo;
  expect([code, stderr]).toEqual([0, '']);
  // Signal 0 only asks whether any process of the demo's own group is left.
  expect(() => process.kill(-child.pid, 0)).toThrow('ESRCH');

  const [client, success, failure] = stdout.split(/^[✔✖] /m);
  const problem = JSON.parse(/^502 (.*)/m.exec(client)[1]);
  expect(Object.keys(problem)).toEqual([
    'type',
    'title',
    'status',
    'detail',
    'trace_id',
    'request_id',
  ]);
  expect(client).not.toMatch(/lock|stock|shard|55P03/);
  expect(success.match(/(INFO|DEBUG|WARN|ERROR) \w+ \w+/g)).toEqual([
    'INFO request completed',
    'INFO order placed',
    'INFO request completed',
    'INFO request completed',
  ]);
  expect(success).toMatch(
    /orders +POST \/orders → 201 {2}user_id=u-7[^]*orders +INFO order placed {2}user_id=u-7/,
  );
  expect(failure).toContain(`trace_id=${problem.trace_id}`);
  expect(failure).toMatch(
    /priced {2}\(replayed\)[^]*locking row {2}\(replayed\)[^]*ERROR.*shard=2[^]*path=controller\/service\/repository[^]*Caused by: Error: lock timeout/,
  );
  expect(failure).toMatch(
    /inventory +GET \/shards\/:sku → 200.*\n +inventory +DEBUG picked shard {2}\(trail\).* state=migrating/,
  );
});
