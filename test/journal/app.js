// The service that the journal's tests kill. A flag adds spanlog. It prints its port once it listens.
const cluster = require('node:cluster');
const { once } = require('node:events');
const { appendFileSync } = require('node:fs');
const { Worker } = require('node:worker_threads');
const { addFields, runJob } = require('spanlog');

const { ROLE, TRUTH } = process.env;
const say = (keys) => console.log(JSON.stringify(keys));
const never = () => new Promise(() => undefined);
const kept = [];

/** A thread whose job never ends. */
async function startThread(name) {
  const code = `require('spanlog').runJob('${name}', () => new Promise(() => setInterval(() => {}, 1000)));
    require('node:worker_threads').parentPort.postMessage('open')`;
  const worker = new Worker(code, { eval: true });
  await once(worker, 'message');
  return (worker.unref(), worker);
}

const acts = {
  ok: (res) => res.end(),
  // The head tells the test that the turn in which the request arrived is over.
  hang: (res) => setTimeout(() => setImmediate(() => res.flushHeaders())),
  job: (res) => (runJob('import', { fields: { batch: 7 } }, never), res.end()),
  spin() {
    require('node:fs').writeSync(1, '{"spinning":true}\n');
    for (;;);
  },
  async 'fill-heap'() {
    await new Promise((resolve) => setTimeout(resolve));
    for (;;) kept.push(new Array(100_000).fill(0));
  },
  'fill-memory': () => kept.push(Buffer.alloc(250 << 20, 1)),
  crash: () => setTimeout(() => process.kill(process.pid, 'SIGSEGV')),
  throw: () => setTimeout(() => JSON.parse('{')),
  exit: () => process.exit(3),
  shutdown: (res) =>
    require('spanlog/node')
      .start()
      .shutdown()
      .then(() => res.end()),
  async threads(res) {
    await (await startThread('terminated')).terminate();
    await startThread('running');
    res.end();
  },
  /** Notes how far it has come in a file of its own, which the report is checked against. */
  async work(res, id) {
    const note = (step) => appendFileSync(TRUTH, `${step} ${id}\n`);
    note('begun');
    res.on('close', () => setImmediate(() => setImmediate(note, 'settled')));
    const ms = Number(id.split('-')[1]);
    if (ms > 0) await new Promise((resolve) => setTimeout(resolve, ms));
    note('answering');
    res.end();
  },
};

function serve() {
  const log = require('pino')();
  const server = require('express')()
    .all('/*rest', (req, res, next) => (req.headers['x-slow-auth'] ? acts.hang(res) : next()))
    .get('/:act/:token', (req, res) => {
      addFields({ tenant: 'acme', level: 'gold', password: 'hunter2' });
      log.debug({ items: 3, card: { secret: 'hunter2' } }, 'cart loaded, token=hunter2');
      return acts[req.params.act](res, req.headers['x-request-id']);
    })
    .listen(0, '127.0.0.1', () => say({ port: server.address().port, pid: process.pid }));
}

if (ROLE === 'cluster' && cluster.isPrimary) {
  cluster.on('exit', () => cluster.fork());
  cluster.fork();
  cluster.fork();
} else if (ROLE !== 'brief') {
  serve();
}
