import { types } from 'node:util';
import type { Fields } from '../context/field';
import { errorMessage, errorType } from '../values/error-parts';
import { jsonText } from '../values/json';
import { Lazy, Local } from '../values/markers';
import { isError, isObject, ownKeys, peek, readProperty } from '../values/property';
import { REDACTED } from '../values/redaction';
import { safeText } from '../values/safe-text';
import { summarise } from '../values/summary';
import type { Draft } from './draft';

const PLACEHOLDER = /%[scdjifoO%]/;

/** Fills a draft from the arguments of `log.info(...)`, in any of its forms. */
export function readCall(draft: Draft, args: readonly unknown[], hasUserFormat: boolean): void {
  const first = args[0];

  if (typeof first === 'string') {
    draft.setMessage(first);
  } else if (typeof args[1] === 'string' && (isError(first) || holdsFields(first))) {
    // pino's order: the fields or the error, then the text.
    return readCall(draft, [args[1], first, ...args.slice(2)], hasUserFormat);
  } else if (holdsFields(first)) {
    readMessage(draft, readProperty(first, 'message'));
    addFieldsOf(draft, first, true);
  } else {
    readMessage(draft, first);
  }

  // With a format of the user's, placeholders may get their arguments from format.splat().
  if (hasUserFormat && args.length > 1 && hasPlaceholders(draft.message)) {
    return readSplat(draft, args.slice(1));
  }
  let others: unknown[] | undefined;
  for (let next = 1; next < args.length; next++) {
    const arg = args[next];
    if (holdsFields(arg)) addFieldsOf(draft, arg, false);
    else if (isError(arg) && !draft.failure) draft.setError(arg);
    else if (arg !== undefined) (others ??= []).push(arg);
  }
  if (!others) return;
  draft.add('args', unlessSecret(draft, others));
  if (hasUserFormat) readSplat(draft, others);
}

export function readMessage(draft: Draft, message: unknown): void {
  if (typeof message === 'string') return draft.setMessage(message);
  if (message === undefined) return;
  if (isError(message)) {
    if (!draft.failure) draft.setError(message);
    return draft.setMessage(errorMessage(message) ?? '');
  }
  const safe = draft.copy(message);
  draft.setMessage(typeof safe === 'string' ? safe : jsonText(safe));
}

/** A record (`log.info({ message, ... })`) names its own text and level. Other objects do not. */
export function addFieldsOf(draft: Draft, fields: object, isRecord: boolean): void {
  const add = (name: string, value: unknown): void => {
    if (isRecord && (name === 'message' || (name === 'level' && value === draft.level))) return;
    addField(draft, name, value);
  };
  try {
    // V8 reads a key and its value at once in this form, and makes no array.
    for (const name in fields) {
      if (Object.prototype.hasOwnProperty.call(fields, name)) add(name, (fields as Fields)[name]);
    }
  } catch {
    draft.mayRepeat = true;
    for (const name of ownKeys(fields)) add(name, readProperty(fields, name));
  }
  draft.mayRepeat = true;
}

export function addField(draft: Draft, name: string, value: unknown): void {
  const holdsError = (name === 'err' || name === 'error') && isError(value);
  if (holdsError && !draft.failure) draft.setError(value);
  else if (!holdsError || draft.failure?.thrown !== value) draft.add(name, value);
}

export function hasPlaceholders(message: string): boolean {
  return PLACEHOLDER.test(message);
}

export function readSplat(draft: Draft, args: readonly unknown[]): void {
  const error = args.find(isError);
  if (error && !draft.failure) draft.setError(error);
  draft.splat = unlessSecret(draft, args).map((arg) =>
    draft.copy(isError(arg) ? `${errorType(arg)}: ${errorMessage(arg)}` : arg),
  );
}

/** In `log.info('token=%s', token)`, the text shows that its argument is a secret. */
function unlessSecret(draft: Draft, args: readonly unknown[]): readonly unknown[] {
  const { message } = draft;
  return hasPlaceholders(message) && safeText(message) !== message
    ? args.map(() => REDACTED)
    : args;
}

/** Whether a value's keys are meant as fields. A request, a Map or a Date is one value. */
export function holdsFields(value: unknown): value is object {
  if (!isObject(value)) return false;
  try {
    if (Object.getPrototypeOf(value) === Object.prototype) return true;
    const isOneValue =
      Array.isArray(value) ||
      isError(value) ||
      types.isMap(value) ||
      types.isSet(value) ||
      value instanceof Lazy ||
      value instanceof Local ||
      peek(value, 'toJSON') !== undefined;
    return !isOneValue && summarise(value) === undefined;
  } catch {
    return false;
  }
}
