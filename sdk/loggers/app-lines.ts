// What the app's own winston and pino loggers have in common, under the option `loggers`.
import type { Context } from '@opentelemetry/api';
import type { Level } from '../base/levels';
import type { LoggerKind } from '../config/options';
import { isTelemetryWork } from '../context/ignored-request';
import { scopeOf, type Scope } from '../context/scope';
import { Severity } from '../base/severity';
import type { Ids, Line } from '../lines/line';
import { byLevel, type Disposition, type Log } from '../lines/log';
import { runtime } from '../runtime/runtime';
import { hasEntry, type Entry } from '../values/entries';
import type { ErrorRecord } from '../values/error-record';
import type { Json } from '../values/json';

/** The kinds whose loggers all join in, and the logs of loggers that were named one by one. */
export const joined = new Set<LoggerKind | Log>();

/**
 * What becomes of a call that is below its logger's level: `withLevel` can force it, a unit holds it,
 * and otherwise it is dropped.
 */
export function dispositionBelowLevel(
  log: Log,
  level: Level,
  scope: Scope,
  threshold: string,
): Disposition | undefined {
  if (scope.level !== undefined && byLevel(log, level, scope, threshold)) return 'forced';
  return scope.unit && runtime().config.replay.enabled ? 'held' : undefined;
}

/**
 * Whether an exporter or a transport is logging. Such a line has its secrets hidden and is not
 * exported, since that could loop.
 */
export function isOfTelemetry(context: Context): boolean {
  return isTelemetryWork(context) && !scopeOf(context).unit;
}

/** Whether a line below its logger's level goes to the outputs that an info line would reach, and no others. */
export function passesAsInfo({ severity, own }: Line): boolean {
  return severity < Severity.INFO || hasEntry(own, 'replayed');
}

/** Whether this is one of the keys with which a replay marks a line. */
export function isMark({ key }: Entry): boolean {
  return key.name === 'replayed' || key.name === 'replay_dropped';
}

/** The keys that a line gains: the ids, the fields, and its error's fingerprint. */
export function addedEntries(
  ids: Ids | undefined,
  fields: readonly Entry[],
  error: ErrorRecord | undefined,
): [string, Json][] {
  const added: [string, Json][] = ids
    ? [
        ['trace_id', ids.span.traceId],
        ['span_id', ids.span.spanId],
        ['trace_flags', ids.flags],
      ]
    : [];
  for (const { key, value } of fields) added.push([key.name, value]);
  if (error?.fingerprint) added.push(['error.fingerprint', error.fingerprint]);
  return added;
}
