import type { Json } from './json';
import type { Key } from './key';

/** One field as it is written. */
export interface Entry {
  readonly key: Key;
  readonly value: Json;
}

export function hasEntry(entries: readonly { readonly key: Key }[], name: string): boolean {
  return indexOfEntry(entries, name) >= 0;
}

/** A plain loop, since each line calls it for each field, and a callback would be allocated each time. */
function indexOfEntry(entries: readonly { readonly key: Key }[], name: string): number {
  for (let at = 0; at < entries.length; at++) if (entries[at]!.key.name === name) return at;
  return -1;
}

/** Searching this many costs less than making a Set of them. */
const FEW = 12;

/** A context's fields as they are written. All its lines share it. */
export class SharedEntries {
  static readonly NONE: SharedEntries = new this([]);

  readonly list: Entry[];
  #names: Set<string> | undefined;
  /** The ids and entries as they stood in the latest JSON line, and which ids those were. */
  encoded: Uint8Array | undefined = undefined;
  encodedWith: object | undefined = undefined;

  /** It takes the array over. Of two entries with one name, the first stays. */
  constructor(entries: Entry[]) {
    const names = entries.length > FEW ? (this.#names = new Set()) : undefined;
    let kept = 0;
    for (const entry of entries) {
      const { name } = entry.key;
      if (names ? names.has(name) : indexOfEntry(entries, name) < kept) continue;
      names?.add(name);
      entries[kept++] = entry;
    }
    entries.length = kept;
    this.list = entries;
  }

  has(name: string): boolean {
    return this.#names ? this.#names.has(name) : hasEntry(this.list, name);
  }

  /** These entries without those that `others` override: itself, if there are none. */
  without(others: readonly Entry[]): SharedEntries {
    for (const { key } of others) if (this.has(key.name)) return this.#withoutAll(others);
    return this;
  }

  #withoutAll(others: readonly Entry[]): SharedEntries {
    const names = new Set(others.map(({ key }) => key.name));
    return new SharedEntries(this.list.filter(({ key }) => !names.has(key.name)));
  }
}
