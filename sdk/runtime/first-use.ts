import type { Undo } from '../base/patch';

// Until a process makes a logger, a line, a span or a unit, spanlog has nothing in it to flush.

let isUsed = false;
const waiting = new Set<() => void>();

/** Calls `listener` when spanlog is first used, or now if it has been. Returns a function that cancels that. */
export function onFirstUse(listener: () => void): Undo {
  if (isUsed) listener();
  else waiting.add(listener);
  return () => void waiting.delete(listener);
}

export function announceUse(): void {
  if (isUsed) return;
  isUsed = true;
  for (const listener of waiting) listener();
  waiting.clear();
}
