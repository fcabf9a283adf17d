const { once } = require('node:events');
const http2 = require('node:http2');
const grpc = require('@grpc/grpc-js');
const { runJob } = require('spanlog');
const { serverInterceptor } = require('spanlog/grpc');
const { StuckUnits } = require('../../dist/internals');
const { useSdk } = require('../support/sdk');
const { eventually, listen, serve } = require('../support/servers');
const { HELD, of, startShop } = require('./shop');

const STUCK = 'request still running';

test('a hung upstream, a silent handler, a stalled stream and a job each tell their story once, and a flowing stream does not', async () => {
  const upstream = await serve(() => undefined);
  const shop = await startShop({ stuckMs: 400, sample: { ratio: 0 } }, { upstream: upstream.url });
  shop.open('stream');
  for (const route of ['hung', 'never', 'stalled', 'job']) shop.open(route);

  const waits = [`charge > POST 127.0.0.1:${upstream.port}/v1/charges`];
  const keys = { 'http.route': '/:route/:id', 'url.path': '/hung/7', tenant: 'acme' };
  const hung = await shop.line(STUCK, of('hung'));
  expect(hung).toMatchObject({ level: 'warn', ...keys, waiting_on: waits, http_calls: 1 });
  expect(hung.duration_ms).toBeGreaterThanOrEqual(400);
  expect(shop.lines().filter(of('hung'))).toMatchObject([{ message: HELD, replayed: true }, hung]);
  expect(await shop.record(STUCK, of('hung'))).toMatchObject({
    traceId: hung.trace_id,
    attributes: { ...keys, waiting_on: waits },
  });
  await shop.record(HELD, of('hung'));
  expect(await shop.line(STUCK, of('never'))).toMatchObject({ waiting_on: [] });
  await shop.record(STUCK, of('never'));
  expect(await shop.line('job still running')).toMatchObject({ 'job.name': 'import' });
  await shop.line(STUCK, of('stalled'));

  // By the time that a later request is stuck, the others have been so twice over.
  shop.open('never');
  const stuck = () => shop.lines().filter(({ message }) => message === STUCK);
  await eventually(() => stuck().length === 4);
  await shop.kill('SIGTERM');
  const ids = stuck().map((line) => line.request_id);
  expect(ids.sort()).toEqual(['hung', 'never', 'never', 'stalled']);
  const traces = shop.collector.spans.map(({ attributes }) => attributes.request_id);
  expect(traces).toContain('hung');
  expect(traces).not.toContain('stream');
  expect(shop.everything()).not.toContain('hunter2');
});

describe('in one process', () => {
  const world = useSdk({ stuckMs: 200 });
  const stuck = () => world.lines.filter(({ message }) => message.endsWith(' still running'));
  const timers = [];
  afterEach(() => timers.splice(0).forEach(clearInterval));

  /** Opens a flowing stream, and then two that stall, one after the other. Returns the lines. */
  async function flowAndStall(open) {
    open('flowing');
    for (const count of [1, 2]) {
      open('stalled');
      await eventually(() => stuck().length >= count);
    }
    return stuck().map((line) => line.request_id);
  }
  const answer = (id, write) => (id === 'flowing' ? timers.push(setInterval(write, 2)) : write());

  test('a thousand stuck units give ten stories and a count, and one of another kind is still told', async () => {
    const before = world.sdk.stats().lost.stuckLines;
    const ends = [];
    const hang = (name) =>
      runJob(name, () => new Promise((end) => (world.log.debug('begun'), ends.push(end))));
    const jobs = [...Array.from({ length: 1_000 }, () => hang('resize')), hang('invoice')];
    await eventually(() => stuck().some((line) => line['job.name'] === 'invoice'));
    ends.forEach((end) => end());
    await Promise.all(jobs);
    await world.sdk.shutdown();
    const count = (message) => world.lines.filter((line) => line.message === message).length;
    expect([count('job still running'), count('begun')]).toEqual([11, 11]);
    const counts = stuck().flatMap((line) => line.count ?? []);
    expect(counts.length).toBeLessThanOrEqual(2);
    expect(counts.reduce((a, b) => a + b)).toBe(990);
    expect(world.sdk.stats().lost.stuckLines - before).toBe(990);
  });

  test('an HTTP/2 stream is stuck only once it has stopped sending', async () => {
    const server = http2.createServer((req, res) =>
      answer(req.headers['x-request-id'], () => res.write('.')),
    );
    const client = http2.connect((await listen(server)).url);
    const ids = await flowAndStall((id) => client.request({ 'x-request-id': id }).resume());
    client.destroy();
    expect(ids).toEqual(['stalled', 'stalled']);
    await world.summary(2);
  });

  test('so is a gRPC stream', async () => {
    const [serialize, deserialize] = [Buffer.from, String];
    const server = new grpc.Server({ interceptors: [serverInterceptor()] });
    const watch = (call) => answer(call.request, () => call.write('.'));
    server.register('/shop.Orders/Watch', watch, serialize, deserialize, 'serverStream');
    const port = await new Promise((resolve) =>
      server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (_, p) =>
        resolve(p),
      ),
    );
    const client = new grpc.Client(`127.0.0.1:${port}`, grpc.credentials.createInsecure());
    const ids = await flowAndStall((id) => {
      const metadata = new grpc.Metadata();
      metadata.set('x-request-id', id);
      const call = client.makeServerStreamRequest(
        '/shop.Orders/Watch',
        serialize,
        deserialize,
        id,
        metadata,
      );
      call.on('error', () => undefined).resume();
    });
    server.forceShutdown();
    client.close();
    expect(ids).toEqual(['stalled', 'stalled']);
    await world.summary(2);
  });

  test('a response that waits for a slow reader is still sending', async () => {
    const { port } = await serve(
      (req, res) => req.url === '/big' && res.end(Buffer.alloc(32 << 20)),
    );
    const sockets = [];
    const ask = async (path) => {
      sockets.push(require('node:net').connect(port, '127.0.0.1'));
      await once(sockets.at(-1), 'connect');
      sockets.at(-1).write(`GET ${path} HTTP/1.1\r\nhost: shop.test\r\n\r\n`);
    };
    await ask('/big');
    for (const count of [1, 2]) {
      await ask('/never');
      await eventually(() => stuck().length >= count);
    }
    sockets.forEach((socket) => socket.destroy());
    expect(stuck().map((line) => line['url.path'])).toEqual(['/never', '/never']);
    await world.summary(2);
  });
});

describe('with checks that are run by hand', () => {
  const world = useSdk();
  const stuck = () => world.lines.filter(({ message }) => message === STUCK);

  test('a stream is not stuck for the time in which the process was frozen', async () => {
    let response;
    const { url } = await serve((req, res) => void (response = res).write('.'));
    const reader = (await fetch(url)).body.getReader();
    const checks = new StuckUnits(60_000);
    const skip = jest.spyOn(process, 'uptime');
    const age = jest.spyOn(performance, 'now');
    const [uptime, now] = [process.uptime(), performance.now()];
    const checkAt = (ms) => {
      skip.mockReturnValue(uptime + ms / 1_000);
      age.mockReturnValue(now + ms);
      const before = stuck().length;
      checks.check();
      return stuck().length - before;
    };
    const reported = [2_000, 602_000, 632_000].map(checkAt);
    jest.restoreAllMocks();
    response.end();
    await reader.cancel();
    expect(reported).toEqual([0, 0, 1]);
    await world.summary();
  });
});
