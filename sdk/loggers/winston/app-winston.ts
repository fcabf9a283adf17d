// Lets the app's own winston loggers join in, by patches on the prototype that they share. They rely on
// `write` being given each record in the context of its call, `_transform` running the format and
// giving the result to `push`, and `_addDefaultMeta` seeing a lone argument before a child copies it.
import type { Logger } from 'winston';
import { levelOf, verbosityOf } from '../../base/levels';
import { patch, type Undo } from '../../base/patch';
import { isError, isObject, peek } from '../../base/property';
import { scopeOf } from '../../context/scope';
import { Draft } from '../../lines/draft';
import type { Line } from '../../lines/line';
import type { Log } from '../../lines/log';
import { announce, publish, replayHeld, tapLine, writing } from '../../lines/publish';
import { activeContext } from '../../otel/active-context';
import { APP_LOG, LOG } from '../../outputs/logs';
import { guarded } from '../../runtime/warnings';
import { hideInJsonLine } from '../../values/json-line';
import { dispositionBelowLevel, isOfTelemetry, joined } from '../app-lines';
import { prepareRecord, readFormatted, type AppCall } from './app-record';
import { AppWinstonLog } from './app-winston-log';
import { noteOf } from './record';
import {
  hasOtherReaders,
  isBackedUp,
  LEVEL,
  levelOfCall,
  MESSAGE,
  rootOf,
  transportsOf,
  withBindings,
  type Info,
} from './winston-internals';

type Method = (this: Logger, info: Info, ...rest: unknown[]) => unknown;

interface RunningCall extends AppCall {
  /** Whether it waits behind other records for its format. */
  readonly waited: boolean;
  isPushed?: true;
}

/** Not enumerable, so that no format shows it. */
const APP_CALL = Symbol('spanlog call');

const patched = new Set<object>();
let loneArgument: unknown;
/** The call whose format is running. */
let formatting: RunningCall | undefined;

/** Patches one copy of winston, given its `Logger.prototype` or any object that inherits from it. */
export function patchWinston(logger: object): Undo[] {
  const prototype = prototypeWith(logger, 'isLevelEnabled', '_transform', 'startTimer');
  if (!prototype || patched.has(prototype)) return [];
  patched.add(prototype);
  return [
    () => patched.delete(prototype),
    // A child keeps its fields in a closure. Summary lines on that child need them.
    patch<Method>(
      prototype,
      'child',
      (child) =>
        function (bindings, ...rest) {
          return withBindings(child.call(this, bindings, ...rest) as Logger, this, bindings);
        },
    ),
    patch<Method>(
      prototype,
      '_addDefaultMeta',
      (add) =>
        function (info) {
          const result = add.call(this, info);
          loneArgument = info;
          return result;
        },
    ),
    patch<Method>(
      prototype,
      'write',
      (write) =>
        function (info, ...rest) {
          const lone = loneArgument;
          loneArgument = undefined;
          return write.call(this, beginCall(this, info, lone) ?? info, ...rest);
        },
    ),
    patch<Method>(
      prototype,
      '_transform',
      (transform) =>
        function (info, ...rest) {
          const outer = formatting;
          const call = (formatting = peek(info, APP_CALL) as RunningCall | undefined);
          // What a format or a transport prints is no new line.
          if (call) writing.depth++;
          try {
            return transform.call(this, info, ...rest);
          } finally {
            if (call) writing.depth--;
            formatting = outer;
          }
        },
    ),
    patch<Method>(
      prototype,
      'push',
      (push) =>
        function (made, ...rest) {
          const call = formatting;
          if (
            !call ||
            (call.draft.log as AppWinstonLog).root !== this ||
            call.isPushed ||
            noteOf(made)
          )
            return push.call(this, made, ...rest);
          call.isPushed = true;
          // The logger has just turned out to have `contextFormat()`, which does the rest.
          if (!isObject(made) || LOG in this) return push.call(this, made, ...rest);
          const line = finishCall(call, made);
          if (call.draft.disposition === 'forced' && line)
            return (call.draft.log.write({ ...line, native: made }, true), true);
          const result = push.call(this, made, ...rest);
          if (line) (call.draft.log as AppWinstonLog).export(line);
          return result;
        },
    ),
  ];
}

