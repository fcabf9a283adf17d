// Takes the values out of SQL. OTel's masking for mysql2 misses dollar quotes, hex, comments and strings
// that span lines, and it has none for pg.
import type { Statement } from './call';

const MAX_LENGTH = 4_096;

const NAME = String.raw`[A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*`;
const NUMBER = String.raw`\.?\d(?:[eE][+-]\d|[\w.])*`;
const BLOCK_COMMENT = String.raw`/\*[^]*?(?:\*/|$)`;
/** One that is not closed, as after the cut, runs to the end. */
const quoted = (mark: string): string => `${mark}(?:[^${mark}]|${mark}${mark})*(?:${mark}|$)`;

const tokens = (kept: string[], comments: string[], values: string[]): RegExp =>
  new RegExp(`(${kept.join('|')})|(${comments.join('|')})|${values.join('|')}`, 'g');

const TOKENS = {
  postgresql: tokens(
    [NAME, quoted('"'), String.raw`\$\d+`],
    [BLOCK_COMMENT, String.raw`--[^\r\n]*`],
    [quoted("'"), String.raw`(\$[\w\u0080-\uffff]*\$)[^]*?(?:\3|$)`, NUMBER],
  ),
  mysql: tokens(
    [NAME, quoted('`')],
    [BLOCK_COMMENT, String.raw`(?:--(?=\s)|#)[^\n]*`],
    [quoted("'"), quoted('"'), NUMBER],
  ),
};

type Dialect = keyof typeof TOKENS;

/** Where `\'` ends a string depends on the server's settings. Only some servers nest comments. */
const UNCLEAR_END = /^(['"])[^]*?(?<!\\)(?:\\\\)*\\\1|^\/\*[^]*\/\*/;

/** The statement with `?` for each literal, and with no comments. */
export function sanitizeSql(sql: string, dialect: Dialect): string {
  const source = sql.slice(0, MAX_LENGTH);
  let [text, at] = ['', 0];
  for (const { 0: token, 1: kept, 2: comment, index } of source.matchAll(TOKENS[dialect])) {
    if (kept && !/^(?:true|false)$/i.test(kept)) continue;
    text += source.slice(at, index) + (comment ? ' ' : '?');
    at = index + token.length;
    if (UNCLEAR_END.test(token)) return `${text.trim()}…`;
  }
  return (text + source.slice(at)).trim() + (sql.length > MAX_LENGTH ? '…' : '');
}

const PART = `(?:${NAME}|"[^"]+"|\`[^\`]+\`)`;
const TABLE = new RegExp(
  String.raw`[()]|(?:^update|\b(?:into|(?<!distinct\s)from))\s+(?:(?:only|ignore)\s+)?(${PART}(?:\.${PART})*)`,
  'gi',
);

/** An app sends the same few statements over and over, and reading one takes 4 µs. Only those with no literal are kept. */
const known = { postgresql: new Map<string, Statement>(), mysql: new Map<string, Statement>() };
const MAX_KNOWN = 256;

export function describeSql(sql: unknown, dialect: Dialect): Statement {
  if (typeof sql !== 'string') return {};
  const cache = known[dialect];
  const cached = sql.length <= MAX_LENGTH ? cache.get(sql) : undefined;
  if (cached) return cached;
  const statement = statementOf(sanitizeSql(sql, dialect));
  if (statement.text === sql.trim()) {
    if (cache.size >= MAX_KNOWN) cache.clear();
    cache.set(sql, statement);
  }
  return statement;
}

function statementOf(text: string): Statement {
  const operation = /^[\s(]*([a-z]{2,20})\b/i.exec(text)?.[1]?.toUpperCase();
  const hasTable = /^(?:SELECT|INSERT|UPDATE|DELETE|REPLACE|MERGE)$/.test(operation ?? '');
  return { operation, collection: hasTable ? firstTable(text) : undefined, text };
}

/** Outside parentheses, where `extract(year from born)` and subqueries are. */
function firstTable(text: string): string | undefined {
  let depth = 0;
  for (const [token, table] of text.matchAll(TABLE)) {
    if (!table) depth += token === '(' ? 1 : -1;
    else if (depth === 0) return table.replace(/["`]/g, '');
  }
  return undefined;
}
