const { once } = require('node:events');
const { finished } = require('node:stream/promises');
const { ON_POSTGRES, SECRET, viaCallback } = require('./shared');

module.exports = {
  server: 'startPostgres',
  expected: {
    ...ON_POSTGRES,
    text: 'select * from users where email in ($1, ?)',
    others: ['SHOW', 'VALUES', 'SELECT'],
    events: ['acquire', 'connect', 'error', 'notice', 'notification', 'remove'],
    hasInstrumentation: true,
  },

  async open(load, { host, port }) {
    const { Pool, Query } = await load('pg');
    const pool = new Pool({ host, port, user: 'postgres', max: 1 });
    await pool.query('create temporary table users (email text)');
    const text = `select * from users where email in ($1, '${SECRET}') -- ${SECRET}`;
    return {
      read: () => pool.query(text, [SECRET]),
      callback: (done) => pool.query(text, [SECRET], done),
      fail: () => pool.query('select $1::int', [SECRET]),
      async others(check) {
        const client = await pool.connect();
        let next;
        const config = Object.freeze({ text: 'show timezone', callback: () => next(check()) });
        await new Promise((resolve) => client.query(((next = resolve), config)));
        await once(client.query(new Query('values (1)')).on('row', check), 'end');
        const cursor = client.query(new (await load('pg-cursor'))('select generate_series(1, 5)'));
        await new Promise((resolve) => cursor.read(2, () => resolve(check())));
        await cursor.close();
        client.release();
      },
      ignored: () => void pool.connect().then((client) => client.query(new Query('nonsense'))),
      close: () => pool.end(),
    };
  },

  async share(load, { host, port }, onEvent) {
    const [{ Client, Pool, Query }, Cursor, copy] = await Promise.all(
      ['pg', 'pg-cursor', 'pg-copy-streams'].map((name) => load(name)),
    );
    const options = { host, port, user: 'postgres' };
    const pool = new Pool({ ...options, max: 2 });
    for (const name of ['acquire', 'connect', 'error', 'remove']) pool.on(name, onEvent(name));
    pool.on('connect', (client) => {
      for (const name of ['notice', 'notification']) client.on(name, onEvent(name));
    });
    const withClient = (use) => async (check) => {
      const client = await viaCallback(check, (done) => pool.connect(done));
      return use(client, check).finally(() => client.release());
    };
    return {
      styles: {
        promise: async () => (await pool.query('select 1 as one')).rows,
        callback: (check) =>
          viaCallback(check, (done) => pool.query('select 1', done)).then(({ rows }) => rows),
        query: withClient(async (client, check) => {
          await viaCallback(check, (done) =>
            client.query(new Query('values (1)', done)).on('row', check),
          );
        }),
        cursor: withClient(async (client, check) => {
          const cursor = client.query(new Cursor('select generate_series(1, 5)')).on('row', check);
          const rows = await viaCallback(check, (done) => cursor.read(2, done));
          await viaCallback(check, (done) => cursor.close(done));
          return rows;
        }),
        copy: withClient(async (client, check) => {
          await finished(client.query(copy.to('copy (select 1) to stdout')).on('data', check));
          await client.query('create temporary table if not exists numbers (n int)');
          await finished(
            client.query(copy.from('copy numbers from stdin')).on('finish', check).end('1'),
          );
        }),
        notice: () => pool.query("do $$ begin raise notice 'hello'; end $$").then(() => {}),
        notify: () => pool.query('listen news; notify news').then(() => {}),
        async ownClient(check) {
          const client = new Client(options);
          await viaCallback(check, (done) => client.connect(done));
          await new Promise((resolve) => client.end(() => resolve(check())));
        },
      },
      async close() {
        const [first, second] = [await pool.connect(), await pool.connect()];
        first.release();
        const lost = new Promise((resolve) => pool.once('remove', resolve));
        await Promise.all([
          lost,
          second.query('select pg_terminate_backend($1)', [first.processID]),
        ]);
        second.release();
        await pool.end();
      },
    };
  },

  async reach(load, server) {
    await new (await load('pg')).Client(server).connect();
  },

  async starve(load, server) {
    const pool = new (await load('pg')).Pool({ ...server, user: 'postgres', max: 2 });
    return { acquire: () => pool.connect(), release: (client) => client.release() };
  },
};
