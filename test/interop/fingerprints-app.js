// Bugs in database calls. Each client's are in one function, so that only the call can part those with one code.
const { sql } = require('drizzle-orm');
const { drizzle } = require('drizzle-orm/node-postgres');
const Redis = require('ioredis');
const knex = require('knex');
const { MongoClient } = require('mongodb');
const mysql2 = require('mysql2/promise');
const pg = require('pg');
const { Sequelize } = require('sequelize');
const { runJob } = require('spanlog');

const { id, user, postgres, mysql, redis, mongodb } = JSON.parse(process.argv[2]);

async function main() {
  const toPostgres = { ...postgres, user: 'postgres' };
  const toMysql = { ...mysql, user: 'root', database: 'mysql' };
  const pool = new pg.Pool(toPostgres);
  const connection = await mysql2.createConnection(toMysql);
  const knexPg = knex({ client: 'pg', connection: toPostgres });
  const knexMysql = knex({ client: 'mysql2', connection: toMysql });
  const sequelize = new Sequelize({
    ...postgres,
    username: 'postgres',
    dialect: 'postgres',
    logging: false,
  });
  const cache = new Redis(redis);
  const documents = (await MongoClient.connect(`mongodb://${mongodb.host}:${mongodb.port}`)).db(
    'shop',
  );
  await cache.set(user, id);
  for (const name of ['carts', 'orders']) {
    await pool.query(`create table if not exists ${name} (id int primary key)`);
    await pool.query(`insert into ${name} values ($1) on conflict do nothing`, [id]);
    await documents.collection(name).updateOne({ _id: id }, { $set: { user } }, { upsert: true });
  }

  const clients = {
    async pgSelect(table) {
      await pool.query(`select * from ${table} where id = ${id}`);
    },
    async pgInsert(table) {
      await pool.query(`insert into ${table} values ($1)`, [id]);
    },
    async mysqlSelect(table) {
      await connection.query(`select * from ${table} where name = ?`, [user]);
    },
    async knexOnPg(table) {
      await knexPg(table).where({ user });
    },
    async knexOnMysql(table) {
      await knexMysql(table).where({ user });
    },
    async drizzleSelect(table) {
      await drizzle(pool).execute(sql`select * from ${sql.identifier(table)} where id = ${id}`);
    },
    async sequelizeSelect(table) {
      await sequelize.query(`select * from ${table} where id = ${id}`);
    },
    async redisCommand(command) {
      await cache[command](user);
    },
    async mongoInsert(collection) {
      await documents.collection(collection).insertOne({ _id: id });
    },
  };
  const targets = {
    pgInsert: ['carts', 'orders'],
    mongoInsert: ['carts', 'orders'],
    redisCommand: ['llen', 'smembers'],
  };
  for (const [name, call] of Object.entries(clients)) {
    for (const target of targets[name] ?? ['users_v2', 'invoicez'])
      await runJob(name, { fields: { bug: `${name} ${target}` } }, () => call(target)).catch(
        String,
      );
  }
  // A table for each month is one bug.
  const partition = `events_${id}`;
  await runJob('partition', { fields: { bug: 'partition' } }, () =>
    clients.pgSelect(partition),
  ).catch(String);
  process.exit(0);
}

main();
