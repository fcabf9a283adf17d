import { isMainThread } from 'node:worker_threads';

const OLDEST_NODE = 20;

/** A thread would only repeat the warning of the main one. */
let hasWarned = !isMainThread;

/**
 * Whether spanlog can run here. If not, it says so once. Older Nodes lack built-ins that every request
 * needs, and Bun has its own HTTP server and module loader, which spanlog cannot see into.
 */
export function checkRuntime(): boolean {
  const { node, bun } = process.versions;
  if (!bun && parseInt(node) >= OLDEST_NODE) return true;
  // Not `warnOnce`, which itself needs one of those built-ins.
  if (!hasWarned) {
    console.error(
      `spanlog: ${bun ? `Bun ${bun}` : `Node ${node}`} is not supported, so spanlog is off: nothing is ` +
        'traced or exported, and your own loggers are not redacted. Use Node 22.15 or later.',
    );
  }
  hasWarned = true;
  return false;
}
