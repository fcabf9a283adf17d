import { verbosityOf, resolveLevel, type Level, type Levels } from '../base/levels';
import { Severity } from '../base/severity';
import type { Scope } from '../context/scope';
import { runtime } from '../runtime/runtime';
import { warnOnce } from '../runtime/warnings';
import type { Line } from './line';

/** Where lines go: a logger's levels and outputs, whichever library it is from. */
export interface Log {
  readonly levels: Levels;
  readonly level: string | undefined;
  readonly silent: boolean;
  /** The key that the context's fields are nested under. */
  readonly contextKey?: string | undefined;
  /** Whether an output with a level of its own takes lines of this verbosity. */
  hasOutputFor(verbosity: number): boolean;
  /**
   * Whether it has an output other than stdout and log records, such as a file, whose reader would not
   * see other logs' lines.
   */
  standsApart(): boolean;
  /** Which of its outputs are behind a format of the app's. */
  formatted(): 'everywhere' | 'somewhere' | 'nowhere';
  /**
   * Which of spanlog's own outputs a replayed line of this level would reach. `undefined`, or no method,
   * if code of the app's may change a line. The watchdog calls it inside an interrupt, so it only reads.
   */
  plainOutlets?(level?: string): Outlets | undefined;
  /** A `forced` line ignores the log's level. An output with a stricter level still drops it. */
  write(line: Line, forced: boolean): void;
  /** What a replay would export of a line, past the app's formats and levels. Nothing is written. */
  preview(line: Line): Line | undefined;
}

/** Whether a line goes to stdout, and whether it becomes a log record. */
export interface Outlets {
  readonly printed: boolean;
  readonly exported: boolean;
}

/** A `forced` line is written though it may be below its log's level. */
export type Disposition = 'written' | 'forced' | 'held';

/** What becomes of a log call, if anything. `threshold` is the level of the logger that was called. */
export function dispositionOf(
  log: Log,
  level: Level,
  scope: Scope,
  threshold: string | undefined,
): Disposition | undefined {
  const { kind } = level;
  const disposition = kind === 'important' ? 'forced' : byLevel(log, level, scope, threshold);
  const { unit } = scope;
  if (!unit || !runtime().config.replay.enabled || kind !== 'ordinary') return disposition;
  return !disposition || (unit.sampling === 'quiet' && level.severity < Severity.WARN)
    ? 'held'
    : disposition;
}

/** A call's disposition by levels alone: the logger's level, its outputs' levels, and `withLevel`. */
export function byLevel(
  log: Log,
  { verbosity }: Level,
  scope: Scope,
  threshold: string | undefined,
): Disposition | undefined {
  const chosen = scope.level === undefined ? undefined : chosenLevel(log.levels, scope.level);
  const least = chosen ?? threshold;
  const isLogsLevel = least === log.level;
  if (verbosity <= maxVerbosity(log.levels, least)) return isLogsLevel ? 'written' : 'forced';
  return isLogsLevel && !chosen && log.hasOutputFor(verbosity) ? 'written' : undefined;
}

const last = { levels: {} as Levels, name: undefined as string | undefined, verbosity: Infinity };

/**
 * The verbosity of a level. The latest answer is cached, since the lookup was a quarter of the cost of
 * a disabled call.
 */
function maxVerbosity(levels: Levels, name: string | undefined): number {
  if (name !== last.name || levels !== last.levels) {
    Object.assign(last, { levels, name, verbosity: verbosityOf(levels, name) ?? Infinity });
  }
  return last.verbosity;
}

function chosenLevel(levels: Levels, typed: string): string | undefined {
  const level = resolveLevel(levels, typed);
  if (!level) {
    const names = Object.keys(levels).join(', ');
    warnOnce('withLevel', `withLevel("${typed}") is ignored; use one of: ${names}.`);
  }
  return level;
}
