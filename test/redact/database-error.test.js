// The errors here have the shapes that the real drivers give. test/interop/database-errors.test.js gets them from real servers.
const { inspect } = require('node:util');
const { DrizzleQueryError } = require('drizzle-orm/errors');
const fc = require('fast-check');
const knex = require('knex');
const { DatabaseError } = require('pg');
const pino = require('pino');
const {
  extendPolicy,
  hideInJsonLine,
  safeText,
  SecretHider,
  Walk,
} = require('../../dist/internals');

const pgError = (code, more, message = 'refused') =>
  Object.assign(new DatabaseError(message, 1, 'error'), { severity: 'ERROR', code, ...more });
const failure = (more) => Object.assign(new Error('refused'), more);
const recordOf = (error) => new Walk(65_536).error(error);
const pinoLineOf = (error) =>
  JSON.parse(hideInJsonLine(JSON.stringify({ err: pino.stdSerializers.err(error) })).text).err;

describe.each([
  ["spanlog's record", recordOf],
  ["the app's pino line", pinoLineOf],
  [
    "what the app's winston formats get",
    (error) => ({ ...new SecretHider().property('e', error) }),
  ],
])('in %s', (_, shown) => {
  test.each([
    ['23502', 'Failing row contains (1, plum)=(a). , null).', 'Failing row contains ([redacted]).'],
    [
      '23514',
      'Fehlgeschlagene Zeile enthält (plum).',
      'Fehlgeschlagene Zeile enthält ([redacted]).',
    ],
    [
      '23505',
      'Key (lower(email))=(plum) already exists.',
      'Key (lower(email))=([redacted]) already exists.',
    ],
    [
      '23503',
      'Key (id)=(7) is not present in table "a".',
      'Key (id)=([redacted]) is not present in table "a".',
    ],
    ['22P02', 'Token "plum" is invalid.', 'Token "[redacted]" is invalid.'],
    ['40P01', 'Process 7 waits for ShareLock (5).', 'Process 7 waits for ShareLock (5).'],
  ])("Postgres's detail for %s keeps its names, and not its values", (code, detail, kept) => {
    expect(shown(pgError(code, { detail, table: 'users' }))).toMatchObject({
      code,
      detail: kept,
      table: 'users',
    });
  });

  test.each([
    ['where', pgError('22P02', { where: 'COPY users, line 1, column age: "plum"' })],
    ['query', new DrizzleQueryError('select $1', ['plum'], pgError('42P01'))],
    ['code', failure({ code: 'ER_X', sqlState: '23000', sql: "insert into a values ('plum')" })],
    ['keyPattern', failure({ keyPattern: { email: 1 }, keyValue: { email: 'plum' } })],
    ['command', failure({ command: { name: 'set', args: ['key', 'plum'] } })],
    [
      'errors',
      failure({ errors: [{ validatorKey: 'not_unique', value: 'plum', instance: { a: 'plum' } }] }),
    ],
  ])('an error that keeps its %s has no value left', (key, error) => {
    const kept = JSON.stringify(shown(error));
    expect(kept).toContain(`"${key}"`);
    expect(kept).not.toContain('plum');
  });

  test("the same keys stay on an error that is not a database's", () => {
    const own = {
      detail: 'Key (a)=(b)',
      where: 'line 1: b',
      value: 7,
      query: 'red shoes 42',
      op: 'add',
    };
    expect(shown(failure(own))).toMatchObject(own);
  });
});

test("the app's own query and parameters stay where they are no error's", () => {
  const fields = { severity: 'DEBUG', query: "select 'a'", params: ['b'] };
  expect(new Walk(1_000).value(fields)).toEqual(fields);
});

test("in pino's line, Drizzle's message keeps its cause's", () => {
  const error = new DrizzleQueryError(
    'select $1, $2',
    ['plum: a', null],
    pgError('42P01', {}, 'no table'),
  );
  expect(pinoLineOf(error)).toMatchObject({
    message: 'Failed query: select $1, $2\nparams: [redacted]: no table',
    params: '[redacted]',
  });
});

test('an exempt key keeps its values', () => {
  const undo = extendPolicy({ exempt: ['detail'] });
  const { detail } = recordOf(pgError('23505', { detail: 'Key (id)=(7) already exists.' }));
  undo();
  expect(detail).toBe('Key (id)=(7) already exists.');
});

test('a printed error has no value left', () => {
  const errors = [
    pgError('23502', { detail: 'Failing row contains (1, plum).', table: 'users' }),
    pgError('23505', { detail: 'Key (email)=(plum) already exists.', table: 'users' }),
    failure({ sqlMessage: 'no', sql: "insert into a values ('plum',\n'plum')", table: 'users' }),
  ];
  for (const text of errors.map((error) => safeText(inspect(error)))) {
    expect(text).not.toContain('plum');
    expect(text).toContain("table: 'users'");
  }
});

describe("Knex's message on MySQL", () => {
  const sql = knex({ client: 'mysql2' });
  const CAUSE = " - Column 'name' cannot be null";

  test("keeps the names and the server's message", () => {
    expect(safeText(sql('users').insert({ age: 41, email: 'plum' }) + CAUSE)).toBe(
      `insert into \`users\` (\`age\`, \`email\`) values ([redacted], [redacted])${CAUSE}`,
    );
  });

  test('has no value left, whatever the values hold and however long it is', () => {
    const pieces = ['plum', "'", '"', '`', '\\', ' - ', 'Column ', '\n', ', '];
    const value = fc.array(fc.constantFrom(...pieces)).map((list) => list.join(''));
    const statement = fc.constantFrom(
      (a, b) => sql('t').insert({ a, b }),
      (a, b) => sql('t').insert(Array(1_500).fill({ a, b })),
      (a, b) =>
        sql('t')
          .update({ a, n: sql.raw('n - m') })
          .where({ b }),
      (a, b) => sql('t').whereIn('a', [a, b]),
      (a, b) => sql('t').where({ a, b }).delete(),
      (a, b) => sql.raw('INSERT INTO t\n  VALUES (?, ?)', [a, b]),
      (a, b) => sql.raw('select id, a from t where a = ? or a = ?', [a, b]),
    );
    fc.assert(
      fc.property(statement, value, value, (make, a, b) => {
        expect(safeText(`failed ${make(a, b)}${CAUSE}`)).not.toContain('plum');
      }),
      { seed: 28, numRuns: 200 },
    );
  });

  test.each([
    'select 2 from 5 plans - then pay',
    'Update 3 of 7 - done',
    "could not call charge(5) - it's busy",
    "insert into `users` values ('no dash follows')",
  ])('is not seen in %j', (text) => expect(safeText(text)).toBe(text));
});
