// A record of the app's own winston logger: what is done to it before the logger's format, and read after.
import { stripVTControlCharacters } from 'node:util';
import { ownCopy } from '../../base/own-copy';
import { isError, isObject, isPlainObject } from '../../base/property';
import type { Draft } from '../../lines/draft';
import { idsOf } from '../../lines/line';
import { argumentsAfterRedaction, hasPlaceholders } from '../../lines/placeholders';
import { addFieldsOf, countsAsError, holdsFields, readMessage } from '../../lines/read-call';
import { safeText } from '../../redact/safe-text';
import { errorMessage } from '../../values/error-parts';
import type { ErrorRecord } from '../../values/error-record';
import { SecretHider } from '../../values/hide-secrets';
import { addedEntries } from '../app-lines';
import { copyRecord, defineMethod, LEVEL, MESSAGE, SPLAT, type Info } from './winston-internals';

/** A call on such a logger, from its `write` until its format has run. */
export interface AppCall {
  readonly draft: Draft;
  /** The keys that spanlog has put on the record. */
  readonly added: Info;
  /** The key that the error is under. Without one, winston has spread the error over the record. */
  readonly errorKey: string | undefined;
  /** Whether the record holds an object that could not be searched for secrets. */
  readonly isUnchecked: boolean;
}

const RECORD_KEYS = new Set(['level', 'message', 'timestamp']);
const ID_KEYS = new Set(['trace_id', 'span_id', 'trace_flags']);
/** Keys that steer winston or its formats. A field of the context must not set them. */
const STEERING_KEYS = new Set(['exception', 'rejection', 'stack', 'splat']);

/**
 * A copy of the record, with its secrets hidden and the keys added. The record itself may be the
 * caller's object. `lone` is an Error that was the call's only argument.
 */
export function prepareRecord(given: Info, draft: Draft, lone: unknown): [Info, AppCall] {
  const args = Array.isArray(given[SPLAT]) ? (given[SPLAT] as unknown[]) : undefined;
  const isThrown = (value: unknown): boolean =>
    isObject(value) && countsAsError(value, draft.scope);
  const spread = lone ?? [given, given.message].find(isThrown) ?? args?.find(isThrown);
  const errorKey = spread ? undefined : ['err', 'error'].find((key) => isThrown(given[key]));
  if (spread ?? errorKey) draft.setError(spread ?? given[errorKey!]);

  const hider = new SecretHider();
  const record = hideRecord(given, hider);
  if (args) {
    const text = given.message;
    const left =
      typeof text === 'string' && hasPlaceholders(text)
        ? argumentsAfterRedaction(text, args)
        : args;
    record[SPLAT] = left.map((arg) => hider.property('', arg));
  }

  const added: Info = {};
  // A lazy field is computed only for a line that is written.
  const fields =
    draft.disposition === 'held'
      ? draft.fields.list().flatMap(([, field]) => field.entry ?? [])
      : draft.fields.entries().list;
  const entries = addedEntries(idsOf(draft.span), fields, draft.error);
  if (draft.disposition === 'held') entries.push(['replayed', true]);
  for (const [name, value] of entries) {
    if (name in record || STEERING_KEYS.has(name)) continue;
    // All the context's lines share its objects, and a format may change what it is given.
    record[name] = added[name] = isObject(value) ? structuredClone(value) : value;
  }
  return [record, { draft, added, errorKey, isUnchecked: hider.leftEmitter }];
}

function hideRecord(given: Info, hider: SecretHider): Info {
  if (!isPlainObject(given) || 'toJSON' in given) {
    const copy = copyRecord(given) as Info;
    const { toJSON } = copy;
    if (typeof toJSON === 'function')
      defineMethod(copy, 'toJSON', () => hider.property('', toJSON.call(given)));
    return hideKeys(copy, Object.getOwnPropertyNames(copy), hider);
  }
  const copy = { ...given };
  return hideKeys(copy, Object.keys(copy), hider);
}

function hideKeys(record: Info, names: string[], hider: SecretHider): Info {
  for (const name of names) {
    const hidden = hider.property(name, record[name], record);
    if (hidden !== record[name]) record[name] = hidden;
  }
  return record;
}

/** Fills the draft from what the logger's format has made. What a format masks or removes is not exported. */
export function readFormatted({ draft, added, errorKey }: AppCall, made: Info): void {
  const { message } = made;
  const hasFields = holdsFields(message);
  if (typeof message === 'string') draft.setMessage(plainText(message));
  else if (message === undefined) draft.setMessage(draft.error?.message ?? '');
  else if (isError(message)) draft.setMessage(errorMessage(message)!);
  else if (!hasFields) readMessage(draft, message);
  if (errorKey && !isError(made[errorKey])) draft.error = undefined;
  else if (draft.error && !errorKey)
    draft.error = asFormatted(draft.error, made.stack, draft.message);

  if (draft.disposition !== 'held') return fieldReader(made, added, errorKey, hasFields)(draft);
  const kept = (draft.native = keepFormatted(draft, made, added));
  draft.readLater = fieldReader(kept, added, errorKey, hasFields);
}

function fieldReader(
  record: Info,
  added: Info,
  errorKey: string | undefined,
  hasFields: boolean,
): (draft: Draft) => void {
  return (draft) => {
    const hasOurIds = record.span_id === draft.span?.spanId;
    for (const name of Object.keys(record)) {
      const value = record[name];
      const isErrors = errorKey ? name === errorKey : name === 'stack' || name === 'cause';
      const isRead =
        RECORD_KEYS.has(name) || (isErrors && draft.error) || (hasOurIds && ID_KEYS.has(name));
      if (!isRead && value !== added[name]) draft.add(name, value, record);
    }
    draft.mayRepeat = true;
    if (hasFields && isObject(record.message)) addFieldsOf(draft, record.message, false);
  };
}

function plainText(text: string): string {
  return text.includes('\x1b') ? stripVTControlCharacters(text) : text;
}

/** A format that was written for winston masks an error in the record's `stack` and `message`. */
function asFormatted(error: ErrorRecord, stack: unknown, message: string): ErrorRecord {
  const shown = typeof stack === 'string' && safeText(plainText(stack));
  if (!shown || shown === error.stack) return error;
  return {
    ...error,
    stack: shown,
    message: shown.includes(error.message) ? error.message : safeText(message),
  };
}

/** What a held line keeps of its record: the text, and plain copies for the transports' own formats. */
function keepFormatted(draft: Draft, made: Info, added: Info): Info {
  const keep = (value: unknown): unknown => {
    if (typeof value === 'string') draft.size += value.length;
    else if (isObject(value) || typeof value === 'function') return draft.copy(value);
    return typeof value === 'string' ? ownCopy(value) : value;
  };
  const kept: Info = { [LEVEL]: made[LEVEL], [MESSAGE]: keep(made[MESSAGE]) };
  for (const name of Object.keys(made))
    kept[name] = made[name] === added[name] ? made[name] : keep(made[name]);
  if (isError(made)) Object.assign(kept, { message: keep(made.message), stack: keep(made.stack) });
  if (made[SPLAT] && draft.log.formatted() !== 'nowhere') kept[SPLAT] = keep(made[SPLAT]);
  return kept;
}
