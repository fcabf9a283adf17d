// What spanlog reads of winston's insides. What it changes is in patch-winston.ts. The tests in
// test/loggers/winston fail if winston, or a transport that is named here, changes any of it.

import { promisify } from 'node:util';
import type { Logger, transport as Transport } from 'winston';
import type { Level } from '../../base/levels';
import { className, isObject, ownKeys, peek, readProperty } from '../../base/property';
import { standInFor } from '../../values/stand-in';

export const LEVEL = Symbol.for('level');
export const MESSAGE = Symbol.for('message');
export const SPLAT = Symbol.for('splat');
const BINDINGS = Symbol('spanlog bindings');

/** A record on its way through winston. */
export type Info = Record<string | symbol, unknown>;

export type Method = (this: Logger, ...args: unknown[]) => unknown;
interface StreamState {
  length: number;
  ending?: boolean;
  flowing?: boolean | null;
  pipes?: Transport | Transport[] | null;
}

const NONE: readonly never[] = [];

/** The loggers that were made inside a request or job. Their defaults may be that one's. */
export const madeInUnit = new WeakSet<Logger>();

/**
 * The logger that a method was called on, or else the root. In `promise.catch(log.error)` there is no
 * `this`, and in `emitter.on('error', log.error)` it is the emitter.
 */
export function receiverOf(root: Logger, self: unknown): Logger {
  const isOurs = self === root || Object.prototype.isPrototypeOf.call(root, self as object);
  return isOurs ? (self as Logger) : root;
}

export function defineMethod(target: object, name: string, value: unknown): void {
  Object.defineProperty(target, name, { value, writable: true, configurable: true });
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

/** A copy that formats can use as they would the original: an Error stays an Error, and its getters work. */
export function copyRecord(record: unknown): unknown {
  if (!isObject(record)) return record;
  try {
    const isLiteral = Object.getPrototypeOf(record) === Object.prototype && !('toJSON' in record);
    return isLiteral ? { ...record } : standInFor(record);
  } catch {
    return readableCopy(record);
  }
}

/** A plain copy in which a marker takes the place of each property that throws when it is read. */
export function readableCopy(value: unknown): unknown {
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

/**
 * The level, with the kind `exception` if the record is winston's own for a crash, which has
 * `exception: true` or `rejection: true`.
 */
export function levelOfCall(level: Level, given: unknown): Level {
  if (!isObject(given)) return level;
  // `peek` is not used here: V8 cannot optimise it for one shape of object, which cost 1.4% of a line.
  try {
    const marked = given as { exception?: unknown; rejection?: unknown };
    return (marked.exception ?? marked.rejection) === true
      ? { ...level, kind: 'exception' }
      : level;
  } catch {
    return level;
  }
}

/**
 * Whether this is winston's wrapper for an entry of `exceptionHandlers` or `rejectionHandlers`. It
 * takes only records of a crash.
 */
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

/**
 * Whether the app reads the logger's records itself, by a piped stream or a listener. Each transport
 * listens for 'data', so any further listener is the app's.
 */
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
