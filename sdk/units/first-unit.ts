import type { Undo } from '../base/patch';
import { announceUse } from '../runtime/first-use';
import { guarded } from '../runtime/warnings';

// The flag that loads spanlog is inherited by every child process and thread, and most of those never
// serve a request or run a job. What only a service needs can wait here for the first unit of work.

const waiting = new Set<() => void>();

/** Calls `listener` once, just before the next unit is made. Returns a function that cancels that. */
export function beforeFirstUnit(listener: () => void): Undo {
  const safe = guarded('prepare for the first unit', listener);
  waiting.add(safe);
  return () => void waiting.delete(safe);
}

/** Called before each unit is made. */
export function announceUnit(): void {
  announceUse();
  if (waiting.size === 0) return;
  for (const listener of waiting) {
    waiting.delete(listener);
    listener();
  }
}
