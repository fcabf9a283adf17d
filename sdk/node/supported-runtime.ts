import { isMainThread } from 'node:worker_threads';
import { warnOnce } from '../runtime/warnings';

const OLDEST_NODE = 20;

/**
 * Whether spanlog can run here. If not, it says so once. Older Nodes lack built-ins that every request
 * needs, and Bun has its own HTTP server and module loader, which spanlog cannot see into.
 */
export function checkRuntime(): boolean {
  const { node, bun } = process.versions;
  if (!bun && parseInt(node) >= OLDEST_NODE) return true;
  const found = bun ? `Bun ${bun}` : `Node ${node}`;
  const text = `it does not support ${found}, so it is off: nothing is traced, exported or redacted in your own loggers.`;
  // Each thread would repeat the warning of the main one.
  if (isMainThread) warnOnce('runtime', `${text} Run the app on Node 22.15 or later.`);
  return false;
}
