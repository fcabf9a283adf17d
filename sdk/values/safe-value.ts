import { types } from 'node:util';
import { LIMITS } from '../base/limits';
import { losses } from '../base/losses';
import { Lazy, Local } from '../base/markers';
import { ownCopy } from '../base/own-copy';
import { isError, isObject, readProperty, UNREADABLE } from '../base/property';
import { REDACTED } from '../redact/policy';
import { safeText } from '../redact/safe-text';
import { withoutNamedSecret } from '../redact/secret-pair';
import { errorRecord, type ErrorOrigins, type ErrorRecord, type ErrorWalk } from './error-record';
import type { Json, JsonObject } from './json';
import { hidesValue, keyFor, withoutDatabaseValues } from './key';
import { OMITTED, summarise } from './summarise';

/** Every value uses this much room beside its text, so that room also bounds the work. */
export const VALUE_COST = 8;

/**
 * The one place where any value becomes safe to write: a redacted copy within the limits.
 * It never throws. A JSON.stringify replacer cannot do this: one throwing getter fails the whole
 * value, and nothing stops it once the room is used up.
 */
export class Walk implements ErrorWalk {
  readonly #ancestors: unknown[] = [];
  #errorsLeft: number = LIMITS.errorsInChain;
  #errorDepth = 0;

  constructor(
    public room: number,
    readonly origins?: ErrorOrigins,
  ) {}

  hasRoom(): boolean {
    return this.room > 0;
  }

  hasErrorsLeft(): boolean {
    return this.#errorsLeft > 0;
  }

  cut(count: number): string {
    losses.values++;
    return `[cut: ${count} more]`;
  }

  /** `message` is the error's message, if `text` is its stack. */
  text(text: string, limit: number = this.room, message?: string): string {
    const safe = safeText(text, Math.max(Math.min(limit, LIMITS.text), LIMITS.key), message);
    this.room -= safe.length;
    return ownCopy(safe);
  }

  /** `undefined` stays `undefined`, so that its key can be left out. */
  value(value: unknown): Json | undefined {
    this.room -= VALUE_COST;
    switch (typeof value) {
      case 'string':
        return this.text(value);
      case 'number':
        return Number.isFinite(value) ? value : String(value);
      case 'boolean':
      case 'undefined':
        return value;
      case 'bigint':
      case 'symbol':
        return this.text(value.toString());
      case 'function':
        return '[Function]';
      default:
        return isObject(value) ? this.#nested(value) : null;
    }
  }

  property(name: string, given: unknown, holder?: object): Json | undefined {
    const key = keyFor(name);
    const value = withoutDatabaseValues(key, given, holder);
    this.room -= key.text.length;
    if (hidesValue(key, value, holder)) return this.value(REDACTED);
    // Node lists headers as name, value, name, value, where no key marks the secrets.
    return this.value(name === 'rawHeaders' ? OMITTED : value);
  }

  error(thrown: unknown, role?: 'member'): ErrorRecord {
    if (this.#ancestors.includes(thrown)) return { type: 'Error', message: '[circular]' };
    if (this.#errorDepth === 0) this.#errorsLeft = LIMITS.errorsInChain;
    if (this.#errorsLeft-- <= 0) return { type: 'Error', message: this.cut(1) };
    this.#ancestors.push(thrown);
    const record = errorRecord(thrown, this, this.#errorDepth++ === 0 ? 'outermost' : role);
    this.#errorDepth--;
    this.#ancestors.pop();
    return record;
  }

  #nested(value: object): Json | undefined {
    if (this.#ancestors.includes(value)) return '[circular]';
    if (this.#ancestors.length - this.#errorDepth >= LIMITS.depth) {
      losses.values++;
      return '[cut: too deep]';
    }
    if (isError(value)) return this.error(value);
    const depth = this.#ancestors.push(value) - 1;
    try {
      return this.#object(value);
    } catch {
      losses.values++;
      return UNREADABLE;
    } finally {
      this.#ancestors.length = depth;
    }
  }

  #object(value: object): Json | undefined {
    if (Array.isArray(value)) return this.#array(value);
    if (Object.getPrototypeOf(value) !== Object.prototype) {
      if (value instanceof Local) return this.value(value.value);
      if (value instanceof Lazy) return this.value(observed(value.compute()));
      if (types.isMap(value)) return this.#map(value);
      if (types.isSet(value)) {
        const items = value.values();
        return this.#list(value.size, () => items.next().value);
      }
      const summary = summarise(value);
      if (summary !== undefined) return this.value(summary);
    }
    const { toJSON } = value as { toJSON?: unknown };
    const converted: unknown = typeof toJSON === 'function' ? toJSON.call(value) : value;
    if (converted !== value) return this.value(converted);
    const keys = Object.keys(value);
    const entryAt = (index: number): [string, unknown] => [
      keys[index]!,
      readProperty(value, keys[index]!),
    ];
    return this.#entries(keys.length, entryAt, value);
  }

  #array(array: unknown[]): Json[] {
    let item: unknown;
    return this.#list(array.length, (index) => {
      const previous = item;
      item = readProperty(array, index);
      return withoutNamedSecret(item, previous, index);
    });
  }

  #map(map: Map<unknown, unknown>): JsonObject {
    const entries = map.entries();
    return this.#entries(map.size, (index) => {
      const [key, value] = entries.next().value ?? [];
      return [isObject(key) || typeof key === 'function' ? `[key ${index}]` : String(key), value];
    });
  }

  #list(length: number, itemAt: (index: number) => unknown): Json[] {
    const list: Json[] = [];
    while (list.length < length) {
      if (list.length >= LIMITS.entries || !this.hasRoom()) {
        return [...list, this.cut(length - list.length)];
      }
      list.push(this.value(itemAt(list.length)) ?? null);
    }
    return list;
  }

  #entries(
    length: number,
    entryAt: (index: number) => [string, unknown],
    holder?: object,
  ): JsonObject {
    const object: JsonObject = {};
    for (let index = 0; index < length; index++) {
      if (index >= LIMITS.entries || !this.hasRoom()) {
        return { ...object, '…': this.cut(length - index) };
      }
      const [key, given] = entryAt(index);
      const value = this.property(key, given, holder);
      if (value !== undefined) object[keyFor(key).text] = value;
    }
    return object;
  }
}

/** Nobody awaits what an async lazy function returns, and its rejection would end the process. */
function observed(result: unknown): unknown {
  if (types.isPromise(result)) result.catch(() => losses.values++);
  return result;
}