function prototypeWith(object: object | null, ...names: string[]): object | undefined {
  if (!object || names.every((name) => Object.hasOwn(object, name))) return object ?? undefined;
  return prototypeWith(Object.getPrototypeOf(object) as object | null, ...names);
}

/** Makes one logger and its children join in, whatever its kind does. */
export function joinWinston(logger: Logger): Undo[] {
  joined.add(appWinstonLog(rootOf(logger)));
  return patchWinston(logger);
}

export function hasJoined(logger: Logger): boolean {
  return joined.has('winston') || joined.has(peek(logger, APP_LOG) as Log);
}

/** Removes what was added to the first record of a logger that turns out to have `contextFormat()`. */
export function removeAddedKeys(record: Info): void {
  for (const [name, value] of Object.entries(formatting?.added ?? {}))
    if (record[name] === value) delete record[name];
}

export function appWinstonLog(root: Logger): AppWinstonLog {
  const known = peek(root, APP_LOG) as AppWinstonLog | undefined;
  const log = known ?? new AppWinstonLog(root);
  if (!known) Object.defineProperty(root, APP_LOG, { value: log });
  return log;
}

/** The record to write in place of `given`, if the logger has joined in. */
const beginCall = guarded(
  "follow the app's winston logger",
  (logger: Logger, given: Info, lone: unknown): Info | undefined => {
    if (LOG in logger || logger.silent || !isObject(given)) return undefined;
    if (!hasJoined(logger)) return undefined;
    const context = activeContext();
    // A record that another logger has formatted and passed on is finished.
    if (MESSAGE in given || noteOf(given)) return undefined;
    const log = appWinstonLog(rootOf(logger));
    const name = String(given[LEVEL] ?? given.level);
    const level = levelOfCall(levelOf(log.levels, name), given);
    const scope = scopeOf(context);
    const isBelow = !log.takes(name) && level.kind !== 'exception';
    const disposition = !isBelow
      ? 'written'
      : canReplay(log, name)
        ? dispositionBelowLevel(log, level, scope, log.level)
        : undefined;
    // With no transport, winston keeps its records for the first one.
    if (!disposition && !hasOtherReaders(log.root) && transportsOf(log.root).length > 0)
      return undefined;

    const draft = new Draft(log, level, disposition ?? 'written', context, scope);
    const isLoneError = isError(lone) && lone.message === given.message;
    const [record, call] = prepareRecord(given, draft, isLoneError ? lone : undefined);
    if (!disposition || isOfTelemetry(context)) return record;
    if (disposition !== 'held')
      announce(draft, draft.failure, typeof record.message === 'string' ? record.message : '');
    return Object.defineProperty(record, APP_CALL, {
      value: { ...call, waited: isBackedUp(log.root) },
    });
  },
);

/** A stream or a listener that reads the logger gets lines of every level, so none is held for it. */
function canReplay(log: AppWinstonLog, level: string): boolean {
  const isBelow =
    (verbosityOf(log.levels, level) ?? -Infinity) >
    (verbosityOf(log.levels, log.level) ?? Infinity);
  return isBelow && log.takes(log.level) && !hasOtherReaders(log.root);
}

/** The line to export, unless it is held. */
const finishCall = guarded('read a log line', (call: RunningCall, made: Info): Line | undefined => {
  const { draft } = call;
  if (call.isUnchecked && typeof made[MESSAGE] === 'string')
    made[MESSAGE] = hideInJsonLine(made[MESSAGE]).text;
  readFormatted(call, made);
  if (draft.disposition === 'held') {
    const [{ unit }, { log, context }] = [draft.scope, draft];
    publish(draft);
    // Behind a slow transport, the unit can fail before this line's format has run.
    if (call.waited && unit!.sampling === 'kept') replayHeld(unit!, log, context, unit!.priority);
    return undefined;
  }
  const line = draft.finish();
  // winston's own record of a crash repeats spanlog's line for it.
  if (line.kind === 'exception') return undefined;
  tapLine(line, draft.context);
  return line;
});
