// The way of a call through one of the app's own winston loggers. `write` swaps the record for a copy
// that has the ids and no secrets, `_transform` runs the app's format on that, and `push` reads the
// result for export. A call below the level stops at `write`, and goes on only if it is replayed.
import type { Logger } from 'winston';
import { levelOf, verbosityOf } from '../../base/levels';
import { className, isError, isObject, peek } from '../../base/property';
import { scopeOf } from '../../context/scope';
import { Draft } from '../../lines/draft';
import { HeldCall, type Render } from '../../lines/held-call';
import type { Line } from '../../lines/line';
import { asLogOutput } from '../../lines/log-output';
import { announce, publish, tapLine, writing } from '../../lines/publish';
import { activeContext } from '../../otel/active-context';
import { APP_LOG, LOG } from '../../outputs/logs';
import { guarded } from '../../runtime/warnings';
import { dispositionBelowLevel, isOfTelemetry } from '../app-lines';
import { AppRecord } from './app-record';
import { appWinstonLog, hasJoined, type AppWinstonLog } from './app-winston-log';
import { atTime } from './at-time';
import { readFormatted } from './read-formatted';
import { noteOf } from './record';
import {
  copyRecord,
  hasOtherReaders,
  LEVEL,
  levelOfCall,
  MESSAGE,
  rootOf,
  SPLAT,
  transportsOf,
  type Info,
  type Method,
} from './winston-internals';

/** A call from its `write` until its format has run. */
interface AppCall {
  readonly root: Logger;
  readonly prepared: AppRecord;
  /** Without a draft, the record only has its secrets hidden and is not exported. */
  readonly draft: Draft | undefined;
  isPushed: boolean;
}

/** Not enumerable, so that no format shows it. */
const APP_CALL = Symbol('spanlog call');

/** The only argument of the log method that is about to call `write`. */
let loneArgument: unknown;
/** The call whose format is running. */
let formatting: AppCall | undefined;

/** What patch-winston.ts puts in the place of winston's methods. Each is given the original. */
export const appMethods = {
  addDefaultMeta: (add: Method): Method =>
    function (info) {
      const result = add.call(this, info);
      loneArgument = info;
      return result;
    },

  write: (write: Method, mayHaveContextFormat: () => boolean): Method =>
    function (given, ...rest) {
      const lone = loneArgument;
      loneArgument = undefined;
      const begun = beginCall(this, given as Info, lone);
      if (!(begun instanceof Draft)) return write.call(this, begun ?? given, ...rest);
      // Only running a logger's format shows whether it has `contextFormat()`, which then holds the line.
      if (mayHaveContextFormat() && !(begun.log as AppWinstonLog).hasFormatted)
        write.call(this, copyRecord(given));
      if (!(LOG in this)) hold(begun);
      const done = rest.at(-1);
      if (typeof done === 'function') process.nextTick(done);
      return true;
    },

  transform: (transform: Method): Method =>
    function (info, encoding, done) {
      const log = peek(this, APP_LOG) as AppWinstonLog | undefined;
      const outer = formatting;
      const call = (formatting = peek(info, APP_CALL) as AppCall | undefined);
      const isFormatted = log?.dequeue(info);
      if (log && !isFormatted) log.hasFormatted = true;
      const depth = call || isFormatted ? 1 : 0;
      writing.depth += depth;
      try {
        const next = isFormatted ? pushThen : transform;
        if (depth === 0 || transportsOf(this).every(isConsole))
          return next.call(this, info, encoding, done);
        return asLogOutput(Reflect.apply, next, this, [info, encoding, done]) as unknown;
      } catch (fault) {
        if (!call || call.isPushed) throw fault;
        return this.push(call.prepared.formatAgain(this.format, fault));
      } finally {
        writing.depth -= depth;
        formatting = outer;
      }
    },

  push: (push: Method): Method =>
    function (made, ...rest) {
      const call = formatting;
      if (call?.root !== this || call.isPushed) return push.call(this, made, ...rest);
      call.isPushed = true;
      // If the logger has just turned out to have `contextFormat()`, that format has done the rest.
      const isOurs = isObject(made) && !(LOG in this) && !noteOf(made as Info);
      const line = isOurs ? finishCall(call, made as Info) : undefined;
      const result = push.call(this, made, ...rest);
      if (line) appWinstonLog(this).export(line);
      return result;
    },
};

