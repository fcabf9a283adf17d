import type { Undo } from '../base/patch';

// Most threads and child processes that inherit spanlog's flag never use it. Until one calls `start()`,
// listens on a port, or makes a logger, a line, a span or a unit, it needs no OTel SDK and has nothing to flush.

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
