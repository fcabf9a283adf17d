const { once } = require('node:events');
const { finished } = require('node:stream/promises');
const { ON_REDIS, SECRET, viaCallback } = require('./shared');

module.exports = {
  server: 'startRedis',
  expected: {
    ...ON_REDIS,
    events: ['close', 'message', 'ready'],
    hasPool: false,
    hasInstrumentation: true,
  },

  async open(load, { host, port }) {
    const Redis = await load('ioredis');
    // The commands of all requests then leave together, from the context of the first.
    const redis = new Redis({ host, port, enableAutoPipelining: true });
    await redis.set(SECRET, SECRET);
    return {
      read: () => redis.get(SECRET),
      callback: (done) => redis.get(SECRET, done),
      fail: () => redis.call('OBJECT', SECRET),
      others: () => redis.multi().set(SECRET, SECRET).exec(),
      ignored: () => void redis.sendCommand(new Redis.Command('nonsense')),
      close: () => redis.quit(),
    };
  },

  async share(load, server, onEvent) {
    const Redis = await load('ioredis');
    const [redis, automatic, subscriber] = [false, true, false].map(
      (enableAutoPipelining) => new Redis({ ...server, lazyConnect: true, enableAutoPipelining }),
    );
    for (const name of ['close', 'ready']) redis.on(name, onEvent(name));
    subscriber.on('message', onEvent('message'));
    return {
      styles: {
        promise: () => redis.echo('a'),
        callback: (check) => viaCallback(check, (done) => redis.echo('a', done)),
        automatic: (check) => viaCallback(check, (done) => automatic.echo('a', done)),
        pipeline: (check) =>
          viaCallback(check, (done) => redis.pipeline().echo('a', check).echo('b').exec(done)),
        transaction: (check) => viaCallback(check, (done) => redis.multi().echo('a').exec(done)),
        stream: (check) => finished(redis.scanStream({ count: 1_000 }).on('data', check)),
      },
      subscribe: () => subscriber.subscribe('news'),
      async close() {
        await Promise.all([once(subscriber, 'message'), redis.publish('news', 'hello')]);
        await Promise.all([
          once(redis, 'close'),
          ...[redis, automatic, subscriber].map((each) => each.quit()),
        ]);
      },
    };
  },

  async reach(load, server) {
    const Redis = await load('ioredis');
    await new Redis({ ...server, retryStrategy: () => null }).on('error', () => {}).get('a');
  },
};
