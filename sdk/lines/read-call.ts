import { types } from 'node:util';
import { Lazy, Local } from '../base/markers';
import {
  isError,
  isInstance,
  isObject,
  isPlainObject,
  ownKeys,
  peek,
  readProperty,
} from '../base/property';
import type { Scope } from '../context/scope';
import { errorMessage } from '../values/error-parts';
import { jsonText, type Json } from '../values/json';
import { summarise } from '../values/summarise';
import type { Draft } from './draft';
import { addExchangeParts } from './exchange';
import { hasPlaceholders, hideSecretArguments, splatOf } from './placeholders';

/** Fills a draft from the arguments of `log.info(...)`, in any of its forms. */
export function readCall(draft: Draft, args: readonly unknown[]): void {
  const first = args[0];
  if (typeof first === 'string') {
    draft.setMessage(first);
  } else if (typeof args[1] === 'string' && (isError(first) || holdsFields(first))) {
    // pino's order: the fields or the error, then the text.
    return readCall(draft, [args[1], first, ...args.slice(2)]);
  } else if (holdsFields(first) && !wasThrown(first, draft.scope)) {
    readMessage(draft, readProperty(first, 'message'));
    addFieldsOf(draft, first, true);
  } else {
    readMessage(draft, first);
  }
  if (args.length < 2) return;

  const isTemplate = hasPlaceholders(draft.message);
  const safeArgs = isTemplate
    ? [first, ...hideSecretArguments(draft.message, args.slice(1))]
    : args;
  let others: unknown[] | undefined;
  for (let next = 1; next < args.length; next++) {
    const arg = safeArgs[next];
    if (holdsFields(arg) && !wasThrown(arg, draft.scope)) addFieldsOf(draft, arg, false);
    else if (!draft.failure && countsAsError(arg, draft.scope)) draft.setError(arg);
    else if (arg !== undefined) (others ??= []).push(arg);
  }
  if (!isTemplate && !others) return;
  // A format of the app's may fill in the placeholders.
  const formatted = draft.log.formatted();
  if (formatted !== 'nowhere') draft.splat = splatOf(draft, isTemplate ? args.slice(1) : others!);
  if (others && !(isTemplate && formatted === 'everywhere')) draft.add('args', others);
}

/** An Error, or anything else that was thrown through `withSpan` or `withFields`. */
export function countsAsError(value: unknown, scope: Scope): boolean {
  return (
    value !== undefined && (wasThrown(value, scope) || (!isPlainObject(value) && isError(value)))
  );
}

function wasThrown(value: unknown, { errorNotes }: Scope): boolean {
  return errorNotes.find(value)?.origin !== undefined;
}

export function readMessage(draft: Draft, message: unknown): void {
  if (typeof message === 'string') return draft.setMessage(message);
  if (message === undefined) return;
  if (countsAsError(message, draft.scope)) {
    if (!draft.failure) draft.setError(message);
    return draft.setMessage(errorMessage(message) ?? '');
  }
  const safe = draft.copy(message);
  draft.setMessage(typeof safe === 'string' ? safe : jsonText(safe));
}

/**
 * Adds each key of `fields`. `isRecord` is for `log.info({ message, … })`, where `message` and `level`
 * are not fields.
 */
export function addFieldsOf(draft: Draft, fields: object, isRecord: boolean): void {
  try {
    // V8 reads a key and its value at once in this form, and makes no array.
    for (const name in fields) {
      if (!Object.prototype.hasOwnProperty.call(fields, name)) continue;
      addField(draft, name, (fields as Record<string, unknown>)[name], fields, isRecord);
    }
  } catch {
    draft.mayRepeat = true;
    for (const name of ownKeys(fields))
      addField(draft, name, readProperty(fields, name), fields, isRecord);
  }
  draft.mayRepeat = true;
}

export function addField(
  draft: Draft,
  name: string,
  value: unknown,
  holder: object,
  isRecord = false,
): void {
  if (isRecord && (name === 'message' || (name === 'level' && value === draft.level.name))) return;
  const holdsError = (name === 'err' || name === 'error') && countsAsError(value, draft.scope);
  if (holdsError && !draft.failure) return draft.setError(value);
  if (holdsError && draft.failure?.thrown === value) return;
  const kept = draft.add(name, value, holder);
  const isExchange = typeof kept === 'object' && (name === 'req' || name === 'res');
  if (isExchange && draft.log.formatted() !== 'nowhere')
    addExchangeParts(draft, kept as Json, value);
}

/** Whether a value's keys are meant as fields. A request, a Map or a Date is one value. */
export function holdsFields(value: unknown): value is object {
  if (!isObject(value)) return false;
  if (isPlainObject(value)) return true;
  try {
    const isOneValue =
      Array.isArray(value) ||
      isError(value) ||
      types.isMap(value) ||
      types.isSet(value) ||
      isInstance(value, Lazy) ||
      isInstance(value, Local) ||
      peek(value, 'toJSON') !== undefined;
    return !isOneValue && summarise(value) === undefined;
  } catch {
    return false;
  }
}
