// Each ORM reads a table in one job, and fails to write a row in others. The app logs each error through its
// own pino and winston, and then lets it fail the job.
const { createRequire } = require('node:module');
const pino = require('pino');
const { runJob } = require('spanlog');
const winston = require('winston');
const { SECRET } = require('./databases/shared');

const TABLE =
  'create table if not exists people (email varchar(40) primary key, password varchar(40), name varchar(40) not null, age int)';
const ROW = { email: `${SECRET}@shop.test`, password: SECRET, name: 'Ann', age: 1 };

/** Each takes `{ url, dialect }` and gives `read`, `insert` and `close`. `load` finds those that are not in package.json. */
const ORMS = {
  async knex({ url, dialect }) {
    const knex = require('knex')({
      client: dialect === 'mysql' ? 'mysql2' : 'pg',
      connection: url,
    });
    await knex.raw(TABLE);
    return {
      read: () => knex('people'),
      insert: (row) => knex('people').insert(row),
      close: () => knex.destroy(),
    };
  },

  async drizzle({ url, dialect }) {
    const driver = { mysql: 'mysql2', postgres: 'node-postgres', 'postgres.js': 'postgres-js' }[
      dialect
    ];
    const core = require(`drizzle-orm/${dialect === 'mysql' ? 'mysql' : 'pg'}-core`);
    const text = () => core.varchar({ length: 40 });
    const columns = {
      email: text(),
      password: text(),
      name: text(),
      age: (core.int ?? core.integer)(),
    };
    const people = (core.mysqlTable ?? core.pgTable)('people', columns);
    const db = (await import(`drizzle-orm/${driver}`)).drizzle(url);
    await db.execute(TABLE);
    return {
      read: () => db.select().from(people),
      insert: (row) => db.insert(people).values(row),
      close: () => db.$client.end(),
    };
  },

  async sequelize({ url }) {
    const { DataTypes, Sequelize } = require('sequelize');
    const db = new Sequelize(url, { logging: false, define: { timestamps: false } });
    const { STRING, INTEGER } = DataTypes;
    const People = db.define('people', {
      email: { type: STRING, primaryKey: true },
      password: STRING,
      name: STRING,
      age: INTEGER,
    });
    await db.query(TABLE);
    return {
      read: () => People.findAll(),
      insert: (row) => People.create(row),
      close: () => db.close(),
    };
  },

  async typeorm({ url, dialect }, load) {
    const { DataSource, EntitySchema } = load('typeorm');
    const text = { type: String };
    const columns = {
      email: { ...text, primary: true },
      password: text,
      name: text,
      age: { type: Number },
    };
    const entities = [new EntitySchema({ name: 'people', columns })];
    const driver = require(dialect === 'mysql' ? 'mysql2' : 'pg');
    const db = await new DataSource({ type: dialect, url, entities, driver }).initialize();
    await db.query(TABLE);
    const people = db.getRepository('people');
    return {
      read: () => people.find(),
      insert: (row) => people.insert(row),
      close: () => db.destroy(),
    };
  },

  async prisma({ url }, load) {
    const adapter = new (load('@prisma/adapter-pg').PrismaPg)({ connectionString: url });
    const db = new (load('@prisma/client').PrismaClient)({ adapter });
    await db.$executeRawUnsafe(TABLE);
    return {
      read: () => db.people.findMany(),
      insert: (data) => db.people.create({ data }),
      close: () => db.$disconnect(),
    };
  },

  async mongoose({ url }) {
    const mongoose = await require('mongoose').connect(url, { directConnection: true });
    const People = mongoose.model(
      'people',
      { email: { type: String, unique: true }, password: String },
      'people',
    );
    await People.init();
    return {
      read: () => People.find(),
      insert: (row) => People.insertMany([row]),
      close: () => mongoose.disconnect(),
    };
  },
};

const MISTAKES = {
  duplicate: {},
  missing: { email: 'other', name: null },
  mistyped: { email: 'other', age: SECRET },
};

module.exports = async function run({ orm, folder, mistakes, ...database }) {
  const db = await ORMS[orm](database, createRequire(`${folder}/`));
  const { combine, errors, json } = winston.format;
  const transports = [new winston.transports.Console()];
  const loggers = [
    pino(),
    winston.createLogger({ format: combine(errors({ stack: true }), json()), transports }),
  ];
  // An earlier test may have written it.
  await db.insert(ROW).catch(() => {});
  await runJob('read', async () => void (await db.read()));
  for (const mistake of mistakes) {
    const insert = async () => void (await db.insert({ ...ROW, ...MISTAKES[mistake] }));
    await runJob(mistake, insert).catch(() => {});
    await runJob('log', () =>
      insert().catch((err) => {
        loggers[0].error({ err }, 'by pino');
        loggers[0].error({ error: err }, 'by pino, with no serialiser');
        loggers[1].error('by winston:', err);
        loggers[1].error('by winston, as a field', { err });
        if (!require('node:util').inspect(err, { depth: 9 }).includes(SECRET))
          console.error(`${mistake} has no value`);
      }),
    );
  }
  await db.close();
};
