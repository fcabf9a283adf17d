// Reads the log record to export from what the app's winston format has made. What that format masks
// or removes is therefore not exported.
import { stripVTControlCharacters } from 'node:util';
import { isError, isObject } from '../../base/property';
import type { Draft } from '../../lines/draft';
import { addFieldsOf, holdsFields, readMessage } from '../../lines/read-call';
import { safeText } from '../../redact/safe-text';
import { errorMessage } from '../../values/error-parts';
import type { ErrorRecord } from '../../values/error-record';
import { hideInJsonLine } from '../../values/json-line';
import type { AppRecord } from './app-record';
import { MESSAGE, type Info } from './winston-internals';

const RECORD_KEYS = new Set(['level', 'message', 'timestamp']);
const ID_KEYS = new Set(['trace_id', 'span_id', 'trace_flags']);
/** Where formats move `message` to: logstash's, pino's and GELF's names for it. */
const MOVED_MESSAGE_KEYS = ['@message', 'msg', 'short_message'];

export function readFormatted(draft: Draft, prepared: AppRecord, made: Info): void {
  const { added, errorKey } = prepared;
  const message = made.message === undefined ? movedMessage(made, prepared.message) : made.message;
  const hasFields = holdsFields(message);
  if (typeof message === 'string') draft.setMessage(plainText(message));
  else if (message === undefined) draft.setMessage(draft.error?.message ?? '');
  else if (isError(message)) draft.setMessage(errorMessage(message)!);
  else if (!hasFields) readMessage(draft, message);
  if (errorKey && !isError(made[errorKey])) draft.error = undefined;
  else if (draft.error && !errorKey)
    draft.error = asFormatted(draft.error, made.stack, draft.message);

  const hasOurIds = made.span_id === draft.span?.spanId;
  for (const name of Object.keys(made)) {
    const value = made[name];
    const isErrors = errorKey ? name === errorKey : name === 'stack' || name === 'cause';
    const isRead =
      RECORD_KEYS.has(name) || (isErrors && draft.error) || (hasOurIds && ID_KEYS.has(name));
    if (!isRead && value !== added[name]) draft.add(name, value, made);
  }
  draft.mayRepeat = true;
  if (hasFields && isObject(message)) addFieldsOf(draft, message, false);
}

/** The call's own message counts only if the format's output still has it: a format may have masked it. */
function movedMessage(made: Info, given: unknown): unknown {
  const text = typeof made[MESSAGE] === 'string' ? made[MESSAGE] : '';
  const shown = { ...made, ...hideInJsonLine(text).fields };
  const key = MOVED_MESSAGE_KEYS.find((name) => shown[name] !== undefined);
  if (key) return shown[key];
  if (typeof given !== 'string') return undefined;
  const isShown =
    Object.values(shown).includes(given) ||
    text.includes(given) ||
    text.includes(JSON.stringify(given));
  return isShown ? given : undefined;
}

function plainText(text: string): string {
  return text.includes('\x1b') ? stripVTControlCharacters(text) : text;
}

/**
 * The error as the app's format has left it. Such a format masks an error by changing the record's
 * `stack` and `message`.
 */
function asFormatted(error: ErrorRecord, stack: unknown, message: string): ErrorRecord {
  const shown = typeof stack === 'string' && safeText(plainText(stack));
  if (!shown || shown === error.stack) return error;
  return {
    ...error,
    stack: shown,
    message: shown.includes(error.message) ? error.message : safeText(message),
  };
}
