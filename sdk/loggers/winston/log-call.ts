// Follows a log call from its method to its record, for loggers that have `contextFormat()` or one of
// spanlog's transports. A format cannot do this alone. winston runs formats inside a stream, which is
// later and in another request's context when a transport is slow. And before any format runs, winston
// has changed the caller's object, joined two messages and let defaults override the call's fields.

import type { Logger } from 'winston';
import { isObject, peek } from '../../base/property';
import { LOG } from '../../outputs/logs';
import {
  bindingsOf,
  copyRecord,
  defineMethod,
  isBackedUp,
  LEVEL,
  readableCopy,
  receiverOf,
  transportsOf,
  type Info,
  type Method,
} from './winston-internals';

/** A log call as the app made it. */
export interface LogCall {
  root: Logger;
  /** The arguments after the level. */
  readonly args: readonly unknown[];
  /** The fields of the child loggers that it was made on, innermost first. */
  readonly bindings: readonly unknown[];
  /** The caller's object before winston wrote into it, while the logger is not known to use spanlog. */
  readonly before?: PropertyDescriptorMap;
}

/** Is given a record during its log call, and returns whether to write it. */
export type WriteHook = (root: Logger, record: Info, call: LogCall) => boolean;

/** The call whose log method has started, and has not yet written its record. */
let pending: LogCall | undefined;
/**
 * The call whose formats are running, on a logger that is not yet known to have `contextFormat()`.
 * That format finds the call here.
 */
let unclaimed: LogCall | undefined;

/** Makes a `write` method that shows `onWrite` each record with its call, and then calls `write`. */
export function writeWithCall(write: Method, onWrite: WriteHook): Method {
  const writePending: Method = function (record, ...rest) {
    const call = pending!;
    pending = undefined;
    call.root = this;
    const waits = !(LOG in this) && isBackedUp(this);
    // A transport's own format may be spanlog's, and would get this record after the call.
    if (LOG in this || (waits && transportsOf(this).some(({ format }) => format))) {
      return onWrite(this, record as Info, call) ? write.call(this, record, ...rest) : true;
    }
    const outer = unclaimed;
    unclaimed = waits ? undefined : call;
    try {
      return write.call(this, record, ...rest);
    } finally {
      unclaimed = outer;
    }
  };
  return function (record, ...rest) {
    if (!isObject(record)) return write.call(this, record, ...rest);
    // A record with no level symbol is no log method's: the app calls `write` itself.
    if (pending && peek(record, LEVEL)) return writePending.call(this, record, ...rest);
    return intercept(this, writePending, [record, ...rest], [record], true);
  };
}

/** Makes a `log` method that notes its arguments for `writeWithCall`. */
export function logWithCall(log: Method): Method {
  return function (...args) {
    return intercept(this, log, args, args.length > 1 ? args.slice(1) : args, args.length < 3);
  };
}

/**
 * Wraps `info`, `error` and the other level methods. winston defines them only after the constructor
 * has run, so each is looked up when it is called.
 */
export function interceptLevels(root: Logger): void {
  const methods = Object.getPrototypeOf(root) as Record<string, Method>;
  for (const level of Object.keys(root.levels)) {
    if (level === 'log' || Object.hasOwn(root, level)) continue;
    defineMethod(root, level, function (this: unknown, ...args: unknown[]) {
      const logger = receiverOf(root, this);
      // With any other number of arguments, winston goes through `log`, which is hooked.
      if (args.length !== 1) return methods[level]!.apply(logger, args);
      return intercept(logger, methods[level]!, args, args, Boolean(peek(args[0], 'message')));
    });
  }
}

/**
 * Runs a log method with `pending` set to its call. `isRecord` says that winston will use the caller's
 * object as the record and write into it, so that object is copied, or put back afterwards.
 */
function intercept(
  logger: Logger,
  method: Method,
  given: unknown[],
  args: readonly unknown[],
  isRecord: boolean,
): unknown {
  const lone = isRecord && isObject(args[0]) ? args[0] : undefined;
  const before = lone && !(LOG in logger) ? propertiesOf(lone) : undefined;
  const copy = lone && !before ? copyRecord(lone) : lone;
  const call = { root: logger, args, bindings: bindingsOf(logger), before };
  // A getter of the outer call's arguments may be what is logging.
  const outer = pending;
  pending = call;
  try {
    return method.apply(logger, copy === lone ? given : given.with(given.indexOf(lone), copy));
  } catch (fault) {
    if (pending !== call) throw fault;
    // winston threw while it read the arguments, so it gets copies that can be read.
    return method.apply(logger, given.map(readableCopy));
  } finally {
    pending = outer;
    if (before && LOG in logger) setProperties(lone!, before);
  }
}

/**
 * Finds the call behind the first record of a logger that turns out to use spanlog. The record may be
 * the caller's own object, so `read` gets a copy, and sees that object as it was before the call.
 */
export function claimCall<T>(info: Info, read: (info: Info, call?: LogCall) => T): T {
  const call = unclaimed;
  if (!call?.before) return read(info, call);
  const lone = call.args[0] as object;
  const [record, changed] = [copyRecord(info) as Info, propertiesOf(lone)];
  setProperties(lone, call.before);
  try {
    return read(record, call);
  } finally {
    if (changed) setProperties(lone, changed);
  }
}

/** `undefined` for an object that winston could not write into. */
function propertiesOf(object: object): PropertyDescriptorMap | undefined {
  try {
    return Object.isExtensible(object) ? Object.getOwnPropertyDescriptors(object) : undefined;
  } catch {
    return undefined;
  }
}

function setProperties(object: object, properties: PropertyDescriptorMap): void {
  try {
    for (const key of Reflect.ownKeys(object)) {
      if (!Object.hasOwn(properties, key)) Reflect.deleteProperty(object, key);
    }
    Object.defineProperties(object, properties);
  } catch {
    // A Proxy can refuse, and then keeps what winston wrote.
  }
}
