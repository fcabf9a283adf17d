// Decides which lines and replays pass under the option `rateLimit`. units/suppressed-lines.ts starts each minute.
import { losses } from '../base/losses';
import { ownCopy } from '../base/own-copy';
import { Priority } from '../base/priority';
import type { Unit } from '../context/unit';
import { patternOf } from '../errors/error-priority';
import { safeText } from '../redact/safe-text';
import { runtime } from '../runtime/runtime';
import type { Draft } from './draft';

const MAX_KINDS = 1_000;

/** What the lines of one kind have in common, and how many of them were suppressed. */
export interface Suppressed {
  /** These two are missing for the kinds that a full table has forgotten, which are counted together. */
  readonly level?: string;
  readonly message?: string;
  count: number;
}

interface Kind {
  seen: number;
  suppressed?: Suppressed;
}

/**
 * The kinds of this minute. A full table forgets the kind that it has not seen for longest, and
 * never turns a new one away: the first of a kind is the line most worth having.
 */
class Kinds {
  #byName = new Map<string, Kind>();
  #forgotten = 0;

  /** Counts one more of this kind. */
  count(name: string): Kind {
    const kind = this.#byName.get(name) ?? { seen: 0 };
    this.#byName.delete(name);
    this.#byName.set(ownCopy(name), kind);
    kind.seen++;
    if (this.#byName.size > MAX_KINDS) {
      const [oldestName, oldest] = this.#byName.entries().next().value!;
      this.#byName.delete(oldestName);
      this.#forgotten += oldest.suppressed?.count ?? 0;
    }
    return kind;
  }

  /** Empties the table, and returns what was suppressed. */
  take(): Suppressed[] {
    const suppressed = [...this.#byName.values()].flatMap((kind) => kind.suppressed ?? []);
    if (this.#forgotten > 0) suppressed.push({ count: this.#forgotten });
    [this.#byName, this.#forgotten] = [new Map<string, Kind>(), 0];
    return suppressed;
  }
}

const [lines, failures] = [new Kinds(), new Kinds()];

/** Starts a new minute, and returns what the last one suppressed. */
export function resetRateLimits(): Suppressed[] {
  failures.take();
  return lines.take();
}

/** Counts a line that is about to be written, and returns whether it is past its kind's limit. */
export function isOverLineLimit({ level, priority }: Draft, message: string): boolean {
  const limit = runtime().config.rateLimit.lines;
  if (limit === 0 || level.kind !== 'ordinary') return false;
  const kind = lines.count(`${level.name} ${patternOf(message)}`);
  // Many bugs can share a message such as "request failed". The first line of a new error always passes.
  if (kind.seen <= limit || priority === Priority.FIRST) return false;
  kind.suppressed ??= {
    level: level.name,
    message: ownCopy(patternOf(safeText(message))),
    count: 0,
  };
  kind.suppressed.count++;
  losses.suppressedLines++;
  return true;
}

/** The kinds that a unit has been counted under, and whether any of them was within the limit. */
const counted = new WeakMap<Unit, { readonly kinds: Set<string>; mayReplay: boolean }>();
const MAX_KINDS_OF_UNIT = 16;

export function limitsReplays(): boolean {
  return runtime().config.rateLimit.replays > 0;
}

/**
 * Counts a unit's failure, once for each kind. A unit that is past the limit for a common error is
 * still replayed if it then meets a rare one.
 */
export function countFailure(unit: Unit, kind: string): void {
  const state = counted.get(unit) ?? { kinds: new Set<string>(), mayReplay: false };
  counted.set(unit, state);
  if (state.kinds.has(kind) || state.kinds.size >= MAX_KINDS_OF_UNIT) return;
  state.kinds.add(kind);
  if (failures.count(kind).seen <= runtime().config.rateLimit.replays) state.mayReplay = true;
}

/** Whether the unit has failed, and only in ways that are past the limit. A debug rule wins over the limit. */
export function isReplaySkipped(unit: Unit): boolean {
  return limitsReplays() && counted.get(unit)?.mayReplay === false && !unit.isDebugged;
}
