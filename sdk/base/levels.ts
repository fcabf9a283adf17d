import { Severity } from './severity';

/** A logger's levels: names with verbosities, where a lower verbosity is more severe. */
export type Levels = Readonly<Record<string, number>>;

/** winston's default levels, which a log without winston has too. */
export const NPM_LEVELS: Levels = {
  error: 0,
  warn: 1,
  info: 2,
  http: 3,
  verbose: 4,
  debug: 5,
  silly: 6,
};

/** The level of one log call. */
export interface Level {
  readonly name: string;
  /** Its place among the logger's levels. */
  readonly verbosity: number;
  readonly severity: number;
  /**
   * Only an `ordinary` line can be held. An `important` one is written at any level. `summary` and
   * `crash` lines are spanlog's own. An `exception` is winston's record of a crash.
   */
  readonly kind: 'ordinary' | 'important' | 'summary' | 'crash' | 'exception';
}

const SEVERITIES = new Map<string, number>([
  ['emerg', Severity.FATAL3],
  ['alert', Severity.FATAL2],
  ['crit', Severity.FATAL],
  ['critical', Severity.FATAL],
  ['fatal', Severity.FATAL],
  ['error', Severity.ERROR],
  ['err', Severity.ERROR],
  ['warn', Severity.WARN],
  ['warning', Severity.WARN],
  ['notice', Severity.INFO2],
  ['info', Severity.INFO],
  ['information', Severity.INFO],
  ['http', Severity.DEBUG3],
  ['verbose', Severity.DEBUG2],
  ['debug', Severity.DEBUG],
  ['trace', Severity.TRACE],
  ['silly', Severity.TRACE],
]);

export function verbosityOf(levels: Levels, name: string | undefined): number | undefined {
  const verbosity = name ? levels[name] : undefined;
  return typeof verbosity === 'number' ? verbosity : undefined;
}

const known = new WeakMap<Levels, Map<string | number, Level>>();

/** The logger's level with this name, or the one that is closest to this severity. */
export function levelOf(levels: Levels, which: string | number): Level {
  let level = known.get(levels)?.get(which);
  if (level) return level;
  const name = typeof which === 'string' ? which : levelFor(levels, which);
  const verbosity = verbosityOf(levels, name);
  const severity = typeof which === 'string' ? severityOf(levels, name) : which;
  level = { name, verbosity: verbosity ?? 0, severity, kind: 'ordinary' };
  if (!known.has(levels)) known.set(levels, new Map());
  if (verbosity !== undefined) known.get(levels)!.set(which, level);
  return level;
}

/** The severity of a name such as `warn` or `fatal`. */
export function wellKnownSeverity(name: string): number | undefined {
  return SEVERITIES.get(name) ?? SEVERITIES.get(name.toLowerCase());
}

const FAILURE_WORDS = /err|fail|fatal|crit|severe|panic|emerg|alert|alarm|crash|exception/i;

/**
 * The severity of a level that the app has named itself, given the severity of its place among the
 * others. Apps put levels such as `audit` above `error` so that they are always written, and such a
 * line must not fail its request. So only a name that speaks of failure can count as an error.
 */
export function severityOfOwnLevel(name: string, byPlace: number): number {
  return byPlace < Severity.ERROR || FAILURE_WORDS.test(name) ? byPlace : Severity.INFO;
}

/** A level with a name of the app's own counts as the next well-known one below it. */
function severityOf(levels: Levels, name: string): number {
  const severity = wellKnownSeverity(name);
  if (severity) return severity;
  const verbosity = verbosityOf(levels, name);
  const neighbours = Object.entries(levels).filter(([each]) => SEVERITIES.has(each));
  if (verbosity === undefined || neighbours.length === 0) return Severity.INFO;
  const severities = (list: typeof neighbours): number[] => list.map(([n]) => SEVERITIES.get(n)!);
  const below = severities(neighbours.filter(([, each]) => each >= verbosity));
  if (below.length > 0) return severityOfOwnLevel(name, Math.max(...below));
  return Math.max(Math.min(...severities(neighbours)) - 1, Severity.TRACE);
}

/** The logger's level that is closest to `severity`, a well-known name first. */
function levelFor(levels: Levels, severity: number): string {
  let best = 'info';
  let bestDistance = Infinity;
  for (const name in levels) {
    const distance =
      Math.abs(severityOf(levels, name) - severity) + (SEVERITIES.has(name) ? 0 : 0.5);
    if (distance < bestDistance) [best, bestDistance] = [name, distance];
    if (distance === 0) break;
  }
  return best;
}

/** The logger's level for a name as people type it: `INFO`, `warning`, `trace`. */
export function resolveLevel(levels: Levels, typed: string): string | undefined {
  if (verbosityOf(levels, typed) !== undefined) return typed;
  const name = typed.trim().toLowerCase();
  const same = Object.keys(levels).find((each) => each.toLowerCase() === name);
  const severity = SEVERITIES.get(name);
  return same ?? (severity ? levelFor(levels, severity) : undefined);
}
