import { stripVTControlCharacters } from 'node:util';
import { LIMITS } from '../../base/limits';
import { losses } from '../../base/losses';
import { isObject, ownKeys, peek, readProperty } from '../../base/property';
import type { Line } from '../../lines/line';
import { safeText } from '../../redact/safe-text';
import { hasEntry, SharedEntries, type Entry } from '../../values/entries';
import type { ErrorRecord } from '../../values/error-record';
import { isJsonObject, jsonText } from '../../values/json';
import { keyFor, LINE_KEYS, lineKey } from '../../values/key';
import { Walk } from '../../values/safe-value';
import type { Info } from './winston-internals';

/**
 * Returns the line with the changes that the app's formats have made to its record. Colour codes are
 * left out.
 */
export function reviseLine(line: Line, info: Info): Line {
  const { error } = line;
  const isNoField = (name: string, value: unknown): boolean =>
    LINE_KEYS.has(name) || (name === 'stack' && value === error?.stack);
  const names = ownKeys(info).filter((name) => name !== line.nested?.key.name);
  const before = line.nested ? line.own : [...line.context.list, ...line.own];
  const own = reviseEntries(before, info, names, isNoField);
  const nested = line.nested && reviseNested(line.nested, info);
  const message = plainText(typeof info.message === 'string' ? info.message : line.message);
  return {
    ...line,
    message,
    context: nested ? nested.entries.without(own) : SharedEntries.NONE,
    nested,
    own,
    error: error && reviseError(line, error, info, message),
  };
}

function plainText(text: string): string {
  return safeText(stripVTControlCharacters(text));
}

function reviseEntries(
  entries: readonly Entry[],
  holder: object,
  names: readonly string[],
  isNoField?: (name: string, value: unknown) => boolean,
): Entry[] {
  const before = new Map<string, Entry>();
  for (const entry of entries) before.set(entry.key.name, entry);
  const walk = new Walk(LIMITS.callSize);
  const revised: Entry[] = [];
  let dropped = 0;
  for (const name of names) {
    const known = before.get(name);
    const given = readProperty(holder, name);
    if (known && known.value === given && !isObject(given)) revised.push(known);
    else if (!known && isNoField?.(name, given)) continue;
    else if (!walk.hasRoom()) dropped++;
    else {
      const value = walk.property(name, given, holder);
      if (value !== undefined) revised.push({ key: known?.key ?? keyFor(name), value });
    }
  }
  if (dropped > 0) markDropped(revised, dropped);
  return revised;
}

/** If a format removed the `contextKey`, the fields are kept: `format.metadata()` only moves them. */
function reviseNested(nested: NonNullable<Line['nested']>, info: Info): Line['nested'] {
  const holder = peek(info, nested.key.name);
  if (!isObject(holder)) return nested;
  const entries = new SharedEntries(reviseEntries(nested.entries.list, holder, ownKeys(holder)));
  return { key: nested.key, entries };
}

function reviseError(
  line: Line,
  error: ErrorRecord,
  info: Info,
  message: string,
): ErrorRecord | undefined {
  const given = peek(info, 'error');
  if (given === undefined) return undefined;
  if (given !== error) return asError(given, error.type);
  // A format that was written for winston masks an error in `stack` and `message`.
  const stack = peek(info, 'stack');
  if (typeof stack !== 'string' || stack === error.stack) return error;
  if (line.context.has('stack') || hasEntry(line.own, 'stack')) return error;
  const isLone = line.message === error.message;
  return { ...error, stack: plainText(stack), message: isLone ? message : error.message };
}

function asError(given: unknown, knownType: string): ErrorRecord {
  const safe = new Walk(LIMITS.errorSize).value(given) ?? null;
  const { type, message = '', ...rest } = isJsonObject(safe) ? safe : { type: '', message: safe };
  return {
    type: (typeof type === 'string' && type) || knownType,
    message: typeof message === 'string' ? message : jsonText(message),
    ...rest,
  };
}

function markDropped(own: Entry[], count: number): void {
  losses.fields += count;
  const at = own.findIndex(({ key }) => key.name === 'fields_dropped');
  const earlier = at < 0 ? 0 : Number(own.splice(at, 1)[0]!.value) || 0;
  own.push({ key: lineKey('fields_dropped'), value: earlier + count });
}
