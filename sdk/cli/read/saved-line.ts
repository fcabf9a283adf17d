import { wellKnownSeverity } from '../../base/levels';
import { Severity } from '../../base/severity';
import { withoutColours } from '../../redact/colours';
import type { ErrorRecord } from '../../values/error-record';
import { isJsonObject, type Json, type JsonObject } from '../../values/json';
import { fieldAt, numberOf } from '../view/field-filter';
import { heapSize } from '../view/heap-size';
import { isSummary } from '../view/shown-trace';
import type { TraceLine } from '../view/trace';
import type { Unwrapped } from './envelope';
import { hasPart, LINE_KEYS as KEYS } from './line-keys';
import { addErrorAttributes, findError, textOf } from './saved-error';
import type { Source, Stretch } from './source';

/** A JSON line of spanlog, pino or winston. Its `time` is NaN if the line has none. */
export interface SavedLine extends TraceLine {
  /** These two are settled when its trace is complete. */
  service: string;
  version: string;
  readonly source: Source;
  readonly stretch: Stretch;
  readonly error: ErrorRecord | undefined;
  /** Roughly its bytes in memory. */
  readonly size: number;
}

/** pino and bunyan number these 10, 20 and so on. */
const NUMBERED_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'];
/** What a logger or VictoriaLogs adds to each line, and no reader needs. */
const BOOKKEEPING = ['trace_flags', '_stream', '_stream_id'];
/** VictoriaLogs also repeats these parts of the resource on each line, where they would bury its own fields. */
const STORE_NOISE =
  /^(?:(?:os|telemetry|scope)\.|host\.(?:arch|id)$|process\.(?:command|executable|owner|runtime\.(?!version))|severity_)/;
const MAX_ID = 128;
const LINE_OVERHEAD = 200;

/** `undefined` for JSON that is no log line. */
export function readSavedLine(
  given: JsonObject,
  envelope: Unwrapped,
  source: Source,
): SavedLine | undefined {
  const json = withFieldsOnTop(given);
  const used = [...BOOKKEEPING];
  /** The first of `keys` that `read` can make sense of. */
  const take = <T>(keys: string[], read: (value: Json) => T | undefined): T | undefined => {
    for (const key of keys) {
      const value = json[key] === undefined ? undefined : read(json[key]);
      if (value !== undefined && used.push(key)) return value;
    }
    return undefined;
  };

  const size = heapSize(json) + LINE_OVERHEAD;
  if (size === Infinity) return undefined;
  const level = take(KEYS.level, readLevel) ?? readLevel(envelope.level ?? null);
  const time = take(KEYS.time, readTime);
  const traceId = take(KEYS.traceId, readId);
  // With pino, `message` is a field like any other.
  const message = take(json.msg === undefined ? KEYS.message : ['msg'], readMessage);
  const signs = [level, time, traceId, message].filter((part) => part !== undefined).length;
  if (signs < (envelope.isDoubtful ? 3 : 2)) return undefined;

  const spanId = take(KEYS.spanId, readId);
  const severity = Math.max(
    level?.severity ?? 0,
    endsFailedUnit(json, message) ? Severity.ERROR : 0,
  );
  const error = findError(json, severity);
  if (error) used.push(...error.keys);
  if ('_stream_id' in json) used.push(...Object.keys(json).filter((key) => STORE_NOISE.test(key)));
  const attributes: JsonObject = {};
  for (const key in json)
    if (!used.includes(key)) attributes[key === '__proto__' ? `fields.${key}` : key] = json[key]!;
  if (error) addErrorAttributes(attributes, error.record);
  const service = textOf(json['service.name']) ?? '';
  const version = readMessage(json['service.version'] ?? '');
  if (service) source.noteRelease({ service, version });
  return {
    traceId: traceId ?? '',
    spanId: spanId ?? '',
    time: time ?? readTime(envelope.time ?? null) ?? NaN,
    nanos: 0,
    level: level?.name ?? '',
    severity,
    message: message ?? error?.record.message ?? '',
    attributes,
    isTrail: false,
    service,
    version,
    source,
    stretch: source.stretch,
    error: error?.record,
    // An error is there twice, as a record and as attributes.
    size: error ? 2 * size : size,
  };
}

/** winston's `format.metadata()` and pino's `nestedKey` move a line's fields, with its ids, into one member. */
function withFieldsOnTop(json: JsonObject): JsonObject {
  if (hasPart(json, 'traceId')) return json;
  for (const key in json) {
    const inner = json[key];
    if (!isJsonObject(inner)) continue;
    const holdsFields =
      key === 'metadata'
        ? hasPart(inner, 'traceId') || hasPart(inner, 'time') || findError(inner, Severity.ERROR)
        : 'trace_flags' in inner;
    if (!holdsFields) continue;
    const outer = Object.entries(json).filter(([name]) => name !== key);
    return { ...inner, ...Object.fromEntries(outer) };
  }
  return json;
}

/** pino-http and Fastify close a request at info even when it was answered with a 500. */
function endsFailedUnit(json: JsonObject, message = ''): boolean {
  if (!isSummary({ message }) && json.responseTime === undefined) return false;
  const status = fieldAt(json, 'http.response.status_code') ?? fieldAt(json, 'res.statusCode');
  return numberOf(status) >= 500 || json['job.outcome'] === 'failed' || json.killed === true;
}

function readMessage(value: Json): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

function readLevel(value: Json): { name: string; severity: number } | undefined {
  if (typeof value === 'number' || (typeof value === 'string' && /^\d\d$/.test(value))) {
    const index = Math.min(Math.max(Math.floor(Number(value) / 10), 1), 6) - 1;
    const name = NUMBERED_LEVELS[index]!;
    return { name, severity: wellKnownSeverity(name)! };
  }
  if (typeof value !== 'string') return undefined;
  // winston's `colorize` can come before its `json`.
  const name = withoutColours(value).trim();
  return { name, severity: wellKnownSeverity(name) ?? Severity.INFO };
}

function readId(value: Json): string | undefined {
  if (typeof value !== 'string' || value.length > MAX_ID) return undefined;
  return /^0*$/.test(value) ? undefined : value.trim().toLowerCase();
}

/** A date in another order, such as 01/02/2027, is not guessed at. It stays a field of the line. */
function readTime(value: Json): number | undefined {
  if (isJsonObject(value) && typeof value.seconds === 'number')
    return readTime(value.seconds + (numberOf(value.nanos) || 0) / 1e9);
  let time = NaN;
  if (
    typeof value === 'number' ||
    (typeof value === 'string' && /^\d{10,19}(?:\.\d+)?$/.test(value))
  ) {
    // Seconds, or milliseconds, microseconds or nanoseconds, since 1973.
    time = Number(value) < 1e8 ? NaN : Number(value) * 1_000;
    while (time >= 1e14 && time < 1e23) time /= 1_000;
  } else if (
    typeof value === 'string' &&
    value.length < 64 &&
    /^\s*\d{4}[-/]\d|[a-z]{3}.* \d{4}\b/i.test(value)
  ) {
    // People write `ss,SSS` and `ss:SSS` in winston's formats.
    time = Date.parse(value.trim().replace(/(:\d\d:\d\d)[,:](?=\d)/, '$1.'));
  }
  return Math.abs(time) < 1e14 ? Math.floor(time + 0.001) : undefined;
}