/** What winston's `_transform` does, without the format. */
function pushThen(this: Logger, record: unknown, _: unknown, done: unknown): void {
  try {
    this.push(record);
  } finally {
    (done as () => void)();
  }
}

/** winston's Console transport prints during the log call, unless a slower transport holds the logger up. */
function isConsole(transport: object): boolean {
  return className(transport) === 'Console';
}

/** Removes what was added to the first record of a logger that turns out to have `contextFormat()`. */
export function removeAddedKeys(record: Info): void {
  for (const [name, value] of Object.entries(formatting?.prepared.added ?? {}))
    if (record[name] === value) delete record[name];
}

const hold = guarded('hold a log line', publish);

/** Returns the record to write in place of `given`, or the draft of a call to hold, or nothing to leave the call alone. */
const beginCall = guarded(
  "follow the app's winston logger",
  (logger: Logger, given: Info, lone: unknown): Info | Draft | undefined => {
    if (LOG in logger || logger.silent || !isObject(given) || !hasJoined(logger)) return undefined;
    // A record that another logger has formatted and passed on is finished.
    if (MESSAGE in given || noteOf(given)) return undefined;
    const context = activeContext();
    const root = rootOf(logger);
    const log = appWinstonLog(root);
    const name = String(given[LEVEL] ?? given.level);
    const level = levelOfCall(levelOf(log.levels, name), given);
    const scope = scopeOf(context);
    const isBelow = !log.takes(name) && level.kind !== 'exception';
    const disposition = !isBelow
      ? 'written'
      : canReplay(log, name)
        ? dispositionBelowLevel(log, level, scope, log.level)
        : undefined;
    // With no transport, winston keeps its records for the first one that is added.
    const isUnread = !disposition && !hasOtherReaders(root) && transportsOf(root).length > 0;
    // The format would leave its text on the caller's object, which would then pass as finished.
    if (isUnread) return lone === given ? (copyRecord(given) as Info) : undefined;

    const draft = new Draft(log, level, disposition ?? 'written', context, scope);
    const loneError = isError(lone) && lone.message === given.message ? lone : undefined;
    if (disposition === 'held') {
      draft.call = new HeldCall(draft, [given, given[SPLAT], loneError], renderHeld);
      return draft;
    }
    const prepared = new AppRecord(given, draft, loneError);
    const { record } = prepared;
    const isLine = disposition !== undefined && !isOfTelemetry(context);
    if (isLine)
      announce(draft, draft.failure, typeof record.message === 'string' ? record.message : '');
    const call: AppCall = { root, prepared, draft: isLine ? draft : undefined, isPushed: false };
    return Object.defineProperty(record, APP_CALL, { value: call });
  },
);

/** A stream or a listener that reads the logger gets lines of every level, so none is held for it. */
function canReplay(log: AppWinstonLog, level: string): boolean {
  const isBelow =
    (verbosityOf(log.levels, level) ?? -Infinity) >
    (verbosityOf(log.levels, log.level) ?? Infinity);
  return isBelow && log.takes(log.level) && !hasOtherReaders(log.root);
}

/** Returns the line to export. */
const finishCall = guarded(
  'read a log line',
  ({ root, prepared, draft }: AppCall, made: Info): Line | undefined => {
    prepared.protect(made, root);
    if (!draft) return undefined;
    readFormatted(draft, prepared, made);
    const line = draft.finish();
    // winston's own record of a crash repeats spanlog's line for it.
    if (line.kind === 'exception') return undefined;
    tapLine(line, draft.context);
    if (draft.disposition === 'forced') appWinstonLog(root).force(made, line);
    return line;
  },
);

const renderHeld: Render = (draft, [kept, splat, loneError]) => {
  const { root } = draft.log as AppWinstonLog;
  // `kept` is a text if the caller's own object was the record, and has been collected since.
  const given = (isObject(kept) ? copyRecord(kept) : { message: kept }) as Info;
  // The caller may have logged that object again since, at another level.
  given.level = given[LEVEL] = draft.level.name;
  if (splat) given[SPLAT] = splat;
  const prepared = new AppRecord(given, draft, isObject(loneError) ? loneError : undefined);
  const made = atTime(draft.time, () => {
    try {
      return root.format.transform(prepared.record as never, root.format.options);
    } catch (fault) {
      return prepared.formatAgain(root.format, fault);
    }
  });
  if (!isObject(made)) return false;
  prepared.protect(made as Info, root);
  readFormatted(draft, prepared, made as Info);
  draft.native = made;
  return true;
};
