// All that spanlog knows of winston's insides. The tests in test/loggers/winston fail if winston,
// or a transport that is named here, changes any of it.
//
// A format cannot do this work alone. winston runs formats inside a stream, which is later and in
// another request's context when a transport is slow. And before any format runs, winston has
// changed the caller's object, joined two messages and let defaults override the call's fields.

import { promisify } from 'node:util';
import winston, { type Logger, type transport as Transport } from 'winston';
import type { Level } from '../../base/levels';
import { className, isError, isObject, ownKeys, peek, readProperty } from '../../base/property';
import { activeScope } from '../../context/scope';
import { LOG } from '../../outputs/logs';

export const LEVEL = Symbol.for('level');
export const MESSAGE = Symbol.for('message');
export const SPLAT = Symbol.for('splat');
const BINDINGS = Symbol('spanlog bindings');

/** A record on its way through winston. */
export type Info = Record<string | symbol, unknown>;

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

/** Gets a record at its log call, and says whether to write it. */
export type WriteHook = (root: Logger, record: Info, call: LogCall) => boolean;

type Method = (this: Logger, ...args: unknown[]) => unknown;
interface StreamState {
  length: number;
  ending?: boolean;
  flowing?: boolean | null;
  pipes?: Transport | Transport[] | null;
}

const NONE: readonly never[] = [];

// Loaded with the first logger: code that uses only fields and errors does not pay for it.
// eslint-disable-next-line @typescript-eslint/no-require-imports
const loaders = [() => require('winston') as typeof winston];
const hooked = new WeakSet<object>();
export const madeInUnit = new WeakSet<Logger>();
let onWrite: WriteHook | undefined;
/** The call whose log method has started, and has not yet written its record. */
let pending: LogCall | undefined;
/** The call whose formats are running, on a logger that is not yet known to use spanlog. */
let unclaimed: LogCall | undefined;

/** Names a copy of winston, such as a bundle's. Every copy is hooked, and the latest makes loggers. */
export function useWinston(load: () => typeof winston): void {
  loaders.unshift(load);
  if (onWrite) hookCopy(load);
}

export function loadWinston(): typeof winston {
  return loaders[0]!();
}

/** Hooks every winston logger in the process. A logger without spanlog's parts writes as before. */
export function hookLoggers(hook: WriteHook): void {
  if (onWrite) return;
  onWrite = hook;
  loaders.forEach(hookCopy);
}

function hookCopy(load: () => typeof winston): void {
  let prototype: Record<string, Method>;
  try {
    prototype = load().Logger.prototype as unknown as Record<string, Method>;
  } catch {
    // Beside a bundle that has its own, winston need not be installed.
    return;
  }
  if (hooked.has(prototype)) return;
  hooked.add(prototype);
  const { write, log, child, configure } = prototype;
  const writePending: Method = function (record, ...rest) {
    const call = pending!;
    pending = undefined;
    call.root = this;
    const waits = !(LOG in this) && isBackedUp(this);
    // A transport's own format may be spanlog's, and would get this record after the call.
    if (LOG in this || (waits && transportsOf(this).some(({ format }) => format))) {
      return onWrite!(this, record as Info, call) ? write!.call(this, record, ...rest) : true;
    }
    const outer = unclaimed;
    unclaimed = waits ? undefined : call;
    try {
      return write!.call(this, record, ...rest);
    } finally {
      unclaimed = outer;
    }
  };
  prototype.write = function (record, ...rest) {
    if (!isObject(record)) return write!.call(this, record, ...rest);
    // A record with no level symbol is no log method's: the app calls `write` itself.
    if (pending && peek(record, LEVEL)) return writePending.call(this, record, ...rest);
    return intercept(this, writePending, [record, ...rest], [record], true);
  };
  prototype.log = function (...args) {
    return intercept(this, log!, args, args.length > 1 ? args.slice(1) : args, args.length < 3);
  };
  prototype.child = function (bindings) {
    return withBindings(child!.call(this, bindings) as Logger, this, bindings);
  };
  prototype.configure = function (...args) {
    if (!this.levels && activeScope().unit) madeInUnit.add(this);
    configure!.apply(this, args);
    interceptLevels(this);
  };
}

