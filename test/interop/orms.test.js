const { execFileSync } = require('node:child_process');
const { writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { startNode } = require('../support/child');
const { startCollector } = require('../support/collector');
const { SECRET } = require('./databases/shared');
const { installed, startMongodb, startMysql, startPostgres } = require('./neighbours');

const SCHEMA = `generator client {
  provider = "prisma-client-js"
}
datasource db {
  provider = "postgresql"
}
model people {
  email String @id
  password String?
  name String?
  age Int?
}`;

let folder;
let servers = [];
const urls = {};
beforeAll(async () => {
  const prisma = Object.fromEntries(
    ['prisma', '@prisma/client', '@prisma/adapter-pg'].map((name) => [name, '7.10.1']),
  );
  folder = installed('orms', { ...prisma, typeorm: '1.1.4' });
  writeFileSync(join(folder, 'schema.prisma'), SCHEMA);
  // These keep Prisma from calling home, and from downloading an engine that `generate` does not use.
  const env = {
    ...process.env,
    CHECKPOINT_DISABLE: '1',
    PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
  };
  execFileSync(process.execPath, ['node_modules/prisma/build/index.js', 'generate'], {
    cwd: folder,
    env,
  });

  servers = await Promise.all([startPostgres(), startMysql(), startMongodb()]);
  const [postgres, mysql, mongodb] = servers.map(({ host, port }) => `${host}:${port}`);
  urls.postgres = `postgres://postgres@${postgres}/postgres`;
  // postgres.js would print the server's notices among the lines.
  urls['postgres.js'] = `${urls.postgres}?client_min_messages=error`;
  urls.mysql = `mysql://root@${mysql}/mysql`;
  urls.mongodb = `mongodb://${mongodb}/shop`;
}, 600_000);
afterAll(() => Promise.all(servers.map((server) => server.stop())), 60_000);

/** What the server says of each mistake, and its code. */
const POSTGRES = {
  duplicate: ['violates unique constraint', '23505'],
  missing: ['violates not-null constraint', '23502'],
  mistyped: ['invalid input syntax for type integer', '22P02'],
};
const MYSQL = {
  duplicate: ["for key 'people.PRIMARY'", 'ER_DUP_ENTRY'],
  missing: ["Column 'name' cannot be null", 'ER_BAD_NULL_ERROR'],
  mistyped: ["for column 'age'", 'ER_TRUNCATED_WRONG_VALUE_FOR_FIELD'],
};

test.each([
  ['knex', 'postgres', POSTGRES],
  ['knex', 'mysql', MYSQL],
  ['drizzle', 'postgres', POSTGRES],
  ['drizzle', 'postgres.js', POSTGRES],
  ['drizzle', 'mysql', MYSQL],
  ['sequelize', 'postgres', POSTGRES],
  ['sequelize', 'mysql', MYSQL],
  ['typeorm', 'postgres', { duplicate: POSTGRES.duplicate, missing: POSTGRES.missing }],
  ['typeorm', 'mysql', { duplicate: MYSQL.duplicate, missing: MYSQL.missing }],
  ['prisma', 'postgres', { duplicate: POSTGRES.duplicate, missing: POSTGRES.missing }],
  ['mongoose', 'mongodb', { duplicate: ['index: email_1 dup key', '11000'] }],
])(
  '%s on %s gets its spans, and its errors keep their cause and lose their values',
  async (orm, dialect, causes) => {
    const { env, spans, records, requests } = await startCollector();
    const data = { orm, dialect, folder, url: urls[dialect], mistakes: Object.keys(causes) };
    const { code, lines, stdout, stderr, warnings } = await startNode(
      [
        '--import',
        'spanlog/auto',
        '-e',
        `require('./test/interop/orm-app')(${JSON.stringify(data)})`,
      ],
      { env: { ...env, SPANLOG_SHUTDOWN_TIMEOUT_MS: '20000' } },
    ).done;
    expect({ code, stderr, warnings }).toMatchObject({ code: 0, warnings: [] });
    // Each error has a value to lose, but for Prisma's, which leave out the server's detail.
    expect(stderr.includes('has no value')).toBe(orm === 'prisma');

    const callsOf = (job) => {
      const { traceId } = spans.find(({ name }) => name === job);
      return spans.filter((span) => span.traceId === traceId && span.kind === 3);
    };
    expect(callsOf('read')).toMatchObject([
      { name: expect.stringMatching(/^(SELECT|find) (public\.)?people$/) },
    ]);
    const ofPino = lines.filter(({ msg }) => msg === 'by pino');
    const exported = records.filter(({ body }) => body === 'by pino');
    Object.entries(causes).forEach(([mistake, [cause, errorCode]], at) => {
      expect(callsOf(mistake)).toMatchObject([{ attributes: { 'error.type': errorCode } }]);
      const summary = JSON.stringify(lines.find((line) => line['job.name'] === mistake).error);
      expect(summary).toContain(errorCode);
      for (const shown of [summary, ofPino[at], exported[at]])
        expect(JSON.stringify(shown)).toContain(cause);
    });
    const written = `${stdout}\n${requests.map(({ text }) => text).join('\n')}`;
    expect(written.match(new RegExp(`[^]{0,80}${SECRET}`, 'g'))).toBeNull();
  },
);
