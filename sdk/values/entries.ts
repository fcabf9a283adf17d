import type { Json } from './json';
import type { Key } from './key';

/** One field as it is written. */
export interface Entry {
  readonly key: Key;
  readonly value: Json;
}

export function hasEntry(entries: readonly { readonly key: Key }[], name: string): boolean {
  return entries.some(({ key }) => key.name === name);
}

/** Searching this many costs less than making a Set of them. */
const FEW = 12;

/** A context's fields as they are written. All its lines share it. */
export class SharedEntries {
  static readonly NONE: SharedEntries = new this([]);

  readonly list: Entry[] = [];
  #names: Set<string> | undefined;
  /** The ids and entries as they stood in the latest JSON line, and which ids those were. */
  encoded: Uint8Array | undefined = undefined;
  encodedWith: object | undefined = undefined;

  /** Of two entries with one name, the first stays. */
  constructor(entries: readonly Entry[]) {
    for (const entry of entries) {
      if (this.has(entry.key.name)) continue;
      this.#names?.add(entry.key.name);
      this.list.push(entry);
    }
  }

  has(name: string): boolean {
    if (this.list.length <= FEW) return hasEntry(this.list, name);
    return (this.#names ??= new Set(this.list.map(({ key }) => key.name))).has(name);
  }

  /** These entries without those that `others` override: itself, if there are none. */
  without(others: readonly Entry[]): SharedEntries {
    if (!others.some(({ key }) => this.has(key.name))) return this;
    const names = new Set(others.map(({ key }) => key.name));
    return new SharedEntries(this.list.filter(({ key }) => !names.has(key.name)));
  }
}
