// The lines that Fastify and pino-http write for each request. With `destination()`, the summary line replaces them.

import type { Context } from '@opentelemetry/api';
import { isError, ownKeys, peek } from '../../base/property';
import { fieldOf } from '../../context/field';
import { scopeOf } from '../../context/scope';
import { isUntraced } from '../../otel/tracer';
import { keysOf, type LastWrite } from './pino-internals';
import { isMadeUp, isPinos, parseLine } from './read-json';

const CLOSING = /:"request (?:completed|errored|aborted)"/;

/** Whether the summary line replaces this line. If so, the unit gets its fields and its error. */
export function leaveToSummary(json: string, call: LastWrite, context: Context): boolean {
  const given = call.lastObj;
  if (!given || !json.includes('request')) return false;
  const { unit } = scopeOf(context);
  if (!unit && !isUntraced(context)) return false;
  if (peek(peek(given, 'req'), 'raw') !== undefined && json.includes(':"incoming request"'))
    return true;
  if (!CLOSING.test(json)) return false;
  // pino-http's `customAttributeKeys` can rename any key, so they are known by their values.
  const keyOf = (test: (value: unknown) => boolean): string | undefined =>
    ownKeys(given).find((name) => test(peek(given, name)));
  const response = keyOf((value) => typeof peek(value, 'getHeaders') === 'function');
  const time =
    'responseTime' in given ? 'responseTime' : keyOf((value) => typeof value === 'number');
  if (!response || !time) return false;
  const errorKey = keyOf(isError);
  const thrown = errorKey && given[errorKey];
  if (thrown && !isMadeUp(thrown)) {
    // The unit's summary line has been written already, so this line must stay to show the error.
    if (!unit?.work) return false;
    unit.noteError(thrown, 'framework');
  }
  if (!unit?.work) return true;

  const known = [
    response,
    time,
    errorKey,
    keysOf(call.lastLogger).message,
    'reqId',
    'trace_id',
    'span_id',
    'trace_flags',
  ];
  const all = parseLine(json);
  const isField = (name: string, value: unknown): boolean =>
    !known.includes(name) &&
    !isPinos(name, value, call) &&
    !(name === 'req' || (peek(value, 'method') && peek(value, 'headers')));
  const fields = Object.entries(all).filter(([name, value]) => isField(name, value));
  if (fields.length > 0)
    unit.addFields(fields.map(([name, value]) => [name, fieldOf(name, value, all, true)]));
  return true;
}
