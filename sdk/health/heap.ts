import { getHeapSpaceStatistics, getHeapStatistics } from 'node:v8';
import { isMainThread, resourceLimits } from 'node:worker_threads';
import { fromEnvironment } from '../runtime/runtime';
import { Slot, type Board } from './board';
import { warnWithOldestUnits } from './health-lines';
import { heapSizes, MB } from './heap-sizes';

/** From this share of the limit on, V8 ends a process whose collections free little. */
export const NEARLY_FULL = 0.8;
/**
 * Below this share a heap may warn again. V8 collects at the latest halfway between what is alive and
 * the limit, so garbage alone cannot take a heap from here back to nearly full.
 */
export const RECOVERED = 0.5;
/**
 * V8's limit is on the pages that it takes, and large strings leave up to half of each page empty. So a
 * heap is at least as full as this share of its pages. Ordinary objects fill theirs further than that.
 */
const PAGE_FILL = 0.94;

/** Writes `heap nearly full`, once until the heap recovers. Returns whether it did. */
export function checkHeap(limit: number, board: Board): boolean {
  const used = heapUsed().old;
  if (used < limit * RECOVERED) board.set(Slot.HEAP_IS_FULL, 0);
  if (used < limit * NEARLY_FULL || board.set(Slot.HEAP_IS_FULL, 1) === 1) return false;
  warnWithOldestUnits('heap nearly full', heapSizes(used, limit));
  return true;
}

/** The bytes that each generation takes up. The young one is mostly garbage, and has a limit of its own. */
export function heapUsed(): { old: number; young: number } {
  let [old, oldPages, young] = [0, 0, 0];
  for (const space of getHeapSpaceStatistics()) {
    if (space.space_name.startsWith('new_')) young += space.space_used_size;
    else [old, oldPages] = [old + space.space_used_size, oldPages + space.space_size];
  }
  return { old: Math.max(old, oldPages * PAGE_FILL), young };
}

/**
 * The size of the old generation at which V8 ends the process. `heap_size_limit` adds the young
 * generation: on Node 24 it is 292 MB under a cap of 100.
 */
export function oldSpaceLimit(): number {
  const total = getHeapStatistics().heap_size_limit;
  const cap =
    sizeFlag('max-old-space-size') ??
    (isMainThread ? undefined : (resourceLimits.maxOldGenerationSizeMb ?? 0) * MB);
  if (cap && cap < total) return cap;
  const semiSpace = sizeFlag('max-semi-space-size');
  if (semiSpace) return total - 3 * 2 ** Math.ceil(Math.log2(semiSpace));
  // The young generation is three semi-spaces, each a share of the old one up to a bound. A small
  // heap may have a smaller share, so this errs towards a warning that is early.
  const [ratio, bound] = parseInt(process.versions.v8) >= 13 ? [32, 64 * MB] : [128, 16 * MB];
  return total - 3 * Math.min(total / (ratio + 3), bound);
}

/** One of V8's flags for a size, in bytes. The last wins, and the command line comes after NODE_OPTIONS. */
function sizeFlag(name: string): number | undefined {
  const inherited = fromEnvironment(({ environment }) => environment.NODE_OPTIONS);
  const flags = [inherited, ...process.execArgv].join(' ').replaceAll('_', '-');
  const megabytes = [...flags.matchAll(new RegExp(`-${name}="?(\\d+)`, 'g'))].at(-1)?.[1];
  return Number(megabytes) * MB || undefined;
}
