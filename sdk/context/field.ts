import type { BaggageEntry } from '@opentelemetry/api';
import { LIMITS } from '../base/limits';
import { Lazy, Local } from '../base/markers';
import { ownCopy } from '../base/own-copy';
import { isInstance, isObject, ownKeys, readProperty } from '../base/property';
import { REDACTED } from '../redact/policy';
import { safeText } from '../redact/safe-text';
import { runtime } from '../runtime/runtime';
import type { Entry } from '../values/entries';
import type { Json } from '../values/json';
import { hidesValue, keyFor, movedKey, type Key } from '../values/key';
import { Walk } from '../values/safe-value';

/** Context fields by name. `undefined` removes a field. */
export type Fields = object;

/** A baggage entry, with the text that it arrived as if that can be sent on unchanged. */
export interface Member extends BaggageEntry {
  wire?: string;
}

/** One context field, made safe once for all the lines and spans that will carry it. */
export interface Field {
  readonly key: Key;
  /** What `getFields` returns. */
  readonly given: unknown;
  /** What lines and spans show. A lazy field has none until a line is written. */
  readonly entry: Entry | undefined;
  /** What other services get, if anything. */
  readonly member: Member | undefined;
  /** Whether another service set it. Such a field gives way to all that this process sets. */
  readonly remote: boolean;
  readonly size: number;
}

/** A field to set, or with `undefined` to remove. */
export type Change = readonly [name: string, field: Field | undefined];

export function changesFrom(fields: unknown): Change[] {
  if (!isObject(fields)) return [];
  const names = ownKeys(fields);
  const changes = new Array<Change>(names.length);
  for (let at = 0; at < names.length; at++) {
    const name = names[at]!;
    const value = readProperty(fields, name);
    changes[at] = [name, value === undefined ? undefined : makeField(name, value, fields)];
  }
  return changes;
}

export function makeField(name: string, marked: unknown, holder?: object): Field {
  const isLocal = typeof marked !== 'string' && isInstance(marked, Local);
  const unmarked = isLocal ? marked.value : marked;
  const isShortText = typeof unmarked === 'string' && unmarked.length <= LIMITS.text;
  return fieldOf(name, isShortText ? ownCopy(unmarked) : unmarked, holder, isLocal);
}

/** Makes a field of a value as it is. `makeField` first takes off a `local` mark, and copies text that may be a slice. */
export function fieldOf(name: string, given: unknown, holder?: object, isLocal = false): Field {
  const key = keyFor(name);
  const hidden = hidesValue(key, given, holder);
  if (typeof given !== 'string' && isInstance(given, Lazy) && !hidden) {
    return { key, given, entry: undefined, member: undefined, remote: false, size: name.length };
  }
  let value: Json;
  let size: number;
  if (hidden || typeof given === 'string') {
    value = hidden ? REDACTED : safeText(given as string);
    size = value.length;
  } else {
    const walk = new Walk(LIMITS.contextSize / 2);
    value = walk.value(given) ?? null;
    size = LIMITS.contextSize / 2 - walk.room;
  }
  const sendable = !isLocal && !hidden && !key.altered && travels(given, value);
  const entry = { key, value };
  // Most fields are text that is written as it was given. Then the entry serves as the baggage member too.
  const isSameText = typeof given === 'string' && given === value;
  const member = !sendable ? undefined : isSameText ? (entry as Member) : { value: String(given) };
  return { key, given, entry, member, remote: false, size: key.name.length + size };
}

/** Whether a value may be sent as baggage. Objects are not, and neither is text that was redacted or cut. */
function travels(given: unknown, safe: unknown): boolean {
  if (typeof given === 'string') return given === safe || given.toWellFormed() === safe;
  return typeof given === 'number' || typeof given === 'boolean' || typeof given === 'bigint';
}

/** A field for an entry that other code put in the baggage. */
export function baggageField(name: string, member: Member): Field {
  const field = makeField(name, member.value);
  return { ...field, member: field.member && { ...member, value: field.member.value } };
}

/** Names that instrumentation, the resource, the summary line or a log store gives a meaning. */
const TELEMETRY_NAME = new RegExp(
  '^(?:(?:service|http|url|server|client|network|rpc|db|messaging|error|exception|otel|telemetry' +
    '|process|host|os|deployment|k8s|cloud|container|faas|user_agent|code|job|scope|spanlog)\\.' +
    '|(?:_msg|_time|_stream|_stream_id|severity_text|severity_number|duration_ms|aborted)$)',
);

/** A field for a member of an incoming header. It cannot pose as this process's own telemetry. */
export function remoteField(name: string, member: Member): Field {
  const field = baggageField(name, member);
  const taken = TELEMETRY_NAME.test(name) || runtime().resourceNames.has(name);
  const key = taken ? movedKey(field.key) : field.key;
  return { ...field, key, entry: field.entry && { key, value: field.entry.value }, remote: true };
}

/** Stops a field from keeping an object or a long text alive. Once that is collected, the safe copy stands in. */
export function releaseGiven(field: Field): void {
  const { given, entry } = field;
  const isLongText = typeof given === 'string' && given.length > LIMITS.text;
  if (!entry || !(isObject(given) || isLongText)) return;
  const ref = isObject(given) ? new WeakRef(given) : undefined;
  Object.defineProperty(field, 'given', { get: readThrough(ref, entry) });
}

/** A function of its own, since a closure inside `releaseGiven` would keep the very value that is being released. */
function readThrough(ref: WeakRef<object> | undefined, entry: Entry): () => unknown {
  return () => ref?.deref() ?? entry.value;
}
