import { totalmem } from 'node:os';
import type { Config } from '../config/config';
import { warnWithOldestUnits } from './health-lines';
import { MB } from './heap-sizes';

/** Shares of the limit. The gap between them keeps a process that hovers from warning again and again. */
const NEARLY_FULL = 0.85;
const RECOVERED = 0.7;

/** In bytes, or `undefined` if there is none. */
export function memoryLimit({ memoryLimitMb }: Config): number | undefined {
  if (memoryLimitMb !== 'container') return memoryLimitMb * MB || undefined;
  // For no limit, Node gives 0, `undefined` or a huge number, depending on its version and the cgroup's.
  const limit = process.constrainedMemory();
  return limit > 0 && limit <= totalmem() ? limit : undefined;
}

/** The keys of `memory nearly full`. There are none while the process is out of file descriptors. */
export function memorySizes(limit: number | undefined): Record<string, number> {
  try {
    const { rss, heapUsed, external } = process.memoryUsage();
    return {
      rss_mb: Math.round(rss / MB),
      ...(limit && { limit_mb: Math.round(limit / MB) }),
      heap_used_mb: Math.round(heapUsed / MB),
      external_mb: Math.round(external / MB),
    };
  } catch {
    return {};
  }
}

/** Compares the process's resident memory, which includes Buffers and native memory, with its limit. */
export class ResidentMemory {
  #isFull = false;

  constructor(private readonly limit: number) {}

  /** Writes `memory nearly full`, once until the memory recovers. Returns whether it did. */
  check(rss = residentBytes()): boolean {
    if (rss < this.limit * RECOVERED) this.#isFull = false;
    const warns = !this.#isFull && rss >= this.limit * NEARLY_FULL;
    if (!warns) return false;
    this.#isFull = true;
    warnWithOldestUnits('memory nearly full', memorySizes(this.limit));
    return true;
  }
}

/** Node reads it from a file, which fails in a process that is out of file descriptors. */
function residentBytes(): number {
  try {
    return process.memoryUsage.rss();
  } catch {
    return NaN;
  }
}
