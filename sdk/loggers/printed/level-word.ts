// Finds the level that a logger has put in the head of a line of text.
import { wellKnownSeverity } from '../../base/levels';
import { Severity } from '../../base/severity';

const HEAD_LENGTH = 120;
/** A text in brackets counts as one token, also if it has spaces or touches the next one. */
const TOKEN = /\[[^\]]*\]|[^\s[|]+/g;
/** `[error]`, `<warn>`, `(info)`, `level=debug`, `error:`, or a bare word. */
const WORD = /^([[<(]\s*|level="?)?([a-z]+)(\s*[\]>)]:?|"|:)?$/i;
/** What loggers put before the level: times, process ids, names in brackets and separators. */
const PREFIX = /\d|^\[|^\P{L}*$|^(?:[ap]\.?m?\.?|m\.|UTC|GMT)$/iu;
const TIME = /\d:\d\d/;
/** Node prints a process warning with `console.error`. */
const NODE_WARNING = /^\(node:\d+\) /;

/**
 * The severity that a line's head names, if any. The head ends where the message starts, so that
 * `retrying after an ERROR` has no level. The line must have no colour codes.
 */
export function severityInHead(line: string): number | undefined {
  if (NODE_WARNING.test(line)) return Severity.WARN;
  // After a time there may be one plain word before the level, such as the name of the logger.
  let namesAllowed = 0;
  let hasTime = false;
  for (const token of line.slice(0, HEAD_LENGTH).split('\n', 1)[0]!.match(TOKEN) ?? []) {
    const severity = severityOfToken(token, hasTime && namesAllowed > 0);
    if (severity) return severity;
    if (!hasTime && TIME.test(token)) [hasTime, namesAllowed] = [true, 1];
    if (!PREFIX.test(token) && namesAllowed-- === 0) return undefined;
  }
  return undefined;
}

/** A bare word in lower case is a level only where it follows the time: `error rate is low` is prose. */
function severityOfToken(token: string, followsTime: boolean): number | undefined {
  const [, opening, word, closing] = WORD.exec(token) ?? [];
  if (!word || !(opening || closing || followsTime || word === word.toUpperCase()))
    return undefined;
  // `HTTP 503 from …` and `[http]` name a protocol far more often than winston's level.
  return /^http$/i.test(word) ? undefined : severityOfName(word);
}

/** The severity of a level's name. Nest calls its info level `log`. */
export function severityOfName(name: string): number | undefined {
  return /^log$/i.test(name) ? Severity.INFO : wellKnownSeverity(name);
}
