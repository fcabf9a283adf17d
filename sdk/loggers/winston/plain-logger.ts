// Makes lines for a winston logger to which the app has added `contextFormat()` or a transport of
// spanlog's. The context is noted during the log call. The record is read later, once the formats
// before spanlog's have run.

import type { Context } from '@opentelemetry/api';
import type { Logger } from 'winston';
import { levelOf, verbosityOf } from '../../base/levels';
import { scopeOf } from '../../context/scope';
import { Draft } from '../../lines/draft';
import type { Line } from '../../lines/line';
import type { Log } from '../../lines/log';
import { announce, openDraft, publish, tapLine } from '../../lines/publish';
import { activeContext, runIn } from '../../otel/active-context';
import { defaultLog } from '../../outputs/default-log';
import { logOf } from '../../outputs/logs';
import { reportFault, warnOnce } from '../../runtime/warnings';
import { removeAddedKeys } from './app-call';
import { claimCall, interceptLevels, type LogCall } from './log-call';
import { hookLoggers } from './patch-winston';
import { errorOfCall, readRecord } from './read-record';
import { noteOf, setNote, type Note } from './record';
import { reviseLine } from './revise-line';
import { LEVEL, levelOfCall, rootOf, type Info } from './winston-internals';
import { WinstonLog } from './winston-log';

type Read = { line: Line; forced?: boolean; root?: Logger } | undefined;

/** The note for the first line of a logger, kept so that the formats of several transports share it. */
const firstNotes = new WeakMap<LogCall, Note | undefined>();

export function hookPlainLoggers(): void {
  hookLoggers(onWrite);
}

/** Starts holding a logger's lines below the level, and recording its errors. */
export function adoptLogger(logger: Logger): WinstonLog {
  const known = logOf<WinstonLog>(logger);
  if (known) return known;
  const root = rootOf(logger);
  hookPlainLoggers();
  interceptLevels(root);
  return new WinstonLog(root);
}

function onWrite(root: Logger, record: Info, call: LogCall): boolean {
  try {
    // A record that another logger has passed on is finished.
    if (noteOf(record)?.line) return true;
    const [log, context] = [logOf<WinstonLog>(root), activeContext()];
    const note = log ? openCall(log, record, call, context) : { call, context };
    if (note) setNote(record, note);
    return note !== undefined;
  } catch (fault) {
    reportFault('note the context of a log call', fault);
    return true;
  }
}

/**
 * Does the work that must happen during the log call: it checks the level, holds the line or records
 * its error. It returns no note for a line that is held or dropped.
 */
function openCall(log: Log, record: Info, call: LogCall, context: Context): Note | undefined {
  const name = String(record[LEVEL] ?? record.level);
  const level = levelOfCall(levelOf(log.levels, name), record);
  // Unknown levels and winston's own exception records are winston's to deal with.
  const draft =
    level.kind === 'exception' || verbosityOf(log.levels, name) === undefined
      ? new Draft(log, level, 'written', context, scopeOf(context))
      : openDraft(log, level, context, log.level);
  if (!draft) return undefined;
  const failure = errorOfCall(call, draft.scope);
  if (draft.disposition === 'held') return void publish(readRecord(draft, record, call, failure));
  announce(draft, failure, typeof record.message === 'string' ? record.message : '');
  return { call, draft, failure, forced: draft.disposition === 'forced', isRead: false };
}

/**
 * Makes the line for a record that has reached `contextFormat()` or a transport of spanlog's. Returns
 * `undefined` if it is below the level.
 */
export function readLine(info: Info, contextKey: string | undefined): Read {
  const note = noteOf(info);
  // A replayed line, a summary or a line of `createLogger` is already made. Only the changes of
  // earlier formats remain to be applied.
  if (note?.line) return { ...note, line: reviseLine(note.line, info) };
  if (note?.draft) return readNoted(info, note, contextKey);
  // A format cannot see its logger, so spanlog learns that a logger has `contextFormat()` only when a
  // first line gets here.
  const readFirst = (record: Info, call: LogCall | undefined): Read => {
    if (!call) return readNoted(record, noteForStray(record), contextKey);
    const context = note?.context ?? activeContext();
    removeAddedKeys(record);
    const log = adoptLogger(call.root);
    log.contextKey ??= contextKey;
    if (!firstNotes.has(call)) firstNotes.set(call, openCall(log, record, call, context));
    const first = firstNotes.get(call);
    return first && readNoted(record, first, contextKey);
  };
  return note?.call ? readFirst(info, note.call) : claimCall(info, readFirst);
}

function readNoted(info: Info, note: Note, contextKey: string | undefined): Read {
  const { call, failure, forced, isRead } = note;
  // Each transport with a format of its own reads its own copy of the record.
  const draft = isRead ? note.draft!.blank() : note.draft!;
  note.isRead = true;
  (draft.log as WinstonLog).contextKey ??= contextKey;
  const finish = (): Line => readRecord(draft, info, call!, failure).finish();
  // Lazy values and getters must see the context of the call, and not that of a slow transport.
  const line = activeContext() === draft.context ? finish() : runIn(draft.context, finish);
  if (!isRead) tapLine(line, draft.context);
  return { line, forced, root: call!.root };
}

/** For a record whose log call spanlog did not see. It gets the context that is active now. */
function noteForStray(info: Info): Note {
  warnOnce(
    'no stamp',
    'a record came without the context of its log call, so behind a slow transport it can get ' +
      'the wrong one. Put contextFormat() first, and check that "npm ls winston" shows one copy.',
  );
  const log: Log = { ...defaultLog(), formatted: () => 'everywhere' };
  const context = activeContext();
  const level = levelOfCall(levelOf({}, String(info[LEVEL] ?? info.level)), info);
  const draft = new Draft(log, level, 'written', context, scopeOf(context));
  const call = { root: {} as Logger, args: [info], bindings: [] };
  return { call, draft, failure: errorOfCall(call, draft.scope) };
}
