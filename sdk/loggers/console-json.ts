// `console.log(JSON.stringify({ level, message, ...fields }))` is a structured line already.
import { levelOf, type Level, type Levels } from '../base/levels';
import { isObject, peek } from '../base/property';
import type { Draft } from '../lines/draft';
import { activeContext } from '../otel/active-context';
import { writeLine } from '../outputs/logs';
import type { JsonFields } from '../values/json-line';
import { pinoSeverity, revivedError } from './pino/read-json';
import { severityOfName } from './printed/level-word';

const LEVEL_KEYS = ['level', 'severity', 'levelname'];

export function parseJsonObject(text: unknown): JsonFields | undefined {
  if (typeof text !== 'string' || !text.startsWith('{') || !text.trimEnd().endsWith('}'))
    return undefined;
  try {
    return JSON.parse(text, /\d{16}/.test(text) ? keepLongInteger : undefined) as JsonFields;
  } catch {
    return undefined;
  }
}

function keepLongInteger(_: string, value: unknown, context?: { source?: string }): unknown {
  return !Number.isSafeInteger(value) && /^-?\d+$/.test(context?.source ?? '')
    ? context!.source
    : value;
}

/** `otherwise` is the severity of the `console` method, for an object that names no level. */
export function writeJsonLine(fields: JsonFields, otherwise: number): void {
  const severity = severityOfJson(fields) ?? otherwise;
  // CloudWatch makes metrics of a line with `_aws`, so no level may drop it.
  const kind = isObject(fields._aws) ? 'important' : 'ordinary';
  const levelIn = (levels: Levels): Level => ({ ...levelOf(levels, severity), kind });
  writeLine(activeContext(), levelIn, (draft) => readJsonLine(draft, fields));
}

/** The severity that a JSON line names, if any. */
export function severityOfJson(fields: JsonFields): number | undefined {
  return LEVEL_KEYS.map((key) => severityOf(fields, key)).find(Boolean);
}

/** Gives a draft the message, the error and the fields of a JSON line. */
export function readJsonLine(draft: Draft, fields: JsonFields): void {
  const messageKey = ['message', 'msg'].find((key) => typeof fields[key] === 'string');
  const errorKey = ['error', 'err'].find((key) => typeof peek(fields[key], 'stack') === 'string');
  if (messageKey) draft.setMessage(fields[messageKey] as string);
  if (errorKey) draft.setError(revivedError(fields[errorKey] as JsonFields));
  for (const [name, value] of Object.entries(fields)) {
    // `severity` stays, since Google Cloud reads it.
    const isRead =
      name === messageKey || name === errorKey || (name === 'level' && severityOf(fields, name));
    if (!isRead) draft.add(name, value, fields);
  }
}

function severityOf(fields: JsonFields, key: string): number | undefined {
  const level = fields[key];
  if (typeof level === 'string') return severityOfName(level);
  // pino's and bunyan's numbers. Without their `msg`, a number may mean anything.
  const isPinos =
    key === 'level' && 'msg' in fields && [10, 20, 30, 40, 50, 60].includes(level as number);
  return isPinos ? pinoSeverity(level as number, undefined) : undefined;
}
