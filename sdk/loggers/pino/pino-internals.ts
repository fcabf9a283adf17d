// All that spanlog knows of pino's insides. test/loggers/pino.test.js and app-loggers.test.js fail
// if pino changes any of it. pino is never imported: that might find another copy than the app's.
import { hasSubscribers } from 'node:diagnostics_channel';
import { className } from '../../base/property';
import type { JsonFields } from '../../values/json-line';

/** A pino logger. Its options and inner methods are under symbols of its copy of pino. */
export interface Pino {
  level: string;
  readonly levelVal: number;
  readonly levels: { labels: Record<number, string>; values: Record<string, number> };
  isLevelEnabled(level: string): boolean;
  [key: symbol]: unknown;
}

/**
 * The properties that pino sets on a stream before each write, if the stream has the `METADATA` flag.
 */
export interface LastWrite {
  lastLevel?: number | undefined;
  lastTime?: string | undefined;
  lastMsg?: unknown;
  lastObj?: JsonFields | undefined;
  lastLogger?: Pino | undefined;
}

export interface PinoStream extends LastWrite {
  write(json: string): void;
  [METADATA]?: boolean;
  /** A multistream's, from the lowest level up. */
  streams?: { level: number; stream: PinoStream }[];
}

export const METADATA = Symbol.for('pino.metadata');

/** pino publishes each call's arguments on these before and after it makes the line. Sentry listens. */
export const BEFORE_WRITE = 'tracing:pino_asJson:start';
const AFTER_WRITE = 'tracing:pino_asJson:end';

export function hasLineSubscribers(): boolean {
  return hasSubscribers(BEFORE_WRITE) || hasSubscribers(AFTER_WRITE);
}

type SymbolName =
  | 'write'
  | 'setLevel'
  | 'asJson'
  | 'stream'
  | 'hooks'
  | 'mixin'
  | 'time'
  | 'levelComp'
  | 'serializers'
  | 'messageKey'
  | 'errorKey'
  | 'nestedKey';
export type PinoSymbols = Record<SymbolName, symbol>;

/** One for each copy of pino. */
const symbolTables: PinoSymbols[] = [];

/** The symbols on an object and its prototypes, by their names after `pino.`. */
export function findSymbols(object: object | null): PinoSymbols {
  if (!object) return {} as PinoSymbols;
  const own = Object.getOwnPropertySymbols(object).map((key) => [
    key.description?.replace(/^pino\./, ''),
    key,
  ]);
  const inherited = findSymbols(Object.getPrototypeOf(object) as object | null);
  return { ...inherited, ...(Object.fromEntries(own) as object) };
}

export function symbolsOf(logger: Pino): PinoSymbols {
  for (const table of symbolTables) if (table.write in logger) return table;
  const table = findSymbols(logger);
  if (table.write) symbolTables.push(table);
  return table;
}

export function settingOf(logger: Pino | undefined, name: SymbolName): unknown {
  return logger?.[symbolsOf(logger)[name]];
}

/** Where a logger puts the message, the error and the call's fields. Its children cannot change these. */
export interface PinoKeys {
  readonly message: string;
  readonly error: string;
  readonly nested: string | undefined;
}

export function keysOf(logger: Pino | undefined): PinoKeys {
  const key = (name: SymbolName): string | undefined =>
    settingOf(logger, name) as string | undefined;
  return {
    message: key('messageKey') ?? 'msg',
    error: key('errorKey') ?? 'err',
    nested: key('nestedKey'),
  };
}

/** The object among a logger and its prototypes that has `key` as its own. */
export function ownerOf(logger: Pino, key: symbol): Pino {
  return Object.hasOwn(logger, key) ? logger : ownerOf(Object.getPrototypeOf(logger) as Pino, key);
}

/** A stream, or all that a multistream leads to. */
export function streamsBehind(stream: PinoStream): PinoStream[] {
  return Array.isArray(stream.streams)
    ? stream.streams.flatMap((each) => streamsBehind(each.stream))
    : [stream];
}

