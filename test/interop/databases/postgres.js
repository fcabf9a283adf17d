const { finished } = require('node:stream/promises');
const { ON_POSTGRES, SECRET } = require('./shared');

async function connect(load, server, options) {
  const loaded = await load('postgres');
  return (loaded.default ?? loaded)({ ...server, user: 'postgres', ...options });
}

module.exports = {
  server: 'startPostgres',
  expected: {
    ...ON_POSTGRES,
    text: 'select * from users where email = $1',
    others: ['BEGIN', 'INSERT users', 'COMMIT'],
    events: ['notice', 'notification'],
    withoutContext: ['forEach', 'cursor', 'copy'],
    hasPool: false,
  },

  async open(load, server) {
    const sql = await connect(load, server, { max: 1 });
    await sql`create temporary table users (email text)`;
    return {
      read: () => sql`select * from users where email = ${SECRET}`,
      fail: () => sql`select ${SECRET}::text::int`,
      others: () => sql.begin((inside) => inside`insert into users values (${SECRET})`),
      ignored: () => void sql`nonsense`.execute(),
      close: () => sql.end(),
    };
  },

  async share(load, server, onEvent) {
    const sql = await connect(load, server, { max: 2, onnotice: onEvent('notice') });
    let listening;
    let heard;
    const notified = new Promise((resolve) => (heard = resolve));
    return {
      styles: {
        // It comes first, since it opens a connection before any query does.
        transaction: (check) =>
          sql.begin(async (inside) => (check(), [...(await inside`select 1 as one`)])),
        promise: async () => [...(await sql`select 1 as one`)],
        forEach: (check) => sql`select 1`.forEach(check).then(() => {}),
        cursor: (check) => sql`select generate_series(1, 5)`.cursor(2, check).then(() => {}),
        async iterator(check) {
          for await (const rows of sql`select generate_series(1, 5)`.cursor(2)) check(rows);
        },
        async reserved(check) {
          const own = await sql.reserve();
          check(await own`select 1`);
          own.release();
        },
        async copy(check) {
          const own = await sql.reserve();
          await finished((await own`copy (select 1) to stdout`.readable()).on('data', check));
          own.release();
        },
        notice: () => sql`do $$ begin raise notice 'hello'; end $$`.then(() => {}),
      },
      async subscribe() {
        listening = await sql.listen('news', () => heard(onEvent('notification')()));
      },
      async close() {
        await Promise.all([notified, sql.notify('news', 'hello')]);
        await listening.unlisten();
        await sql.end();
      },
    };
  },

  async reach(load, server) {
    const sql = await connect(load, server, { connect_timeout: 1 });
    await sql`select 1`.finally(() => sql.end({ timeout: 0 }));
  },
};