/** winston adds the level methods to a logger's own prototype, after its constructor has run. */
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

/** `promise.catch(log.error)` has no `this`, and `emitter.on('error', log.error)` another's. */
export function receiverOf(root: Logger, self: unknown): Logger {
  const isOurs = self === root || Object.prototype.isPrototypeOf.call(root, self as object);
  return isOurs ? (self as Logger) : root;
}

export function defineMethod(target: object, name: string, value: unknown): void {
  Object.defineProperty(target, name, { value, writable: true, configurable: true });
}

/** Runs a log method as the pending call. `isRecord`: winston will write into the caller's object. */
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

export function withBindings(child: Logger, parent: Logger, bindings: unknown): Logger {
  return Object.defineProperty(child, BINDINGS, {
    value: [bindings, ...bindingsOf(parent)],
    configurable: true,
  });
}

export function bindingsOf(logger: Logger): readonly unknown[] {
  return (logger as unknown as Record<symbol, unknown[] | undefined>)[BINDINGS] ?? NONE;
}

/** A copy that formats cannot tell from the original: an Error stays an Error. */
export function copyRecord(record: unknown): unknown {
  if (!isObject(record)) return record;
  try {
    const type = Object.getPrototypeOf(record) as object | null;
    if (type === Object.prototype) return { ...record };
    const copy = Object.setPrototypeOf({ ...record }, type) as object;
    const hidden = isError(record) ? ['name', 'message', 'stack', 'code', 'cause', 'errors'] : [];
    for (const key of [...hidden, 'toJSON']) {
      if (!(key in record) || Object.hasOwn(copy, key)) continue;
      const found = readProperty(record, key);
      const value: unknown = typeof found === 'function' ? found.bind(record) : found;
      Object.defineProperty(copy, key, { value, writable: true, configurable: true });
    }
    return copy;
  } catch {
    return readableCopy(record);
  }
}

function readableCopy(value: unknown): unknown {
  if (!isObject(value)) return value;
  return Object.fromEntries(ownKeys(value).map((key) => [key, readProperty(value, key)]));
}

/** Writes a finished record past every hook on `write`: ours, and that of OTel's instrumentation. */
export function writeToStream(root: Logger, info: Info): void {
  let streams = Object.getPrototypeOf(root) as Record<string, Method>;
  while (!Object.hasOwn(streams, 'cork'))
    streams = Object.getPrototypeOf(streams) as typeof streams;
  streams.write!.call(root, info);
}

/** Makes a logger run its format through `run`, and shows `onRecord` each record and the result. */
export function aroundFormat(
  root: Logger,
  run: (self: Logger, step: Method, ...args: unknown[]) => unknown,
  onRecord: (given: Info, made: unknown) => void,
): void {
  const { _transform: transform, push } = root as unknown as Record<string, Method>;
  let given: Info | undefined;
  defineMethod(root, '_transform', (info: Info, encoding: unknown, done: unknown) => {
    run(root, transform!, (given = info), encoding, done);
    given = undefined;
  });
  defineMethod(root, 'push', (made: unknown) => {
    if (given) onRecord(given, made);
    return push!.call(root, made);
  });
}

/** winston marks its own record of a crash. The marks count only on the object of a winston call. */
export function levelOfCall(level: Level, given: unknown): Level {
  if (!isObject(given)) return level;
  // Not with `peek`, whose one site sees every kind of object: that was 1.4% of a line in the profile.
  try {
    const marked = given as { exception?: unknown; rejection?: unknown };
    return (marked.exception ?? marked.rejection) === true
      ? { ...level, kind: 'exception' }
      : level;
  } catch {
    return level;
  }
}

