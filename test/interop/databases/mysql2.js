const { once } = require('node:events');
const { finished } = require('node:stream/promises');
const { SECRET, viaCallback } = require('./shared');

module.exports = {
  server: 'startMysql',
  expected: {
    system: 'mysql',
    read: 'SELECT users',
    text: 'select * from users where email in (?, ?)',
    fail: 'INSERT users',
    code: 'ER_DUP_ENTRY',
    others: ['SELECT', 'DO', 'COMMIT'],
    events: ['acquire', 'connection', 'enqueue', 'lost', 'release'],
    hasInstrumentation: true,
  },

  async open(load, { host, port }) {
    const { createConnection, createPool } = await load('mysql2');
    const pool = createPool({ host, port, user: 'root', database: 'mysql', connectionLimit: 1 });
    await pool.promise().query('create temporary table users (email varchar(20) primary key)');
    const text = `select * from users where email in (?, "${SECRET}") # ${SECRET}`;
    return {
      read: () => pool.promise().execute(text, [SECRET]),
      callback: (done) => pool.query(text, [SECRET], done),
      fail: () => pool.promise().query('insert into users values (?), (?)', [SECRET, SECRET]),
      async others(check) {
        const client = await pool.promise().getConnection();
        await once(client.connection.query('select ?', [SECRET]).on('result', check), 'end');
        await (await client.prepare('do ?')).execute([SECRET]);
        await new Promise((resolve) => client.connection.ping(() => resolve(check())));
        await client.commit();
        client.release();
      },
      ignored: () => void createConnection({ host, port, user: 'root' }).query('nonsense'),
      close: () => pool.promise().end(),
    };
  },

  async share(load, { host, port }, onEvent) {
    const { createConnection, createPool } = await load('mysql2');
    const options = { host, port, user: 'root' };
    const pool = createPool({ ...options, connectionLimit: 2 });
    for (const name of ['acquire', 'connection', 'enqueue', 'release'])
      pool.on(name, onEvent(name));
    const withConnection = (use) => async (check) => {
      const connection = await viaCallback(check, (done) => pool.getConnection(done));
      return use(connection, check).finally(() => connection.release());
    };
    return {
      styles: {
        promise: async () => (await pool.promise().query('select 1 as one'))[0],
        callback: (check) => viaCallback(check, (done) => pool.query('select 1', done)),
        execute: (check) =>
          viaCallback(check, (done) => pool.execute('select ? as a', ['a'], done)),
        events: (check) =>
          once(pool.query('select 1').on('fields', check).on('result', check), 'end'),
        stream: (check) => finished(pool.query('select 1').stream().on('data', check)),
        prepared: withConnection(async (connection, check) => {
          const statement = await viaCallback(check, (done) =>
            connection.prepare('select 1', done),
          );
          return viaCallback(check, (done) => statement.execute([], done));
        }),
        transaction: withConnection(async (connection, check) => {
          for (const name of ['beginTransaction', 'ping', 'commit'])
            await viaCallback(check, (done) => connection[name](done));
        }),
        async ownConnection(check) {
          const connection = createConnection(options);
          await viaCallback(check, (done) => connection.connect(done));
          await viaCallback(check, (done) => connection.end(done));
        },
      },
      async close() {
        const { connection } = await pool.promise().getConnection();
        const lost = new Promise((resolve) =>
          connection.once('error', () => resolve(onEvent('lost')())),
        );
        await Promise.all([lost, pool.promise().query('kill ?', [connection.threadId])]);
        await pool.promise().end();
      },
    };
  },

  async reach(load, server) {
    await once((await load('mysql2')).createConnection(server), 'connect');
  },

  async starve(load, server) {
    const pool = (await load('mysql2')).createPool({ ...server, user: 'root', connectionLimit: 2 });
    return { acquire: () => pool.promise().getConnection(), release: (held) => held.release() };
  },
};