/** OTel's pino instrumentation adds this stream beside the app's, to export each line. */
export function isOtelStream(stream: PinoStream): boolean {
  return className(stream) === 'OTelPinoStream';
}

export type PinoWrite = (this: Pino, given: unknown, msg: unknown, level: number) => void;

/** A call as pino would write it, before its `streamWrite` hook. */
export interface RenderedCall extends LastWrite {
  readonly json: string;
  readonly lastLevel: number;
  readonly lastLogger: Pino;
}

/** The time as the logger writes it, such as `,"time":1700000000000`. */
export function timeTextOf(logger: Pino): string {
  return (settingOf(logger, 'time') as (this: Pino) => string).call(logger);
}

/** `time` is from `timeTextOf`, for a call that was made earlier. */
export type Renderer = (
  logger: Pino,
  given: unknown,
  msg: unknown,
  level: number,
  time?: string,
) => RenderedCall;

/**
 * Makes a function that runs pino's `write` without writing. How `write` merges a call's arguments
 * differs between versions, so it is run on a stand-in for the logger, whose stream takes the result.
 */
export function rendererFor(root: Pino, write: PinoWrite): Renderer {
  const { asJson, hooks, mixin, stream, time } = symbolsOf(root);
  type Method = (this: Pino, ...args: unknown[]) => string;
  const sink: PinoStream = { [METADATA]: true, write() {} };
  let merged: unknown[] | undefined;
  let timeText: string | undefined;
  const standIn: Pino = Object.assign(Object.create(root) as Pino, {
    [hooks]: {},
    [stream]: sink,
    [time]: () => timeText ?? timeTextOf(root),
    [asJson]: (...args: unknown[]) => ((merged = args), ''),
  });
  return (logger, given, msg, level, earlierTime) => {
    timeText = earlierTime;
    const appsMixin = logger[mixin] as Method | undefined;
    standIn[mixin] =
      appsMixin && ((object: unknown) => appsMixin.call(logger, object, level, logger));
    write.call(standIn, given, msg, level);
    const [args, { lastObj, lastMsg, lastTime }] = [merged!, sink];
    // The object can be a whole request, which must not stay alive here.
    merged = sink.lastObj = sink.lastMsg = standIn[mixin] = undefined;
    const json = (logger[asJson] as Method).apply(logger, args);
    return { json, lastObj, lastMsg, lastTime, lastLevel: level, lastLogger: logger };
  };
}

/**
 * Gives a finished line to a stream, as pino's `write` does last. A multistream routes it as a line of
 * the level `passesAs`.
 */
export function writeToPinoStream(
  stream: PinoStream,
  json: string,
  call: LastWrite,
  passesAs?: number,
): void {
  if (passesAs !== undefined && Array.isArray(stream.streams)) {
    // Only the multistream knows its options, such as `dedupe`, so a copy of it chooses the streams.
    const streams = stream.streams.map((each) => ({
      ...each,
      stream: { write: () => writeToPinoStream(each.stream, json, call, passesAs) },
    }));
    return stream.write.call({ ...stream, streams, lastLevel: passesAs }, json);
  }
  if (stream[METADATA] === true) {
    const { lastLevel, lastObj, lastMsg, lastTime, lastLogger } = call;
    Object.assign(stream, { lastLevel, lastObj, lastMsg, lastTime, lastLogger });
  }
  stream.write(json);
}

export type LevelMethods = Record<string, (this: Pino, ...args: unknown[]) => void>;

/** The methods that the logger would have with every level on. */
export function allLevelMethods(
  logger: Pino,
  setLevel: (this: Pino, level: number) => void,
): LevelMethods {
  const probe = Object.create(logger, { emit: { value: () => false } }) as Pino;
  const isEnabled = (): boolean => true;
  probe[symbolsOf(logger).levelComp] = isEnabled;
  setLevel.call(probe, Math.min(...Object.values(logger.levels.values)));
  return probe as unknown as LevelMethods;
}
