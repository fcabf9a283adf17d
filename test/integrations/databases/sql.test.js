const fc = require('fast-check');
const { describeSql, sanitizeSql } = require('../../../dist/internals');

test.each([
  [
    'postgresql',
    "select a1, \"b 2\" from t where x = $12 and y = 'it''s'",
    'select a1, "b 2" from t where x = $12 and y = ?',
  ],
  [
    'postgresql',
    'values (7, -1.5e+10, .5, 0xBEEF, 1_000, TRUE, null)',
    'values (?, -?, ?, ?, ?, ?, null)',
  ],
  ['postgresql', "do $a$ it's $$ plum $a$; select $$plum$$, a$b$", 'do ?; select ?, a$b$'],
  ['postgresql', "select /* it's */ E'a\\\\', -- plum's\n'b\nplum'", 'select   E?,  \n?'],
  ['postgresql', "select 'a\\', 'plum'", 'select ?…'],
  ['postgresql', 'select /* /* */ plum */ 1', 'select…'],
  ['postgresql', "select 'plum", 'select ?'],
  ['mysql', "select `it's`, \"plum\", x'BEEF' # plum", "select `it's`, ?, x?"],
  ['mysql', "select 5--1, 'a\nplum'", 'select ?--?, ?'],
  ['mysql', "select 'O\\'Plum', 'b'", 'select ?…'],
])('%s: %j becomes %j', (dialect, sql, text) => {
  expect(sanitizeSql(sql, dialect)).toBe(text);
});

const ESCAPES = [
  ['postgresql', (text) => `'${text.replaceAll("'", "''")}'`],
  ['postgresql', (text) => `E'${text.replace(/['\\]/g, '\\$&')}'`],
  ['postgresql', (text) => `$tag$${text}$tag$`],
  ['mysql', (text) => `'${text.replace(/['"\\]/g, '\\$&')}'`],
  ['mysql', (text) => `"${text.replaceAll('"', '""')}"`],
];

test('no text of a literal is left, however it is escaped and wherever the statement is cut', () => {
  const pieces = ['plum', "'", '"', '`', '\\', '$$', '--', '/*', '*/', '#', '\n', ' '];
  const value = fc.array(fc.constantFrom(...pieces)).map((list) => list.join(''));
  const padding = fc.oneof(fc.constant(0), fc.integer({ min: 4_040, max: 4_090 }));
  fc.assert(
    fc.property(
      fc.constantFrom(...ESCAPES),
      fc.array(value),
      padding,
      ([dialect, escape], values, spaces) => {
        const sql = `select ${' '.repeat(spaces)}${values.map(escape).join(', ')}`;
        expect(sanitizeSql(sql, dialect)).not.toContain('p');
      },
    ),
    { seed: 21, numRuns: 2_000 },
  );
});

test.each([
  ['/* app */ select extract(year from born) from "public"."users" u', 'SELECT', 'public.users'],
  ['select * from (select 1 from users) u', 'SELECT', undefined],
  ["select 'from plum'", 'SELECT', undefined],
  ['select a is distinct from b from users', 'SELECT', 'users'],
  ['update only users set a = 1 from teams', 'UPDATE', 'users'],
  ['insert into users (a) select a from teams', 'INSERT', 'users'],
  ['revoke all on users from ann', 'REVOKE', undefined],
  [undefined, undefined, undefined],
])('%j has the operation %s and the table %s', (sql, operation, collection) => {
  const found = describeSql(sql, 'postgresql');
  expect([found.operation, found.collection]).toEqual([operation, collection]);
});

test.each([
  ['select * from users', { summary: 'SELECT users' }],
  ['begin', { summary: 'BEGIN' }],
  [
    "call shop.pay(7, 'plum')",
    { summary: 'CALL shop.pay', operation: 'CALL', procedure: 'shop.pay' },
  ],
  [
    'WITH RECURSIVE old(id) AS (select id from users where (a)) DELETE FROM orders USING old',
    { summary: 'DELETE orders', operation: 'DELETE', collection: 'orders' },
  ],
  [
    'with "select" as (delete from jobs returning *), b as (update t set a = 1) select * from b',
    { summary: 'DELETE jobs UPDATE t SELECT b', operation: 'SELECT' },
  ],
  ['with a as (select', { summary: 'WITH' }],
])('%j is summed up as %j', (sql, statement) => {
  expect(describeSql(sql, 'postgresql')).toMatchObject(statement);
});

test('a statement is read once, until 256 others have come. One with a literal is never kept', () => {
  const read = (sql) => describeSql(sql, 'mysql');
  const first = read('select a from b');
  expect(read('select a from b')).toBe(first);
  for (let n = 0; n < 256; n++) read(`select a from b${n}`);
  expect(read('select a from b')).not.toBe(first);
  expect(read("select 'plum'")).not.toBe(read("select 'plum'"));
});
