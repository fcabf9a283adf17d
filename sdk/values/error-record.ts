import { errorMembers, errorMessage, errorType } from './error-parts';
import { isJsonObject, jsonText, type Json, type JsonObject } from './json';
import { keyFor } from './key';
import { isError, isObject, ownKeys, peek, readProperty } from './property';
import { summariseExchange } from './summary';

/** A thrown value as lines show it. Its own properties, such as `errno`, stand beside these. */
export type ErrorRecord = JsonObject & { type: string; message: string };

/** What building a record needs from the walk that it is part of. */
export interface ErrorWalk {
  text(text: string): string;
  value(value: unknown): Json | undefined;
  property(key: string, value: unknown): Json | undefined;
  error(thrown: unknown): ErrorRecord;
  hasRoom(): boolean;
  hasRoomForError(): boolean;
  cut(count: number): string;
  pathOf?: ((thrown: unknown) => string) | undefined;
}

const WRITTEN_APART = new Set(['name', 'message', 'code', 'stack', 'cause']);
const OWN_KEYS = new Set(['type', 'path']);
/** Where clients and drivers attach the whole request, connection or query with its arguments. */
const CARRIERS = new Set(
  (
    'config request response req res options socket client connection agent command body data ' +
    'sql params parameters bindings rawPacket raw headers metadata'
  ).split(' '),
);

export function errorRecord(thrown: unknown, walk: ErrorWalk, outermost: boolean): ErrorRecord {
  const message = errorMessage(thrown);
  const record: ErrorRecord = {
    type: walk.text(errorType(thrown)),
    message: walk.text(message ?? ''),
  };
  const code = peek(thrown, 'code');
  if (typeof code === 'string' || typeof code === 'number') record.code = walk.value(code) ?? null;
  const path = outermost ? walk.pathOf?.(thrown) : undefined;
  if (path) record.path = walk.text(path);
  if (!isObject(thrown)) return record;

  const stack = peek(thrown, 'stack');
  if (typeof stack === 'string') record.stack = walk.text(stack);
  const cause = peek(thrown, 'cause');
  if (cause !== undefined && cause !== null) record.cause = walk.error(cause);
  const members = errorMembers(thrown);
  if (members.length > 0) record.errors = memberRecords(members, walk);

  for (const key of ownKeys(thrown)) {
    if (WRITTEN_APART.has(key) || (key === 'errors' && members.length > 0)) continue;
    const given = readProperty(thrown, key);
    const summarised = given !== undefined && CARRIERS.has(key);
    const value = walk.property(key, summarised ? summariseExchange(given) : given);
    if (value !== undefined) record[OWN_KEYS.has(key) ? `fields.${key}` : keyFor(key).text] = value;
    if (!walk.hasRoom()) break;
  }
  return record;
}

function memberRecords(members: readonly unknown[], walk: ErrorWalk): Json[] {
  const records: Json[] = [];
  for (const member of members) {
    if (!walk.hasRoomForError()) return [...records, walk.cut(members.length - records.length)];
    records.push(isError(member) ? walk.error(member) : (walk.value(member) ?? null));
  }
  return records;
}

/** The stacks of the whole chain, in the layout that tracing UIs know from Java. */
export function stackTrace(record: JsonObject): string {
  const { stack, type, message, cause, errors } = record;
  let text = typeof stack === 'string' ? stack : `${plain(type)}: ${plain(message)}`;
  if (isJsonObject(cause)) text += `\nCaused by: ${stackTrace(cause)}`;
  for (const member of Array.isArray(errors) ? errors : []) {
    text += `\nIncludes: ${isJsonObject(member) && member.type ? stackTrace(member) : plain(member)}`;
  }
  return text;
}

function plain(value: Json | undefined): string {
  return typeof value === 'string' ? value : jsonText(value ?? null);
}

/** A copy with no stack anywhere in its chain. */
export function withoutStacks<T extends JsonObject>(record: T): T {
  const copy: JsonObject = { ...record };
  delete copy.stack;
  if (isJsonObject(copy.cause)) copy.cause = withoutStacks(copy.cause);
  if (Array.isArray(copy.errors)) {
    copy.errors = copy.errors.map((each) => (isJsonObject(each) ? withoutStacks(each) : each));
  }
  return copy as T;
}
