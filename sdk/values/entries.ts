import { jsonText, type Json } from './json';
import type { Key } from './key';

/** One field as it is written. */
export interface Entry {
  readonly key: Key;
  readonly value: Json;
}

export function entriesJson(entries: readonly Entry[]): string {
  let text = '';
  for (const { key, value } of entries) text += key.json + jsonText(value);
  return text;
}

/** A context's fields as they are written. Its lines share it, and so share its encoded texts. */
export class SharedEntries {
  static readonly NONE: SharedEntries = new this([]);

  readonly list: Entry[] = [];
  readonly names = new Set<string>();
  #json: string | undefined;
  /** Kept here for the OTLP encoder. */
  otlpJson: string | undefined;

  /** Of two entries with one name, the first stays. */
  constructor(entries: Iterable<Entry>) {
    for (const entry of entries) {
      if (this.names.has(entry.key.name)) continue;
      this.names.add(entry.key.name);
      this.list.push(entry);
    }
  }

  get json(): string {
    // join() makes one flat string. `+=` makes a tree that every line's write would walk again.
    return (this.#json ??= this.list.map(({ key, value }) => key.json + jsonText(value)).join(''));
  }

  /** These entries without those that `others` override: itself, if there are none. */
  without(others: readonly Entry[]): SharedEntries {
    for (const other of others) {
      if (!this.names.has(other.key.name)) continue;
      const taken = new Set(others.map(({ key }) => key.name));
      return new SharedEntries(this.list.filter(({ key }) => !taken.has(key.name)));
    }
    return this;
  }
}
