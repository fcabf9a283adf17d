// What a held call on one of the app's own loggers keeps of its arguments. Taking it runs none of the
// app's code: no getter, `toJSON` or Proxy trap. `structuredClone` would run getters, lose classes,
// and take as long as the value is large.
import { types } from 'node:util';
import { LIMITS } from '../base/limits';
import { losses } from '../base/losses';
import { ownCopy } from '../base/own-copy';
import { className, isError, isObject, isPlainObject } from '../base/property';
import { safeText } from '../redact/safe-text';
import { errorMessage, errorType } from './error-parts';
import { VALUE_COST } from './safe-value';

/** A call that is too large keeps this share of the room, so that it does not push out all other lines. */
const SHARE_OF_OVERSIZED = 1 / 8;
/** Past the room, an object still keeps keys up to this size: the last row stays whole, and so do short fields after a long list. */
const SLACK = 1_024;
/** A list's size is estimated from this many items. Filling the room first made a call with 20,000 rows take 1.3 ms. */
const SAMPLE = 16;
/** The arguments and winston's list of them are levels too. */
const MAX_DEPTH = LIMITS.depth + 3;

/** An object that cannot be copied without running the app's code, or losing its class. */
class Reference {
  #target: object | undefined;
  #weak: WeakRef<object> | undefined;
  #description = '';

  constructor(target: object) {
    this.#target = target;
  }

  /** The object, or a short text for one that has been collected. */
  get value(): unknown {
    return this.#target ?? this.#weak!.deref() ?? this.#description;
  }

  weaken(): void {
    const target = this.#target;
    if (!target) return;
    this.#description = types.isProxy(target) ? '[Object]' : describe(target);
    this.#weak = new WeakRef(target);
    this.#target = undefined;
  }
}

function describe(target: object): string {
  if (!isError(target)) return `[${className(target) ?? 'Object'}]`;
  return ownCopy(safeText(`${errorType(target)}: ${errorMessage(target)}`, LIMITS.key));
}

/** Plain data is copied, as far as there is room. Any other object is kept by reference. */
export class Snapshot {
  /** Roughly how many characters the copy takes. */
  readonly size: number;
  readonly #values: unknown[];
  readonly #references: Reference[];

  constructor(values: readonly unknown[], maxSize: number) {
    let room = Math.max(maxSize - 2 * SLACK, maxSize / 2);
    let copier = new Copier(room, 'whole');
    this.#values = copier.list(values);
    if (copier.cuts > 0 && copier.room <= 0) {
      copier = new Copier((room *= SHARE_OF_OVERSIZED), 'start');
      this.#values = copier.list(values);
    }
    losses.values += copier.cuts;
    this.#references = copier.references;
    this.size = room - copier.room;
  }

  /** A new copy each time, since the app's formats and serialisers may change what they are given. */
  read(): unknown[] {
    return new Copier(Infinity, 'read').list(this.#values);
  }

  /** Lets the objects that were kept by reference be collected. Their sizes are unknown, so no bound counts them. */
  weaken(): void {
    for (const reference of this.#references) reference.weaken();
  }
}

class Copier {
  cuts = 0;
  readonly references: Reference[] = [];
  /** Keeps cycles, and counts an object once however often the call has it. */
  #copies: Map<object, unknown> | undefined;

  constructor(
    public room: number,
    /** A copy of the `whole` gives up once it is plain that it will not fit. `read` copies a copy. */
    readonly goal: 'whole' | 'start' | 'read',
  ) {}

  list(values: readonly unknown[]): unknown[] {
    return values.map((value) => this.#value(value, 0));
  }

  #value(value: unknown, depth: number): unknown {
    this.room -= VALUE_COST;
    if (typeof value === 'string') return this.goal === 'read' ? value : this.#text(value);
    if (!isObject(value) && typeof value !== 'function') return value;
    const known = this.#copies?.get(value);
    if (known) return known;
    if (this.goal === 'read' && value instanceof Reference) return value.value;
    if (types.isProxy(value)) return this.#reference(value);
    if (depth >= MAX_DEPTH) return this.#cut('too deep');
    const prototype = Object.getPrototypeOf(value) as object | null;
    if (prototype === Object.prototype || isPlainObject(value))
      return this.#object(value, prototype, depth);
    // `Array.prototype` is itself an array, in every realm, and a subclass's prototype is not.
    if (Array.isArray(value) && Array.isArray(prototype)) return this.#array(value, depth);
    return prototype === Date.prototype ? new Date(value) : this.#reference(value);
  }

  #text(text: string): string {
    const limit = Math.max(Math.floor(this.room), LIMITS.key);
    // Cutting through a secret would leave a part that no rule recognises, so `safeText` cuts.
    const kept = text.length > limit ? safeText(text, limit) : ownCopy(text);
    if (text.length > limit) this.cuts++;
    this.room -= Math.min(text.length, limit);
    return kept;
  }

  #array(array: unknown[], depth: number): unknown[] {
    const copy: unknown[] = [];
    (this.#copies ??= new Map()).set(array, copy);
    const roomBefore = this.room;
    while (copy.length < array.length && this.room > 0) {
      copy.push(this.#value(array[copy.length], depth + 1));
      if (copy.length !== SAMPLE || this.goal !== 'whole') continue;
      const expectedSize = ((roomBefore - this.room) / SAMPLE) * array.length;
      if (expectedSize > 2 * roomBefore) this.room = 0;
    }
    if (copy.length < array.length) copy.push(this.#cut(`${array.length - copy.length} more`));
    return copy;
  }

  #object(object: object, prototype: object | null, depth: number): unknown {
    const copy = (prototype ? {} : Object.create(null)) as Record<string, unknown>;
    (this.#copies ??= new Map()).set(object, copy);
    const names = Object.keys(object);
    for (let at = 0; at < names.length; at++) {
      const name = names[at]!;
      if (this.room <= -SLACK) {
        copy['…'] = this.#cut(`${names.length - at} more`);
        break;
      }
      const property = Object.getOwnPropertyDescriptor(object, name)!;
      if (property.get || name === '__proto__') return this.#reference(object);
      this.room -= name.length;
      copy[name] = this.#value(property.value, depth + 1);
    }
    return copy;
  }

  #reference(target: object): Reference {
    const reference = new Reference(target);
    this.references.push(reference);
    (this.#copies ??= new Map()).set(target, reference);
    return reference;
  }

  #cut(what: string): string {
    this.cuts++;
    return `[cut: ${what}]`;
  }
}
