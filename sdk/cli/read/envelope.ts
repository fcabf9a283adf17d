import { isJsonObject, type Json, type JsonObject } from '../../values/json';
import { fieldAt } from '../view/field-filter';
import { MAX_ROW } from './input';
import { hasPart, LINE_KEYS } from './line-keys';
import { textOf } from './saved-error';

// What containers, collectors and log stores put around a line: a prefix, or a record that holds it.

/** A row without its envelope. */
export interface Unwrapped {
  /** What shows if the row is no log line. */
  readonly text: string;
  readonly json?: JsonObject;
  /** The pod or container. */
  readonly label?: string;
  /** When the row was collected. */
  readonly time?: Json;
  /** Google's agent moves a line's level to the record around it. */
  readonly level?: Json;
  /** Whether the text before the JSON is of no known form, and so may be a sentence that quotes it. */
  readonly isDoubtful?: boolean;
}

// eslint-disable-next-line no-control-regex
const COLOURS_AND_BOMS = /\x1b\[[\d;]*[mK]|\ufeff/g;
const TIME = String.raw`\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-]\d\d:?\d\d)`;
/** `2027-01-15T08:00:00.1Z stdout F text`, where P in place of F marks a part of a line. */
const CRI = new RegExp(`^(${TIME}) (stdout|stderr) ([FP])(?: |$)`);
/** kubectl's `[pod/web-1/app] ` or Compose's `web-1  | `, and then the time that `--timestamps` adds. */
const PREFIX = new RegExp(
  String.raw`^\s*(?:\[(?:pod/)?([\w.-]+)/[\w.-]+\] |([\w.-]+) +\| )?(?:(${TIME}):? )?\s*$`,
);
/** stern's `pod container `, perhaps after a namespace and before a time. A pod's name has a hyphen. */
const STERN = new RegExp(
  String.raw`^(?:[a-z\d-]+ )?[a-z\d.]+-[a-z\d.-]+ ([a-z\d-]+) (?:${TIME} )?$`,
);
const MAX_PREFIX = 512;
/** Where a record names the program that wrote its line. The line is read with or without a name. */
const PROGRAM_KEYS = [
  ...['kubernetes.container_name', 'resource.labels.container_name', 'container_name'],
  ...['CONTAINER_NAME', 'SYSLOG_IDENTIFIER', 'app_name'],
];
const RECORD_TIME_KEYS = [...LINE_KEYS.time, '__REALTIME_TIMESTAMP', 'date'];
/** Docker's record in a log store's record is two deep. */
const MAX_RECORDS_DEEP = 3;

function plainRow(text: string): string {
  return text.replace(COLOURS_AND_BOMS, '');
}

/** Unwraps the rows of one input, in order. */
export class Envelopes {
  /** A runtime cuts a line into records of 16 KiB. Those of the two streams can alternate. */
  readonly #parts = { stdout: '', stderr: '' };

  /** A row that fails `isWorthParsing` is left as text. */
  constructor(private readonly isWorthParsing: (text: string) => boolean) {}

  /** Gives nothing for a part of a line that has more to come, and several lines for a record that holds several. */
  unwrap(given: string): Unwrapped[] {
    const row = given.startsWith('{') ? given : plainRow(given);
    const cri = CRI.exec(row);
    if (cri) return this.#join(cri[2], row.slice(cri[0].length), cri[3] === 'F', { time: cri[1] });
    if (!row.includes('"stream"') && !this.isWorthParsing(row)) return [{ text: row }];
    const unwrapped = behindPrefix(row);
    const record = unwrapped.json ?? {};
    const { log, stream } = record;
    if (typeof log !== 'string' || (stream !== 'stdout' && stream !== 'stderr'))
      return linesIn(unwrapped);
    const text = log.replace(/\r?\n$/, '');
    // Docker ends a line's last part with a newline. Fluent Bit keeps CRI's mark, or has joined the parts.
    const mark = record._p ?? record.logtag;
    const isLast = mark
      ? mark !== 'P'
      : text !== log || 'kubernetes' in record || !!parseObject(text);
    return this.#join(stream, text, isLast, originOf(record));
  }

  /** The lines whose last part never came. */
  rest(): Unwrapped[] {
    const streams = (['stdout', 'stderr'] as const).filter((stream) => this.#parts[stream]);
    return streams.flatMap((stream) => this.#join(stream, '', true, {}));
  }

  #join(name: string | undefined, part: string, isLast: boolean, origin: Origin): Unwrapped[] {
    const stream = name === 'stderr' ? name : 'stdout';
    const before = this.#parts[stream];
    const text = before + part.slice(0, MAX_ROW - before.length);
    this.#parts[stream] = isLast ? '' : text;
    if (!isLast) return [];
    if (!this.isWorthParsing(text)) return [{ text }];
    return linesIn({ ...behindPrefix(plainRow(text)), ...origin });
  }
}

type Origin = Pick<Unwrapped, 'label' | 'time' | 'level'>;

function originOf(record: JsonObject): Origin {
  const label = PROGRAM_KEYS.map((key) => textOf(fieldAt(record, key))).find(Boolean);
  const time = RECORD_TIME_KEYS.map((key) => record[key]).find(Boolean);
  return { time, level: record.severity, ...(label && { label }) };
}

/**
 * One rule serves every vendor: a JSON object that has no message of its own, and has a log line in
 * one of its members, is a record around that line. Any other row is given back as it is.
 */
function linesIn(row: Unwrapped, depth = 0): Unwrapped[] {
  const { json } = row;
  if (!json || depth >= MAX_RECORDS_DEEP) return [row];
  const messageKey = LINE_KEYS.message.find((key) => json[key] !== undefined);
  // An app's own line can quote another. pino's may have no message, but it has a level.
  if (json.level !== undefined && (!messageKey || hasPart(json, 'traceId'))) return [row];
  for (const key of messageKey ? [messageKey] : Object.keys(json)) {
    const inner = rowsIn(json[key], row.text).flatMap((each) => linesIn(each, depth + 1));
    if (!inner.some((each) => each.json && isLine(each.json, key))) continue;
    const { label = row.label, time, level } = originOf(json);
    return inner.map((each) => ({
      level,
      ...each,
      label: each.label ?? label,
      time: each.time ?? time,
    }));
  }
  return [row];
}

/** A member holds a line as an object, or as text. pm2 can put several lines in one text. */
function rowsIn(member: Json | undefined, recordText: string): Unwrapped[] {
  if (isJsonObject(member)) return [{ text: recordText, json: member }];
  if (typeof member !== 'string' || !member.includes('{"')) return [];
  return plainRow(member).trimEnd().split(/\r?\n/).map(behindPrefix);
}

function isLine(json: JsonObject, key: string): boolean {
  if (!hasPart(json, 'message') || key === 'error' || key === 'err') return false;
  // Google leaves nothing but the message in `jsonPayload` if the line had only a level and a time beside it.
  const isPayload = key === 'jsonPayload';
  return isPayload || hasPart(json, 'level') || hasPart(json, 'time') || hasPart(json, 'traceId');
}

function behindPrefix(text: string): Unwrapped {
  const start = text.indexOf('{');
  const json = start >= 0 && start <= MAX_PREFIX ? parseObject(text.slice(start)) : undefined;
  if (!json || start === 0) return { text, json };
  const prefix = text.slice(0, start);
  const known = PREFIX.exec(prefix);
  if (known) return { text, json, label: known[1] ?? known[2], time: known[3] };
  // journalctl and Heroku end their prefixes with `web[12]: `.
  const named = /([\w.-]+)\[[\w.]+\]: $/.exec(prefix) ?? STERN.exec(prefix);
  return { text, json, label: named?.[1], isDoubtful: true };
}

function parseObject(text: string): JsonObject | undefined {
  // An export can be an array with an object on each row.
  const bare = text.trimEnd().replace(/,$/, '');
  // A throw is slow, so text that cannot be an object is not tried.
  if (!/^\{\s*"/.test(bare) || !bare.endsWith('}')) return undefined;
  try {
    const value = JSON.parse(bare) as Json;
    return isJsonObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}
