// Drivers and ORMs attach the row or the bound values to a database's error, under keys that are harmless elsewhere.
// So such a key is judged by the keys beside it, which also works once a logger has turned the error into plain data.
// The values inside an error's message are found by the rules for text.
import { isError, isObject, peek } from '../base/property';
import { policy, REDACTED } from './policy';
import { withoutLiterals } from './text/sql-values';

/** Gives a property without the app's values, or else the same value. `holder` is the object that has it. */
export type DatabaseRule = (value: unknown, holder: object) => unknown;

const STARTS_AS_SQL = /^\s*(?:select|insert|update|delete|replace|merge|with|call)\s/i;

const has = (holder: object, ...keys: string[]): boolean =>
  keys.some((key) => peek(holder, key) !== undefined);

/** pino writes an error with no serialiser as its own keys alone, so what wraps the driver's error counts too. */
const isErrorLike = (holder: object): boolean =>
  isError(holder) ||
  has(holder, 'stack', 'cause', 'driverError', 'original', 'sqlState', 'routine');
const isFailedQuery = (holder: object): boolean =>
  typeof (peek(holder, 'query') ?? peek(holder, 'sql')) === 'string' && isErrorLike(holder);

/** A rule that hides the whole value. What spanlog has already left out keeps its own mark. */
const hiddenIf =
  (test: (holder: object, value: unknown) => boolean): DatabaseRule =>
  (value, holder) =>
    value !== undefined && value !== null && value !== '[omitted]' && test(holder, value)
      ? REDACTED
      : value;

/** A rule for a text from Postgres. It goes by the error's code, since the server may speak any language. */
const fromPostgres =
  (hide: (text: string, code: string) => string): DatabaseRule =>
  (value, holder) => {
    const code = peek(holder, 'code');
    const isPostgres = typeof code === 'string' && code.length === 5 && has(holder, 'severity');
    return isPostgres && typeof value === 'string' ? hide(value, code) : value;
  };

/** Hides what stands between the first `open` and the last `close`. */
function hideBetween(text: string, open: string, close: string): string {
  const [start, end] = [text.indexOf(open), text.lastIndexOf(close)];
  if (start < 0) return text;
  return text.slice(0, start + open.length) + REDACTED + (end > start ? text.slice(end) : '');
}

const boundValues = hiddenIf((holder, value) => isObject(value) && isFailedQuery(holder));
const statement: DatabaseRule = (value, holder) =>
  typeof value === 'string' && STARTS_AS_SQL.test(value) && isErrorLike(holder)
    ? withoutLiterals(value)
    : value;

/** By key. */
export const DATABASE_RULES: ReadonlyMap<string, DatabaseRule> = new Map(
  Object.entries<DatabaseRule>({
    // `Failing row contains (…).`, `Key (email)=(…) already exists.` and `Token "…" is invalid.`
    detail: fromPostgres((text, code) => {
      if (code.startsWith('22')) return hideBetween(text, '"', '"');
      if (!code.startsWith('23')) return text;
      return hideBetween(text, code === '23502' || code === '23514' ? '(' : '=(', ')');
    }),
    // `COPY users, line 1, column age: "…"` and `unnamed portal parameter $1 = '…'`
    where: fromPostgres((text) =>
      text.replace(/(\bline \d+(?:, column [^:]{1,70})?: |\$\d+ = )[^]*/, `$1${REDACTED}`),
    ),
    params: boundValues,
    parameters: boundValues,
    bindings: boundValues,
    args: boundValues,
    // mysql2 and Sequelize write the values into the statement, and so may the app.
    sql: statement,
    query: statement,
    internalQuery: fromPostgres(withoutLiterals),
    // Sequelize.
    fields: hiddenIf(
      (holder, fields) =>
        has(holder, 'original') && isFailedQuery(holder) && !Array.isArray(fields),
    ),
    value: hiddenIf(
      (holder) => has(holder, 'validatorKey') || (has(holder, 'original') && isFailedQuery(holder)),
    ),
    instance: hiddenIf((holder) => has(holder, 'validatorKey')),
    // MongoDB.
    keyValue: hiddenIf((holder) => has(holder, 'keyPattern')),
    op: hiddenIf((holder) => has(holder, 'errmsg')),
    consideredValue: hiddenIf((holder) => has(holder, 'operatorName')),
    // ioredis.
    command: (command, holder) =>
      Array.isArray(peek(command, 'args')) && isErrorLike(holder)
        ? { name: peek(command, 'name'), args: REDACTED }
        : command,
  }),
);

/**
 * Drizzle's message ends with the bound values, and pino adds the cause's message after them. Only the error's
 * `params` can say where the values end. Without this, the rule for text would hide the cause too.
 */
export function withoutDrizzleParams(message: string, holder: object): string {
  const params = peek(holder, 'params');
  if (!policy.enabled || !Array.isArray(params) || !message.includes('Failed query: '))
    return message;
  const start = message.indexOf('\nparams: ') + '\nparams: '.length;
  // No method of the app's is run. An object may then read differently, and the rule for text hides all that follows.
  const exact = `${params.map((each: unknown) => (isObject(each) ? {} : each)).join()}: `;
  return message.startsWith(exact, start)
    ? `${message.slice(0, start)}${REDACTED}: ${message.slice(start + exact.length)}`
    : message;
}
