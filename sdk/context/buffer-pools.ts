import { LIMITS } from '../base/limits';
import { losses } from '../base/losses';
import { runtime } from '../runtime/runtime';
import type { FieldSet } from './field-set';
import { BufferPool } from './unit-buffer';

/** A line below the log level. */
export interface HeldLine {
  /** Without `fields`, which count once for a run of lines that share them. */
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
  // The lines of a unit that has ended well are no loss.
  countDrops: (count, unitHadEnded) => void (losses.heldLines += unitHadEnded ? 0 : count),
});

/** A span outside the sampled share that has ended, and can still be exported. */
export interface WaitingSpan {
  readonly size: number;
  send(): void;
}

// A span ends after its children, so the newest, which stay, hold the tree together.
const SPAN_BOUNDS = { maxLines: 1_000, maxBytes: Infinity, maxProcessBytes: 16 << 20 };

export const WAITING_SPANS = new BufferPool<WaitingSpan>({
  bounds: () => SPAN_BOUNDS,
  overhead: 1_024,
  maxWorking: 1_000,
  sizeAfter: (_, span) => span.size,
  countDrops: (count, unitHadEnded) =>
    void (losses[unitHadEnded ? 'unsampledSpans' : 'waitingSpans'] += count),
});
