// Knex puts the failed statement in front of the server's message, as `insert into … - Duplicate entry …`.
// For MySQL and SQLite it first writes the bound values into the statement.
import { matchAt } from '../match-at';
import { REDACTED } from '../policy';
import { CLOSING_MARKS } from '../secret-rules';

/** How a statement that can hold values begins. Each needs more than its verb, which is also an English word. */
const STATEMENT = new RegExp(
  [
    String.raw`\b(?:insert(?:\s\w{1,10}){0,2}|replace)\s{1,40}into\s{1,40}[^\s(]{1,200}\s{0,40}(?:\(|values|set|select)`,
    String.raw`\bupdate\s{1,40}(?:\x60|\S{1,200}\s{1,40}set\s)`,
    String.raw`\bdelete\s{1,40}(?:\x60|from\s{1,40}\S{1,200}\s{1,40}(?:where|using)\s)`,
    String.raw`\bselect\s{1,40}(?:distinct\s)?(?:[*\x60]|\w{1,30}\(|[\w.]{1,100}(?:,\s?[\w.]{1,100}){0,50}\s{1,40}from\s{1,40}\S{1,200}\s{1,40}(?:\w{1,30}\s{1,40})?(?:where|join|inner|left)\s)`,
    String.raw`(?<=^|: )call [\w.\x60]{1,200}\(`,
  ].join('|'),
  'gi',
);

/** Names are matched only to be skipped. The groups are a value, and the dash that may end the statement. */
const TOKEN =
  /`[^`]*`|"[^"]*"|[A-Za-z_$][\w$]*|('[^'\\]*(?:(?:\\[^]?|'')[^'\\]*)*(?:'|$)|\d[\w.]*)|( - )(?=[A-Za-z])/g;
/** How the messages of MySQL and SQLite begin. After any other dash the statement may go on, as in `price - discount`. */
const SERVER_MESSAGE = /[A-Z][a-z']+ |ER_|SQLITE_/y;

/** Hides the literals of each statement that is followed by a dash and a message. Its names and the message stay. */
export function hideSqlValues(text: string): string {
  // A long statement is cut before its dash.
  const wasCut = text.endsWith(CLOSING_MARKS);
  if (!wasCut && !text.includes(' - ')) return text;
  let [result, copied] = ['', 0];
  for (let start; (start = matchAt(STATEMENT, text, copied));) {
    const end = endOfStatement(text, start.index) ?? (wasCut ? text.length : undefined);
    if (end === undefined) break;
    result += text.slice(copied, start.index) + withoutLiterals(text.slice(start.index, end));
    copied = end;
  }
  return copied === 0 ? text : result + text.slice(copied);
}

export function withoutLiterals(statement: string): string {
  return statement.replace(TOKEN, (token, value?: string) => (value ? REDACTED : token));
}

function endOfStatement(text: string, start: number): number | undefined {
  let end: number | undefined;
  for (let token, at = start; (token = matchAt(TOKEN, text, at));) {
    at = token.index + token[0].length;
    if (!token[2]) continue;
    end = token.index;
    if (matchAt(SERVER_MESSAGE, text, at)) break;
  }
  return end;
}
