const http = require('node:http');
const { startScript } = require('../support/child');
const { startCollector } = require('../support/collector');
const { startGrpcCollector } = require('../support/grpc-collector');
const { eventually } = require('../support/servers');

/** Runs in a child process. Each route misbehaves in one way, after a debug line with secrets in it. */
function shop({ options, upstream, setUp }) {
  const express = require('express');
  const spanlog = require('spanlog');
  const { start } = require('spanlog/node');
  const { addFields, lazy, runJob, withSpan } = spanlog;
  const log = eval(setUp ?? '') ?? spanlog.createLogger();
  const sdk = start({ serviceName: 'shop', shutdownTimeoutMs: 20_000, ...options });
  const [kept, waiting] = [[], []];
  const spin = (ms) => {
    for (const end = Date.now() + ms; Date.now() < end;);
  };
  const routes = {
    ok: (res) => res.end(),
    stats: (res) => res.json(sdk.stats().lost),
    never: (res) => void waiting.push(res),
    job: (res) => runJob('import', () => new Promise(() => res.end())),
    hung: () =>
      withSpan('charge', () => fetch(`${upstream}/v1/charges?api_key=hunter2`, { method: 'POST' })),
    stream: (res) => setInterval(() => res.write('.'), 5),
    stalled: (res) => res.write('.'),
    spin: (res, { ms }) => (spin(Number(ms)), res.end()),
    busy: (res) => (setInterval(() => spin(20), 1), res.end()),
    sleep(res, { ms }) {
      require('node:child_process').execSync(`sleep ${ms / 1_000}`);
      res.end();
    },
    // In a later turn: on a busy machine, the first request is a block of its own, and a block is told once.
    regexp: () =>
      setTimeout(function matchCoupon() {
        /^(a+)+$/.test(`${'a'.repeat(64)}!`);
      }, 100),
    leak: () => setInterval(() => kept.push(new Array(50_000).fill(0)), 10),
    // Two such strings fill 70% of one of V8's pages, and a third does not fit.
    texts: () => setInterval(() => kept.push(Buffer.alloc(90_000, 'a').toString('latin1')), 2),
    runaway: function loadAll() {
      // About 100 MB a second.
      for (;;) {
        kept.push(Array.from({ length: 2_000 }, (_, id) => ({ id, name: `row ${id}` })));
        spin(1);
      }
    },
  };
  const server = express()
    .get('/:route/:id', (req, res) => {
      addFields({ tenant: 'acme', password: 'hunter2' });
      const cart = lazy(() => 'computed');
      log.debug('cart loaded, token=hunter2', {
        card: { secret: 'hunter2' },
        note: 'pwd=hunter2',
        place: 'shelf=4711x aisle=4711y',
        cart,
      });
      return routes[req.params.route](res, req.query);
    })
    .listen(0, '127.0.0.1', () => console.log(JSON.stringify({ port: server.address().port })));
}

/** Starts the shop with a collector of its own. `setUp` is code that runs first, and may give a logger. */
async function startShop(options, { upstream, setUp, flags, env } = {}) {
  const collector = await (env?.OTEL_EXPORTER_OTLP_PROTOCOL === 'grpc'
    ? startGrpcCollector()
    : startCollector());
  const delays = { OTEL_BLRP_SCHEDULE_DELAY: '20', OTEL_BSP_SCHEDULE_DELAY: '20' };
  const run = startScript(shop, {
    data: { options, upstream, setUp },
    flags,
    env: { ...collector.env, ...delays, ...env },
  });
  const { port } = await eventually(() => run.lines().find((line) => line.port));
  // A busy machine can make the start look like a block.
  const lines = () => run.lines().slice(run.lines().findIndex((line) => line.port) + 1);
  const url = `http://127.0.0.1:${port}`;
  const find = (list, check) => eventually(() => list().find(check));
  return {
    ...run,
    collector,
    url,
    lines,
    /** Sends a request, whose id is its route, and does not wait for the answer. */
    open: (route, query = '') =>
      http
        .get(`${url}/${route}/7${query}`, { agent: false, headers: { 'x-request-id': route } })
        .on('response', (res) => res.on('error', () => undefined).resume())
        .on('error', () => undefined),
    line: (message, check = () => true) =>
      find(lines, (line) => line.message === message && check(line)),
    record: (body, check = () => true) =>
      find(
        () => collector.records,
        (record) => record.body === body && check(record.attributes),
      ),
    /** All that has left the process. */
    everything: () => JSON.stringify([run.output.stdout, collector.records, collector.spans]),
    kill: (signal = 'SIGKILL') => (run.child.kill(signal), run.done),
  };
}

const HELD = 'cart loaded, token=[redacted]';
const inRegExp = ({ stack }) => stack?.includes('matchCoupon');
const of = (route) => (line) => line.request_id === route;

module.exports = { HELD, inRegExp, of, startShop };
