// Makes a log record of a text that a unit has printed.
import type { Context } from '@opentelemetry/api';
import { levelOf, NPM_LEVELS } from '../../base/levels';
import { peek } from '../../base/property';
import { Severity } from '../../base/severity';
import type { StreamName } from '../../config/log-config';
import { scopeOf } from '../../context/scope';
import { Draft } from '../../lines/draft';
import { priorityOfErrorLine } from '../../lines/line-priority';
import type { Log } from '../../lines/log';
import { isLogged, publish, tapLine } from '../../lines/publish';
import { isOverLineLimit } from '../../lines/rate-limit';
import { emitRecord } from '../../outputs/log-record';
import { runtime } from '../../runtime/runtime';
import { errorMessage } from '../../values/error-parts';
import { hideInJsonLine, type JsonFields } from '../../values/json-line';
import { parseJsonObject, readJsonLine, severityOfJson } from '../console-json';
import { severityInHead } from './level-word';
import { readStack } from './printed-stack';

/** Where and how a text was printed. */
export interface Printing {
  readonly context: Context;
  readonly stream: StreamName;
  /** The severity of the `console` method that printed it. */
  readonly severity?: number | undefined;
  /** The first error among that method's arguments. */
  readonly error?: Error | undefined;
}

/** The text is on its stream already, so this log only exports. */
const PRINTED_LOG: Log = {
  levels: { ...NPM_LEVELS, fatal: -1 },
  level: undefined,
  silent: false,
  hasOutputFor: () => false,
  standsApart: () => false,
  formatted: () => 'nowhere',
  plainOutlets: () => ({ printed: false, exported: true }),
  preview: (line) => line,
  write: (line) => emitRecord(line),
};

/** The keys that spanlog adds to a logger's JSON line in a unit. A line with all of them is a record already. */
const ADDED_KEYS = ['trace_id', 'span_id', 'trace_flags', 'request_id'];

/**
 * Unlike a logger's error line, a printed one starts no replay and marks no span, since its level is only
 * read from its text. Its error is kept with the unit, in case the unit fails and has no better one.
 */
export function exportPrinted(text: string, printing: Printing): void {
  const json = parseJsonObject(text);
  if (json && ADDED_KEYS.every((key) => key in json)) return;
  const { context } = printing;
  const scope = scopeOf(context);
  const unit = scope.unit!;
  const named = json ? severityOfJson(json) : severityInHead(text);
  const severity = named ?? printing.severity ?? Severity.INFO;
  const isHeld =
    unit.sampling === 'quiet' && severity < Severity.WARN && runtime().config.replay.enabled;
  const level = levelOf(PRINTED_LOG.levels, severity);
  const draft = new Draft(PRINTED_LOG, level, isHeld ? 'held' : 'written', context, scope);
  if (json) readJson(draft, json, text);
  else readText(draft, text, printing.error);
  draft.addDefaults({ 'log.iostream': printing.stream });

  if (draft.failure) unit.noteError(draft.failure.thrown, 'printed');
  if (severity >= Severity.ERROR)
    draft.priority = priorityOfErrorLine(draft, draft.failure, draft.message);
  if (isHeld) return publish(draft);
  if (isOverLineLimit(draft, draft.message)) return;
  const line = draft.finish();
  tapLine(line, context);
  emitRecord(line);
}

function readJson(draft: Draft, json: JsonFields, text: string): void {
  readJsonLine(draft, json);
  // An object with no message, such as an audit entry, would be an empty row in a log viewer.
  if (draft.message === '') draft.setMessage(hideInJsonLine(text).text);
  const stack = !draft.failure && typeof json.stack === 'string' && readStack(json.stack);
  if (stack) draft.setError(stack.error);
}

function readText(draft: Draft, text: string, given: Error | undefined): void {
  const stack = readStack(text);
  if (!stack) return draft.setMessage(text);
  const error = given ?? loggedErrorIn(text, draft) ?? stack.error;
  draft.setError(error);
  // An error's record knows more of what to hide in its message than the rules for any text do.
  draft.setMessage(stack.text.replace(errorMessage(error)!, () => draft.error!.message));
  // Express prints an error after the summary line has shown it. That is no second error.
  if (isLogged(error, Severity.WARN, draft.context)) draft.error = draft.failure = undefined;
}

/** The error that the unit has logged last, if `text` has its stack. */
function loggedErrorIn(text: string, { scope }: Draft): object | undefined {
  const error = scope.errorNotes.lastLogged?.deref();
  const stack = peek(error, 'stack');
  return typeof stack === 'string' && stack.includes(' at ') && text.includes(stack)
    ? error
    : undefined;
}
