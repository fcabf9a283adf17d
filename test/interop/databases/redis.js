const { ON_REDIS, SECRET } = require('./shared');

module.exports = {
  server: 'startRedis',
  expected: { ...ON_REDIS, events: ['message', 'ready'], hasInstrumentation: true },
  expectedOfOldest: { hasPool: false, hasAddress: false },

  async open(load, socket) {
    const { createClient, createClientPool } = await load('redis');
    const redis = createClientPool?.({ socket }, { maximum: 1 }) ?? createClient({ socket });
    await redis.connect();
    await redis.set(SECRET, SECRET);
    return {
      read: () => redis.get(SECRET),
      fail: () => redis.sendCommand(['OBJECT', SECRET]),
      others: () => redis.multi().set(SECRET, SECRET).exec(),
      ignored: () =>
        void createClient({ socket })
          .connect()
          .then((plain) => void plain.sendCommand(['nonsense'])),
      close: () => redis.close?.() ?? redis.quit(),
    };
  },

  async share(load, socket, onEvent) {
    const { createClient, createClientPool } = await load('redis');
    const redis = createClientPool?.({ socket }, { maximum: 2 }) ?? createClient({ socket });
    const subscriber = createClient({ socket }).on('ready', onEvent('ready'));
    let heard;
    const notified = new Promise((resolve) => (heard = resolve));
    return {
      styles: {
        promise: () => redis.echo('a'),
        pipeline: () => redis.multi().echo('a').echo('b').execAsPipeline(),
        transaction: () => redis.multi().echo('a').exec(),
        task: (check) => (redis.execute ? redis.execute((own) => (check(), own.echo('a'))) : 'a'),
      },
      async subscribe() {
        await Promise.all([redis.connect(), subscriber.connect()]);
        await subscriber.subscribe('news', () => heard(onEvent('message')()));
      },
      async close() {
        await Promise.all([notified, redis.publish('news', 'hello')]);
        await Promise.all([redis, subscriber].map((each) => each.close?.() ?? each.disconnect()));
      },
    };
  },

  async reach(load, server) {
    const socket = { ...server, reconnectStrategy: () => new Error('Redis is down') };
    await (
      await load('redis')
    )
      .createClient({ socket })
      .on('error', () => {})
      .connect();
  },
};
