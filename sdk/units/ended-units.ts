import type { Fields } from '../context/field';
import type { Unit } from '../context/unit';
import { runtime } from '../runtime/runtime';

const MAX_ENDED = 10;

export interface EndedUnit {
  readonly unit: Unit;
  readonly ms: number;
  readonly summary: Fields;
}

/** The longest units that have ended since the event loop was last checked, longest first. */
let ended: EndedUnit[] = [];
let shortest = 0;

/** A unit that blocks the event loop has often ended by the time that a timer notices. */
export function noteEnded(unit: Unit, ms: number, summary: Fields): void {
  if (ms <= shortest || !runtime().config.blockedMs) return;
  const after = ended.findLastIndex((each) => each.ms >= ms);
  ended.splice(after + 1, 0, { unit, ms, summary });
  if (ended.length > MAX_ENDED) shortest = ended.pop()!.ms;
}

/** Longest first. */
export function takeEndedUnits(): EndedUnit[] {
  const taken = ended;
  [ended, shortest] = [[], 0];
  return taken;
}
