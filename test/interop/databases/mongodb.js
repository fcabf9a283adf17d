const { once } = require('node:events');
const { finished } = require('node:stream/promises');
const { SECRET } = require('./shared');

const clientOf = async (load, { host, port }, options) =>
  new (await load('mongodb')).MongoClient(`mongodb://${host}:${port}`, {
    directConnection: true,
    ...options,
  });

const EVENTS = ['connectionCreated', 'connectionReady', 'serverHeartbeatSucceeded'];

module.exports = {
  server: 'startMongodb',
  expected: {
    system: 'mongodb',
    read: 'find users',
    fail: 'insert users',
    code: '11000',
    others: ['find users', 'getMore users'],
    events: ['change', ...EVENTS],
    hasInstrumentation: true,
  },

  async open(load, server) {
    const client = await (await clientOf(load, server, { maxPoolSize: 1 })).connect();
    const users = client.db(`shop${process.pid}`).collection('users');
    await users.insertMany([{ _id: SECRET }, { _id: 2 }, { _id: 3 }]);
    return {
      read: () => users.findOne({ [SECRET]: SECRET }),
      fail: () => users.insertOne({ _id: SECRET }),
      others: () => users.find({}, { batchSize: 2 }).toArray(),
      ignored: () => void users.findOne({ $nonsense: 1 }),
      close: () => client.close(),
    };
  },

  async share(load, server, onEvent) {
    const client = await clientOf(load, server, { maxPoolSize: 2 });
    for (const name of EVENTS) client.on(name, onEvent(name));
    const users = client.db(`shop${process.pid}`).collection('users');
    const some = () => users.find({}, { batchSize: 2, limit: 3, projection: { _id: 0 } });
    let changes;
    return {
      styles: {
        promise: async () => (await users.insertMany([{}, {}, {}])).insertedCount,
        forEach: (check) => some().forEach(check),
        stream: (check) => finished(some().stream().on('data', check)),
        async iterator(check) {
          for await (const user of some()) check(user);
        },
        async transaction(check) {
          await client.withSession((session) =>
            session.withTransaction(() => (check(), users.findOne({}, { session }))),
          );
        },
      },
      async subscribe() {
        await client.connect();
        changes = users.watch([], { maxAwaitTimeMS: 50 }).on('change', onEvent('change'));
        await once(changes, 'resumeTokenChanged');
      },
      async close() {
        await Promise.all([once(changes, 'change'), users.insertOne({})]);
        await changes.close();
        await client.close();
      },
    };
  },

  async reach(load, server) {
    const client = await clientOf(load, server, { serverSelectionTimeoutMS: 50 });
    await client.db('shop').collection('users').findOne();
  },
};
