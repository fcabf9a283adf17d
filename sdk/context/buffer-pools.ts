import { LIMITS } from '../base/limits';
import { losses } from '../base/losses';
import { runtime } from '../runtime/runtime';
import type { FieldSet } from './field-set';
import { BufferPool } from './unit-buffer';

/** A line below the log level, which its unit keeps for a replay. */
export interface HeldLine {
  /** Its size without `fields`. Lines in a row share their fields, so those are counted once. */
  readonly size: number;
  fields: FieldSet;
  /** A call on one of the app's own loggers, which may refer to the app's objects. */
  readonly call?: { weaken(): void } | undefined;
}

export const HELD_LINES = new BufferPool<HeldLine>({
  bounds: () => runtime().config.replay,
  overhead: 128,
  maxWorking: LIMITS.openUnits,
  sizeAfter(previous, { size, fields }) {
    if (fields === previous?.fields) return size;
    if (!previous) return size + fields.size;
    let total = size;
    for (const [name, field] of fields.byName) {
      if (field && field.entry !== previous.fields.byName.get(name)?.entry) total += field.size;
    }
    return total;
  },
  outliveUnit: ({ call }) => call?.weaken(),
  // A unit that succeeded was never going to write its held lines, so dropping those is no loss.
  countDrops: (count, unitHadEnded) => void (losses.heldLines += unitHadEnded ? 0 : count),
});

/** A span outside the sampled share that has ended, and can still be exported. */
export interface WaitingSpan {
  readonly size: number;
  send(): void;
}

// The oldest spans are dropped first. A span ends after its children, so those that stay still form a tree.
const SPAN_BOUNDS = { maxLines: 1_000, maxBytes: Infinity, maxProcessBytes: 16 << 20 };

export const WAITING_SPANS = new BufferPool<WaitingSpan>({
  bounds: () => SPAN_BOUNDS,
  overhead: 1_024,
  maxWorking: 1_000,
  sizeAfter: (_, span) => span.size,
  countDrops: (count, unitHadEnded) =>
    void (losses[unitHadEnded ? 'unsampledSpans' : 'waitingSpans'] += count),
});
