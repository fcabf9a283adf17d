// The logs of the app's loggers, and which of them is the service log: the one for summary lines.
import { isDeepStrictEqual } from 'node:util';
import type { Context } from '@opentelemetry/api';
import type { Level, Levels } from '../base/levels';
import { isObject, ownKeys, peek } from '../base/property';
import type { Fields } from '../context/field';
import type { Draft } from '../lines/draft';
import type { Log } from '../lines/log';
import { openDraft, publish } from '../lines/publish';
import { announceUse } from '../runtime/first-use';
import { runtime } from '../runtime/runtime';
import { defaultLog } from './default-log';

/** The log behind a logger and its children. `start({ logger })` can name it. */
export interface NamedLog extends Log {
  /** Adds the fields of `logger`, which is the root or a child, beneath the call's own. */
  addLoggerFields(draft: Draft, logger: object): void;
}

/** The log of a logger that writes spanlog's form. It can become the service log by being first. */
export interface LoggerLog extends NamedLog {
  /** The fields that the logger adds to every line. */
  readonly defaults: unknown;
  /** The defaults of a logger that was made in a unit may be one request's. */
  readonly wasMadeInUnit: boolean;
  isOpen(): boolean;
}

/** The key of a logger's log. Child loggers inherit it. */
export const LOG = Symbol('spanlog log');

/** The key of the log of a logger that keeps its own form. Such a log is never the first. */
export const APP_LOG = Symbol('spanlog app log');

// Weak, since some apps make a logger for each request or tenant. The first is held strongly:
// summary lines need it even if the app lets go of it.
const live = new Set<WeakRef<LoggerLog>>();
const collected = new FinalizationRegistry<WeakRef<LoggerLog>>((ref) => live.delete(ref));
let first: LoggerLog | undefined;
/** The names of the first logger's defaults to which another logger gives another value. */
const disputed = new Set<string>();

export function addLog(log: LoggerLog, logger: object): void {
  announceUse();
  Object.defineProperty(logger, LOG, { value: log });
  const ref = new WeakRef(log);
  live.add(ref);
  collected.register(log, ref);
  if (firstLog() !== log) noteDisputes(log);
}

export function logOf<Kind extends LoggerLog>(logger: object | undefined): Kind | undefined {
  return (logger as { [LOG]?: Kind } | undefined)?.[LOG];
}

/** Oldest first. */
export function liveLogs(): LoggerLog[] {
  return [...live].flatMap((ref) => ref.deref() ?? []);
}

/** The log of the logger given to `start()`, else of the app's first logger, else the default log. */
export function serviceLog(): Log {
  return namedLog(runtime().config.logger) ?? firstLog() ?? defaultLog();
}

/** The same without a change to anything, for the watchdog. `undefined` stands for the default log. */
export function peekServiceLog(): Log | undefined {
  return namedLog(runtime().config.logger) ?? liveLogs().find((log) => log.isOpen());
}

/**
 * Writes or holds a line on `logger` or the service log. `read` is called if the line is wanted.
 * `extras` give way to every other field, the logger's too.
 */
export function writeLine(
  context: Context,
  levelIn: (levels: Levels) => Level,
  read: (draft: Draft) => void,
  logger: { level: string } | undefined = runtime().config.logger,
  extras?: Fields,
): void {
  const named = namedLog(logger);
  const log = named ?? serviceLog();
  const draft = openDraft(log, levelIn(log.levels), context, (named ? logger! : log).level);
  if (!draft) return;
  read(draft);
  if (named) named.addLoggerFields(draft, logger!);
  else draft.addDefaults(undisputedDefaults());
  draft.addDefaults(extras);
  publish(draft);
}

function namedLog(logger: object | undefined): NamedLog | undefined {
  return logOf(logger) ?? (logger as { [APP_LOG]?: NamedLog } | undefined)?.[APP_LOG];
}

function firstLog(): LoggerLog | undefined {
  if (live.size === 0 || first?.isOpen()) return first;
  disputed.clear();
  const logs = liveLogs().filter((log) => log.isOpen());
  [first] = logs;
  logs.slice(1).forEach(noteDisputes);
  return first;
}

/** The first logger's defaults, without those that may be one tenant's or request's. */
function undisputedDefaults(): unknown {
  const defaults = first?.defaults;
  if (!isObject(defaults) || first!.wasMadeInUnit) return undefined;
  if (disputed.size === 0) return defaults;
  const names = ownKeys(defaults).filter((name) => !disputed.has(name));
  return Object.fromEntries(names.map((name) => [name, peek(defaults, name)]));
}

function noteDisputes(log: LoggerLog): void {
  const defaults = first?.defaults;
  for (const name of isObject(defaults) ? ownKeys(defaults) : []) {
    const other = peek(log.defaults, name);
    if (other !== undefined && !isDeepStrictEqual(other, peek(defaults, name))) disputed.add(name);
  }
}
