import { LINE_KEYS } from '../values/key';
import { isError, isObject, ownKeys, peek, readProperty } from '../values/property';
import type { Draft } from './draft';
import {
  addField,
  addFieldsOf,
  hasPlaceholders,
  holdsFields,
  readMessage,
  readSplat,
} from './read-call';
import { SPLAT, type Call, type Info } from './winston-internals';

const ID_KEYS = new Set(['trace_id', 'span_id', 'trace_flags']);
/** What winston and `format.errors()` copy from an error that is an argument. */
const ERROR_KEYS = new Set(['stack', 'cause']);

/** The error that fills a record's `error`, in any form of call. */
export function errorInRecord(info: Info, call: Call | undefined): Error | undefined {
  const args = call?.args ?? [info, peek(info[SPLAT], 0)];
  for (const arg of args) if (isError(arg)) return arg;
  const { message } = info;
  const inner = typeof args[0] === 'object' ? peek(args[0], 'message') : undefined;
  if (isError(inner)) return inner;
  // winston makes an object that has no message the message.
  const [err, error] = isObject(message)
    ? [peek(message, 'err'), peek(message, 'error')]
    : [info.err, info.error];
  return isError(err) ? err : isError(error) ? error : undefined;
}

/**
 * Fills a draft from a plain logger's record. What earlier formats added or removed counts. What
 * winston itself did to the call is undone: the joined messages, and defaults over all else.
 */
export function readRecord(draft: Draft, info: Info, call: Call | undefined): void {
  const args = call?.args ?? [];
  const given = args[args.length === 1 ? 0 : 1];
  const meta = isObject(given) ? given : undefined;
  const error = errorInRecord(info, call);
  if (error) draft.setError(error);
  readText(draft, info, args, meta);

  const spreadError = error && (!call || args.includes(error) || peek(meta, 'message') === error);
  const { defaultMeta } = draft.owner.root as { defaultMeta: unknown };
  let bindings: Info | undefined;
  let defaults: Info | undefined;
  // winston spreads any object, but the insides of a request or a Buffer are no fields.
  const opaque = meta && meta !== error && args.length > 1 && !holdsFields(meta) ? meta : undefined;
  const hasLayers = defaultMeta || call?.bindings.length;
  for (const name of ownKeys(info)) {
    if (name === 'level' || name === 'message') continue;
    const value = readProperty(info, name);
    if (!hasLayers && !error && !opaque && !LINE_KEYS.has(name)) {
      addField(draft, name, value);
      continue;
    }
    const inCall = has(meta, name);
    if (spreadError && (ERROR_KEYS.has(name) || has(error, name))) continue;
    if (opaque && inCall) continue;
    // The time is a format's, and the ids are those of OTel's winston instrumentation.
    if (!inCall && (name === 'timestamp' || ID_KEYS.has(name))) continue;
    const isDefault = has(defaultMeta, name) && peek(defaultMeta, name) === value;
    const child = inCall ? undefined : call?.bindings.find((each) => has(each, name));
    if (inCall)
      addField(draft, name, isDefault || name === 'timestamp' ? readProperty(meta!, name) : value);
    else if (child) (bindings ??= {})[name] = isDefault ? peek(child, name) : value;
    else if (isDefault) (defaults ??= {})[name] = value;
    else addField(draft, name, value);
  }
  if (opaque) draft.add('args', [opaque]);
  draft.addBindings(bindings);
  draft.addDefaults(defaults);

  const splat = info[SPLAT];
  if (Array.isArray(splat) && (hasPlaceholders(draft.message) || !splat.every(isObject))) {
    readSplat(draft, splat);
  }
}

function readText(draft: Draft, info: Info, args: readonly unknown[], meta?: object): void {
  const message = readProperty(info, 'message');
  if (holdsFields(message)) return addFieldsOf(draft, message, false);
  const [text] = args;
  if (args.length < 2 || !meta) return readMessage(draft, message);

  const second = peek(meta, 'message');
  const joined = second && typeof message === 'string' && message === joinedText(text, second);
  readMessage(draft, joined ? text : message);
  if (!holdsFields(meta)) return;
  for (const name of ['message', 'level']) if (has(meta, name)) draft.add(name, peek(meta, name));
}

function joinedText(first: unknown, second: unknown): string | undefined {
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
