import { LIMITS } from '../base/limits';
import { losses } from '../base/losses';
import { SharedEntries, type Entry } from '../values/entries';
import { Walk } from '../values/safe-value';
import type { Change, Field } from './field';

/** An immutable set of fields. It remembers removals, so that it can be laid over another set. */
export class FieldSet {
  static readonly EMPTY = new FieldSet(new Map(), 0, 0);

  #entries: SharedEntries | undefined;
  #safeCopy: FieldSet | undefined;

  private constructor(
    readonly byName: ReadonlyMap<string, Field | undefined>,
    readonly size: number,
    /** How many fields did not fit. */
    readonly dropped: number,
  ) {}

  with(changes: readonly Change[]): FieldSet {
    const changed = this.changed(changes, 0);
    losses.fields += changed.dropped - this.dropped;
    return changed;
  }

  /** Forgets the removals. A unit's own set is laid over no other, so there they would only take up room. */
  withoutRemoved(): FieldSet {
    return new FieldSet(new Map(this.list()), this.size, this.dropped);
  }

  /** The same fields with only their safe copies, so that a held line does not keep the app's objects alive. */
  withoutGiven(): FieldSet {
    if (this.#safeCopy) return this.#safeCopy;
    const keepsMore = ([, { given, entry }]: [string, Field]): unknown =>
      entry && given !== entry.value;
    const safe = (each: [string, Field]): Change =>
      keepsMore(each) ? [each[0], { ...each[1], given: each[1].entry!.value }] : each;
    const list = this.list();
    return (this.#safeCopy = list.some(keepsMore) ? FieldSet.EMPTY.with(list.map(safe)) : this);
  }

  /** This set, with `over` winning. */
  under(over: FieldSet): FieldSet {
    if (over === FieldSet.EMPTY || over === this) return this;
    if (this === FieldSet.EMPTY) return over;
    const merged = this.changed([...over.byName], over.dropped);
    losses.fields += merged.dropped - this.dropped - over.dropped;
    return merged;
  }

  private changed(changes: readonly Change[], alreadyDropped: number): FieldSet {
    // Faster than `new Map(map)`, which makes an array for each entry.
    const byName = new Map<string, Field | undefined>();
    this.byName.forEach((field, name) => byName.set(name, field));
    let { size, dropped } = this;
    // Taken apart by index: `[name, field]` would make an iterator for each change.
    for (const { 0: name, 1: field } of changes) {
      const known = byName.has(name);
      const old = known ? byName.get(name) : undefined;
      if (field?.remote && old?.remote === false) continue;
      const growth = (field?.size ?? 0) - (old?.size ?? 0);
      if (size + growth <= LIMITS.contextSize && (known || byName.size < LIMITS.contextFields)) {
        byName.set(name, field);
        size += growth;
        continue;
      }
      dropped++;
      // The new value does not fit. The old one goes too, since showing it would be wrong.
      size -= old?.size ?? 0;
      if (known) byName.set(name, undefined);
    }
    return new FieldSet(byName, size, dropped + alreadyDropped);
  }

  /** Each name with its field, without the removed ones. */
  list(): [string, Field][] {
    const list: [string, Field][] = [];
    for (const [name, field] of this.byName) if (field) list.push([name, field]);
    return list;
  }

  /** The values as they were given. */
  toObject(): Record<string, unknown> {
    return Object.fromEntries(this.list().map(([name, field]) => [name, field.given]));
  }

  /** The fields for a line that is being written, which is when lazy ones are computed. */
  entries(): SharedEntries {
    if (this.#entries) return this.#entries;
    // An array that grows takes several times the room that it needs.
    const entries = new Array<Entry>(this.byName.size);
    let count = 0;
    let lazyWalk: Walk | undefined;
    for (const field of this.byName.values()) {
      if (!field) continue;
      const { key, entry } = field;
      entries[count++] = entry ?? {
        key,
        value: compute(field, (lazyWalk ??= new Walk(LIMITS.contextSize))),
      };
    }
    entries.length = count;
    const shared = new SharedEntries(entries);
    if (!lazyWalk) this.#entries = shared;
    return shared;
  }
}

/** A lazy field whose function logs would otherwise compute itself without end. */
let computing = false;

function compute(field: Field, walk: Walk): Entry['value'] {
  if (computing) return '[circular]';
  computing = true;
  const value = walk.value(field.given) ?? null;
  computing = false;
  return value;
}
