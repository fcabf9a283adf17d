import timers from 'node:timers';

// An app's tests may install fake timers, and a deadline on those never comes. So the real ones are
// taken as spanlog loads.

export const {
  setTimeout: setRealTimeout,
  setInterval: setRealInterval,
  setImmediate: setRealImmediate,
  clearTimeout: clearRealTimeout,
} = timers;

/** The clock of all deadlines, in milliseconds. Fakes stop `performance.now()`, but not this. */
export function realNow(): number {
  return process.uptime() * 1_000;
}

/** A timer this late shows that the event loop was blocked, or the process frozen. */
export const STALL_MS = 1_000;
const POLL_MS = 2;
const AFTER_STALL_MS = 250;

/** Keeps the process alive until `isDone()` or `deadline`. Resolves to whether it is done. */
export async function waitUntil(isDone: () => boolean, deadline: number): Promise<boolean> {
  let end = deadline;
  while (!isDone()) {
    const before = realNow();
    if (before >= end) return false;
    await new Promise((resolve) => setRealTimeout(resolve, POLL_MS));
    // What is waited for may have come during a stall, and not have been read yet.
    if (end === deadline && realNow() - before > STALL_MS) {
      end = Math.max(deadline, realNow() + AFTER_STALL_MS);
    }
  }
  return true;
}
