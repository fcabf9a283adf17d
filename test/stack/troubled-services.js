// Services for the dashboard's tests. Each function runs as a process of its own, through runScript().

/** Fails once for each order, with one of two bugs whose messages differ from order to order. */
async function failInRelease(orders) {
  const { setTimeout: sleep } = require('node:timers/promises');
  const { createLogger, runJob } = require('spanlog');
  const sdk = require('spanlog/node').start({ shutdownTimeoutMs: 60_000 });
  const log = createLogger();
  // A line can repeat its resource's name and version, as summary lines do under `auto`.
  const service = {
    'service.name': process.env.OTEL_SERVICE_NAME,
    'service.version': process.env.OTEL_RESOURCE_ATTRIBUTES.split('=')[1],
  };
  const types = { old: RangeError, new: TypeError };
  for (const [n, { bug, wide }] of orders.entries()) {
    // Lines tell whole milliseconds, and the test tells them apart by time.
    await sleep(5);
    const error = new types[bug](`cannot bill order ${n}`);
    const fields = Array.from({ length: wide ? 990 : 0 }, (_, key) => [`key${key}`, 1]);
    runJob('bill', () =>
      log.error('billing failed', error, { ...service, ...Object.fromEntries(fields) }),
    );
  }
  await sdk.shutdown();
}

/** Has a stuck request, a stuck job, a blocked loop and a full heap, and then recovers. */
async function getStuck() {
  const { once } = require('node:events');
  const http = require('node:http');
  const { setTimeout: sleep } = require('node:timers/promises');
  const { addFields, createLogger, runJob, withSpan } = require('spanlog');
  const health = { stuckMs: 200, blockedMs: 1_000, heapWarning: true };
  const sdk = require('spanlog/node').start({ shutdownTimeoutMs: 60_000, ...health });
  const seen = new Set();
  createLogger().on('data', ({ message }) => seen.add(message));
  const until = async (message, step = () => {}) => {
    while (!seen.has(message)) await sleep(20, step());
  };
  const server = http.createServer(async (req, res) => {
    addFields({ order_id: 'P-1' });
    await withSpan('charge', () => until('request still running'));
    res.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  await fetch(`http://127.0.0.1:${server.address().port}`);
  server.close();
  await runJob('payout', () => withSpan('settle', () => until('job still running')));
  for (const end = Date.now() + 1_500; Date.now() < end;);
  await until('event loop blocked');
  const leak = [];
  await until('heap nearly full', () => leak.push(Array(50_000).fill(0)));
  leak.length = 0;
  await sdk.shutdown();
}

/** Fills its memory during a request and a job, and is killed. Otherwise it only reports such a death. */
async function getKilled(dies) {
  const { once } = require('node:events');
  const { createLogger, runJob } = require('spanlog');
  const options = { auto: true, blockedMs: 0, memoryLimitMb: 300, shutdownTimeoutMs: 60_000 };
  const sdk = require('spanlog/node').start(options);
  if (!dies) return sdk.shutdown();
  const warned = once(createLogger(), 'data');
  const server = require('node:http').createServer(() =>
    runJob('resize', async () => {
      const image = Buffer.alloc(300 << 20, 1);
      await warned;
      await sdk.flush();
      process.kill(process.pid, 'SIGKILL');
      return image;
    }),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  await fetch(`http://127.0.0.1:${server.address().port}/upload`, { method: 'POST' });
}

/** Runs 400 jobs under `sample`, of which one in a hundred fails. */
async function sampleJobs() {
  const { runJob } = require('spanlog');
  const sdk = require('spanlog/node').start({
    sample: { ratio: 0.05, lines: true },
    shutdownTimeoutMs: 60_000,
  });
  for (let n = 0; n < 400; n++) {
    await runJob('mail', async () => {
      if (n % 100 === 0) throw new Error('bounced');
    }).catch(() => {});
  }
  await sdk.shutdown();
}

module.exports = { failInRelease, getKilled, getStuck, sampleJobs };
