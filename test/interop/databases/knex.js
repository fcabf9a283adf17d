const { ON_POSTGRES, SECRET, viaCallback } = require('./shared');

const connect = async (load, server, pool) =>
  (await load('knex'))({
    client: 'pg',
    connection: { ...server, user: 'postgres' },
    pool,
    log: { warn() {} },
  });

module.exports = {
  server: 'startPostgres',
  expected: {
    ...ON_POSTGRES,
    text: 'select * from "users" where "email" = $1',
    others: ['BEGIN', 'INSERT users', 'COMMIT'],
    events: ['afterCreate'],
  },

  async open(load, server) {
    const knex = await connect(load, server, { min: 1, max: 1 });
    await knex.raw('create temporary table users (email text)');
    return {
      read: () => knex('users').where({ email: SECRET }),
      fail: () => knex.raw('select ?::int', [SECRET]),
      others: () => knex.transaction((inside) => inside('users').insert({ email: SECRET })),
      close: () => knex.destroy(),
    };
  },

  async share(load, server, onEvent) {
    const afterCreate = (connection, done) =>
      connection.query('select 1', () => done(onEvent('afterCreate')()));
    const knex = await connect(load, server, { min: 0, max: 2, afterCreate });
    const one = (from) => from.select(knex.raw('1 as one'));
    return {
      styles: {
        promise: (check) => one(knex).on('query', check),
        callback: (check) => viaCallback(check, (done) => one(knex).asCallback(done)),
        transaction: (check) => knex.transaction((inside) => (check(), one(inside))),
      },
      close: () => knex.destroy(),
    };
  },

  async reach(load, server) {
    const knex = await connect(load, server);
    await knex.raw('select 1').finally(() => knex.destroy());
  },

  async starve(load, server) {
    const knex = await connect(load, server, { min: 0, max: 2 });
    return { acquire: () => knex.transaction(), release: (transaction) => transaction.commit() };
  },
};
