import type { Fields } from './field';

/**
 * What a unit did with its thread, and what a blocked thread did to the unit. `health/` fills it in.
 * Without the option `cpu`, a unit has one only if it ran for long, or was open during a block.
 */
export class ThreadTime {
  cpuMs = 0;
  /** For how long the event loop was blocked while the unit was open. */
  blockedMs = 0;
  /** The cause of the longest of those blocks whose cause is known. */
  blockedBy: { readonly keys: Fields; readonly ms: number } | undefined;
  /** The keys of its summary line once it has ended, since an ended unit can no longer describe itself. */
  summary: Fields | undefined;

  /** The number of the interval between two health checks to which the next two times belong. */
  interval = -1;
  /** The time for which its code is known to have run. */
  ranMs = 0;
  /** The time for which unknown code ran just before or after its own, which may have been its own too. */
  nearMs = 0;

  /** The keys for a summary line. */
  describe(): Fields {
    return {
      loop_blocked_ms: Math.round(this.blockedMs) || undefined,
      blocked_by: this.blockedBy?.keys,
      cpu_ms: Math.round(this.cpuMs * 1_000) / 1_000 || undefined,
    };
  }
}
