import { isObject, peek } from '../../base/property';
import type { Scope } from '../../context/scope';
import type { Failure } from '../../context/unit';
import type { Draft } from '../../lines/draft';
import { hasPlaceholders, splatOf } from '../../lines/placeholders';
import {
  addField,
  addFieldsOf,
  countsAsError,
  holdsFields,
  readMessage,
} from '../../lines/read-call';
import { errorMessage } from '../../values/error-parts';
import { LINE_KEYS } from '../../values/key';
import type { LogCall } from './log-call';
import { SPLAT, type Info } from './winston-internals';

/**
 * Keys that `format.timestamp()` and OTel's winston instrumentation add. They are skipped, since the
 * line has its own.
 */
const ADDED_BY_OTHERS = new Set(['timestamp', 'trace_id', 'span_id', 'trace_flags']);
/** What winston and `format.errors()` copy from an error, beside its own keys. */
const ERROR_KEYS = new Set(['stack', 'cause']);

export function errorOfCall({ args }: LogCall, scope: Scope): Failure | undefined {
  for (const arg of args) if (isObject(arg) && countsAsError(arg, scope)) return { thrown: arg };
  try {
    const { message, err, error } = (metaOf(args) ?? {}) as Info;
    if (isObject(message) && countsAsError(message, scope)) return { thrown: message };
    if (countsAsError(err, scope)) return { thrown: err };
    return countsAsError(error, scope) ? { thrown: error } : undefined;
  } catch {
    return undefined;
  }
}

/** The argument whose keys winston copies into the record. */
function metaOf(args: readonly unknown[]): object | undefined {
  const meta = args[args.length === 1 ? 0 : 1];
  return isObject(meta) ? meta : undefined;
}

/**
 * Fills a draft from a plain logger's record. What earlier formats added or removed counts. What
 * winston itself did to the call is undone: the joined messages, and defaults over all else.
 */
export function readRecord(
  draft: Draft,
  info: Info,
  call: LogCall,
  error: Failure | undefined,
): Draft {
  const { args } = call;
  const meta = metaOf(args);
  if (error) draft.setError(error.thrown);
  readText(draft, info, args, meta);

  // winston copies the keys of any object into the record, but those of an error, a request or a
  // Buffer are not meant as fields.
  const isOneValue = meta && args.length > 1 && meta !== error?.thrown && !holdsFields(meta);
  const isSpread = error && [...args, peek(meta, 'message')].includes(error.thrown);
  const spread = isOneValue ? meta : isSpread ? error.thrown : undefined;
  const isInside = (name: string): boolean =>
    has(spread, name) || (spread === error?.thrown && ERROR_KEYS.has(name));
  const { defaultMeta } = call.root as { defaultMeta: unknown };
  const layers =
    defaultMeta || call.bindings.length > 0
      ? { bindings: {} as Info, defaults: {} as Info }
      : undefined;

  // winston or a format made this record, so reading it cannot throw. `for…in` is the fastest way to
  // do so.
  for (const name in info) {
    if (!Object.prototype.hasOwnProperty.call(info, name)) continue;
    if (name === 'level' || name === 'message' || (spread !== undefined && isInside(name)))
      continue;
    const value = info[name];
    if (!layers && !LINE_KEYS.has(name)) {
      addField(draft, name, value, info);
      continue;
    }
    // winston lets a default override the call's or the child's value, so that value is read again.
    const isDefault = has(defaultMeta, name) && peek(defaultMeta, name) === value;
    const child = call.bindings.find((each) => has(each, name));
    const isReplaced = isDefault || ADDED_BY_OTHERS.has(name);
    if (has(meta, name)) addField(draft, name, isReplaced ? peek(meta, name) : value, info);
    else if (layers && child) layers.bindings[name] = isDefault ? peek(child, name) : value;
    else if (layers && isDefault) layers.defaults[name] = value;
    else if (!ADDED_BY_OTHERS.has(name)) addField(draft, name, value, info);
  }
  draft.mayRepeat = true;
  if (isOneValue) draft.add('args', [meta]);

  const splat = info[SPLAT];
  const isTemplate = hasPlaceholders(draft.message);
  if (Array.isArray(splat) && (isTemplate || !splat.every(isObject)))
    draft.splat = splatOf(draft, splat);
  // After a text such as "90%full", winston leaves the fields out in case they are its arguments.
  if (isTemplate && meta !== error?.thrown && holdsFields(meta) && draft.splat?.some(isObject))
    addFieldsOf(draft, meta, true);
  draft.addBindings(layers?.bindings);
  draft.addDefaults(layers?.defaults);
  return draft;
}

function readText(draft: Draft, info: Info, args: readonly unknown[], meta?: object): void {
  const { message } = info;
  // A transport copies a record with `Object.assign`, which loses an Error's message.
  if (message === undefined && draft.failure)
    return readMessage(draft, errorMessage(draft.failure.thrown));
  if (holdsFields(message) && message !== draft.failure?.thrown)
    return addFieldsOf(draft, message, false);
  if (args.length < 2 || !meta) return readMessage(draft, message);

  const second = peek(meta, 'message');
  const joined = second ? textOf(args[0], second) : undefined;
  const wasJoined =
    joined !== undefined && typeof message === 'string' && typeof args[0] === 'string';
  readMessage(draft, wasJoined ? message.replace(joined, () => args[0] as string) : message);
  if (meta === draft.failure?.thrown || !holdsFields(meta)) return;
  if (second !== undefined) draft.add('message', second);
  draft.add('level', peek(meta, 'level'));
}

function textOf(first: unknown, second: unknown): string | undefined {
  try {
    return `${first as string} ${second as string}`;
  } catch {
    return undefined;
  }
}

function has(object: unknown, name: string): boolean {
  try {
    return isObject(object) && Object.prototype.propertyIsEnumerable.call(object, name);
  } catch {
    return false;
  }
}
