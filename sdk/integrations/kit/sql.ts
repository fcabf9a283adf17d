// Takes the values out of SQL. OTel's masking for mysql2 misses dollar quotes, hex, comments and strings
// that span lines, and it has none for pg.
import type { Statement } from './call';

const MAX_LENGTH = 4_096;

const NAME = String.raw`[A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*`;
const NUMBER = String.raw`\.?\d(?:[eE][+-]\d|[\w.])*`;
const BLOCK_COMMENT = String.raw`/\*[^]*?(?:\*/|$)`;
/** A quoted string or name. One that is never closed, as in a statement that was cut, runs to the end of the text. */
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

/**
 * A token whose end cannot be known, so that nothing after it is kept. Whether `\'` ends a string depends on the
 * server's settings, and only some servers nest comments.
 */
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

/**
 * An app sends the same few statements over and over, and reading one takes 4 µs. A statement with a literal is
 * not cached, since it seldom comes again and would keep the app's value in memory.
 */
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

const CALLED = new RegExp(String.raw`^call\s+(${PART}(?:\.${PART})*)`, 'i');
const ON_TABLE = /^(?:SELECT|INSERT|UPDATE|DELETE|REPLACE|MERGE)$/;
/** OTel's conventions set this length. */
const MAX_SUMMARY = 255;

function statementOf(text: string): Statement {
  const parts = /^\s*with\b/i.test(text) ? partsOfWith(text) : [];
  const statements = (parts.length > 0 ? parts : [text]).map(simpleStatement);
  const main = statements.at(-1)!;
  // A part of a `WITH` that changes data is named too, or a DELETE could show as a SELECT.
  const named = statements.filter((each) => each === main || each.operation !== 'SELECT');
  const words = named.flatMap((each) => [each.operation, each.collection ?? each.procedure]);
  const summary = words.filter(Boolean).join(' ').slice(0, MAX_SUMMARY);
  return { ...main, summary: summary || undefined, text };
}

function simpleStatement(text: string): Statement {
  const operation = /^[\s(]*([a-z]{2,20})\b/i.exec(text)?.[1]?.toUpperCase();
  const procedure = CALLED.exec(text)?.[1]?.replace(/["`]/g, '');
  const collection = ON_TABLE.test(operation ?? '') ? firstTable(text) : undefined;
  return { operation, collection, procedure };
}

const WITH_TOKEN = new RegExp(`[()]|${PART}`, 'g');

/** The statements in the outermost parentheses of a `WITH`, and then its main one. None, if that was cut off. */
function partsOfWith(text: string): string[] {
  const parts: string[] = [];
  let [depth, start] = [0, -1];
  for (const { 0: token, index } of text.matchAll(WITH_TOKEN)) {
    const isVerb = ON_TABLE.test(token.toUpperCase());
    if (isVerb && depth === 0) return [...parts, text.slice(index)];
    if (isVerb && depth === 1 && start < 0) start = index;
    if (token === '(') depth++;
    if (token !== ')' || --depth > 0 || start < 0) continue;
    parts.push(text.slice(start, index));
    start = -1;
  }
  return [];
}

/** Text in parentheses is skipped, since a `from` there belongs to a subquery or to `extract(year from born)`. */
function firstTable(text: string): string | undefined {
  let depth = 0;
  for (const [token, table] of text.matchAll(TABLE)) {
    if (!table) depth += token === '(' ? 1 : -1;
    else if (depth === 0) return table.replace(/["`]/g, '');
  }
  return undefined;
}
