// What is particular to one client's spans. databases.test.js has what all clients share.
const { writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { runScript, startProgram, tempFolder } = require('../support/child');
const { startCollector } = require('../support/collector');
const { hasDocker } = require('../support/docker');
const { eventually, freePort } = require('../support/servers');
const { olderClients, program, startMongodb, startRedis } = require('./neighbours');

let older, redis, mongodb;
beforeAll(async () => {
  older = olderClients();
  [redis, mongodb] = await Promise.all([startRedis(), startMongodb()]);
}, 600_000);
afterAll(() => Promise.all([redis?.stop(), mongodb?.stop()]), 60_000);

/** Runs `app` with `auto`. Gives each job's client spans, as their name, batch size and error, and its summary line. */
async function jobsOf(app, age, { host, port }) {
  const { env, spans } = await startCollector();
  const from = age === 'oldest' ? `${older}/` : __filename;
  const { code, stderr, lines } = await runScript(
    `({ from, server }) => (${app})(require('node:module').createRequire(from), server, require('spanlog').runJob)`,
    {
      flags: ['--import', 'spanlog/auto'],
      data: { from, server: { host, port } },
      env: { ...env, SPANLOG_SHUTDOWN_TIMEOUT_MS: '20000' },
    },
  );
  expect({ code, stderr }).toMatchObject({ code: 0 });
  const jobs = lines
    .filter(({ message }) => message === 'job completed')
    .map((summary) => {
      const own = spans.filter(({ traceId, kind }) => traceId === summary.trace_id && kind === 3);
      const calls = own.map(({ name, attributes }) =>
        [name, attributes['db.operation.batch.size'], attributes['error.type']]
          .filter(Boolean)
          .join(' '),
      );
      return [summary['job.name'], { calls, summary, spans: own }];
    });
  return Object.fromEntries(jobs);
}

const REDIS_APPS = {
  async ioredis(load, server, runJob) {
    const redis = new (load('ioredis'))(server);
    redis.defineCommand('one', { numberOfKeys: 0, lua: 'return 1' });
    await redis.set('text', 'a');
    await redis.one();
    await redis.script('FLUSH');
    await runJob('script', () => redis.one());
    await runJob('unknown hash', () => redis.evalsha('0'.repeat(40), 0).catch(() => {}));
    await runJob('transaction', () => redis.multi().get('text').lpop('text').exec());
    await runJob('pipeline', () => redis.pipeline(Array(500).fill(['get', 'text'])).exec());
    await runJob('failed pipeline', () => redis.pipeline().get('text').lpop('text').exec());
    await redis.quit();
  },
  async redis(load, socket, runJob) {
    const { createClient, defineScript } = load('redis');
    const one = defineScript({
      NUMBER_OF_KEYS: 0,
      SCRIPT: 'return 1',
      parseCommand() {},
      transformArguments: () => [],
    });
    const redis = createClient({ socket, scripts: { one } });
    await redis.connect();
    await redis.set('text', 'a');
    await redis.sendCommand(['SCRIPT', 'FLUSH']);
    const ignore = () => {};
    await runJob('script', () => redis.one());
    await runJob('unknown hash', () =>
      redis.sendCommand(['EVALSHA', '0'.repeat(40), '0']).catch(ignore),
    );
    await runJob('transaction', () => redis.multi().get('text').lPop('text').exec().catch(ignore));
    const many = Array.from({ length: 500 }).reduce((batch) => batch.get('text'), redis.multi());
    await runJob('pipeline', () => many.execAsPipeline());
    await runJob('failed pipeline', () =>
      redis.multi().get('text').lPop('text').execAsPipeline().catch(ignore),
    );
    await redis.quit();
  },
};

describe.each(['newest', 'oldest'])('in the %s release', (age) => {
  test.each(Object.keys(REDIS_APPS))(
    'of %s, a batch is one span that fails with any of its commands, and a script that is sent again has not failed',
    async (client) => {
      const app = String(REDIS_APPS[client]).replace(/^async \w+/, 'async function');
      expect(await jobsOf(app, age, redis)).toMatchObject({
        script: { calls: ['EVALSHA', expect.stringMatching(/^EVAL(SHA)?$/)] },
        'unknown hash': { calls: ['EVALSHA NOSCRIPT'] },
        transaction: { calls: ['MULTI 2 WRONGTYPE'], summary: { db_failed: 1 } },
        pipeline: { calls: ['PIPELINE GET 500'], summary: { db_calls: 1 } },
        'failed pipeline': { calls: ['PIPELINE 2 WRONGTYPE'] },
      });
    },
  );

  // A Sentinel in a container would name an address that only containers can reach.
  (hasDocker() ? test.skip : test)(
    'of ioredis, with Sentinel, a span names the server that was used',
    async () => {
      const port = await freePort();
      const file = join(tempFolder(), 'sentinel.conf');
      writeFileSync(
        file,
        `bind 127.0.0.1\nport ${port}\nsentinel monitor main 127.0.0.1 ${redis.port} 1\n`,
      );
      const sentinel = startProgram(program('redis-server'), [file, '--sentinel']);
      await eventually(() => sentinel.output.stdout.includes('+monitor'), 60_000);
      const app = async (load, server, runJob) => {
        const redis = new (load('ioredis'))({ name: 'main', sentinels: [server] });
        await runJob('before connecting', () => redis.get('a'));
        await runJob('after', () => redis.get('a'));
        redis.disconnect();
      };
      const spans = [{ attributes: { 'server.address': '127.0.0.1', 'server.port': redis.port } }];
      expect(await jobsOf(app, age, { host: '127.0.0.1', port })).toMatchObject({
        'before connecting': { spans },
        after: { spans },
      });
    },
  );

  test('of mongodb, an operation fails with a span when its server has gone since it connected', async () => {
    const app = async (load, server, runJob) => {
      const net = require('node:net');
      const sockets = [];
      const proxy = net.createServer((socket) => {
        const upstream = net.connect(server);
        sockets.push(socket, upstream);
        socket
          .on('error', () => {})
          .pipe(upstream.on('error', () => {}))
          .pipe(socket);
      });
      await require('node:events').once(proxy.listen(0, '127.0.0.1'), 'listening');
      const client = new (load('mongodb').MongoClient)(
        `mongodb://127.0.0.1:${proxy.address().port}`,
        {
          directConnection: true,
          serverSelectionTimeoutMS: 3_000,
        },
      );
      await client.connect();
      const noticed = require('node:events').once(client, 'serverHeartbeatFailed');
      proxy.close();
      for (const socket of sockets) socket.destroy();
      await noticed;
      await runJob('down', () =>
        client
          .db('shop')
          .collection('users')
          .findOne()
          .catch(() => {}),
      );
      await client.close();
    };
    expect(await jobsOf(app, age, mongodb)).toMatchObject({
      down: { calls: ['mongodb.connect MongoServerSelectionError'], summary: { db_failed: 1 } },
    });
  });
});

test("a write that fails inside mongodb's client.bulkWrite fails its span", async () => {
  const app = async (load, { host, port }, runJob) => {
    const client = new (load('mongodb').MongoClient)(`mongodb://${host}:${port}`, {
      directConnection: true,
    });
    const insert = (_id) => ({
      namespace: `shop${process.pid}.users`,
      name: 'insertOne',
      document: { _id },
    });
    await client.connect();
    await runJob('good', () => client.bulkWrite([insert(1), insert(2)]));
    await runJob('bad', () => client.bulkWrite([insert(3), insert(1)]).catch(() => {}));
    await client.close();
  };
  expect(await jobsOf(app, 'newest', mongodb)).toMatchObject({
    good: { calls: ['bulkWrite 2'] },
    bad: { calls: ['bulkWrite 2 11000'] },
  });
});