/** The wrapper of an entry of `exceptionHandlers` or `rejectionHandlers`. It goes by those marks. */
export function isCrashStream(stream: Transport): boolean {
  return !isTransport(stream) && /^(?:Exception|Rejection)Stream$/.test(className(stream) ?? '');
}

/** Whether winston itself logs an uncaught error on this logger. */
export function handlesExceptions(root: Logger | undefined): boolean {
  return Boolean(root?.exceptions.catcher) && !process.hasUncaughtExceptionCaptureCallback();
}

/** A logger can also be piped to another logger, or to any stream. */
export function isTransport(stream: Transport): boolean {
  return '_accept' in stream;
}

interface Flushable {
  flush?: (done: (error?: unknown) => void) => unknown;
  /** winston-cloudwatch's flush. */
  kthxbye?: (done: (error?: unknown) => void) => void;
  /** winston-loki's `flush()` only waits for the next upload, which can be seconds away. */
  batcher?: { sendBatchToLoki?: () => Promise<void> };
}

/** How to make a transport upload what it has, without closing it. */
export function flushOf(transport: Transport): (() => Promise<unknown>) | undefined {
  const { flush, kthxbye, batcher } = transport as Flushable;
  const method = kthxbye ?? flush;
  if (typeof method !== 'function') return undefined;
  return async () => {
    await batcher?.sendBatchToLoki?.();
    return (method.length > 0 ? promisify(method) : (method as () => unknown)).call(transport);
  };
}

/** A child logger inherits from its parent, and only the root has stream state of its own. */
export function rootOf(logger: Logger): Logger {
  return Object.hasOwn(logger, '_readableState')
    ? logger
    : rootOf(Object.getPrototypeOf(logger) as Logger);
}

/** Like `logger.transports`, which allocates twice when there is only one. */
export function transportsOf(root: Logger): readonly Transport[] {
  const { pipes } = (root as unknown as { _readableState: StreamState })._readableState;
  return Array.isArray(pipes) ? pipes : pipes ? [pipes] : NONE;
}

function stateOf(stream: unknown, side: '_readableState' | '_writableState'): StreamState {
  return (peek(stream, side) as StreamState | undefined) ?? { length: 0 };
}

/** winston's own rule for whether a transport takes a level. */
export function transportTakes(
  { level: loggers, levels }: Logger,
  transport: Transport,
  level: string,
): boolean {
  const least = transport.level || loggers;
  return !transport.silent && (least === level || !least || levels[least]! >= levels[level]!);
}

/** Each transport listens for 'data'. Any further listener is the app's. */
export function hasOtherReaders(root: Logger): boolean {
  const streams = transportsOf(root);
  return (
    root.listenerCount('data') > streams.length ||
    streams.some((each) => !isTransport(each) && !isCrashStream(each))
  );
}

/** OTel's winston instrumentation adds this transport to every logger, to export each line. */
export function isOtelTransport(transport: unknown): boolean {
  return className(transport) === 'OpenTelemetryTransportV3';
}

export function hasEnded(root: Logger): boolean {
  return stateOf(root, '_writableState').ending === true;
}

export function isBackedUp(root: Logger): boolean {
  const { flowing, length } = stateOf(root, '_readableState');
  return !flowing || length > 0 || backlogOf(root) > 0;
}

/** How many records wait for a slow transport. */
export function backlogOf(root: Logger): number {
  return stateOf(root, '_writableState').length;
}

/** Whether records are still on their way. The File transport acknowledges before it has written. */
export function isWriting(root: Logger): boolean {
  const transports = transportsOf(root);
  if (transports.length === 0) return false;
  const files = transports.filter((transport) => peek(transport, 'filename') !== undefined);
  const buffers = files.map((file) => peek(file, '_stream'));
  const destinations = files.map((file) => peek(file, '_dest'));
  return (
    [root, ...transports, ...buffers, ...destinations].some(
      (stream) => stateOf(stream, '_writableState').length > 0,
    ) || [root, ...buffers].some((stream) => stateOf(stream, '_readableState').length > 0)
  );
}
