// Redaction for lines that stay in their own logger's form. Unlike `Walk`, it cuts and converts
// nothing: a value with no secret is returned as it is, and one with a secret is copied as far as needed.
import { EventEmitter } from 'node:events';
import { types } from 'node:util';
import { isError, isInstance, isObject, isPlainObject, peek } from '../base/property';
import { REDACTED } from '../redact/policy';
import { safeText } from '../redact/safe-text';
import { withoutNamedSecret } from '../redact/secret-pair';
import { hidesValue, keyFor } from './key';

/** Deeper values are cut, since they cannot be checked without overflowing the stack. */
const MAX_DEPTH = 200;
/** What an error has beside its enumerable keys. */
const ERROR_KEYS = ['name', 'message', 'stack', 'code', 'cause', 'errors'];

export function hideInText(text: string): string {
  const safe = safeText(text, Infinity);
  return safe === text || safe === text.toWellFormed() ? text : safe;
}

/** Whether a property's name or value has something to hide. Reading a pino line takes 10% more if each value goes to a `SecretHider`. */
export function hasSecret(name: string, value: unknown, holder: object): boolean {
  const key = keyFor(name);
  if (key.altered || hidesValue(key, value, holder)) return true;
  if (typeof value === 'string') return hideInText(value) !== value;
  return isObject(value) && new SecretHider().property(name, value, holder) !== value;
}

/** One search for secrets. It never changes the values that it is given. */
export class SecretHider {
  /** Whether it met a stream, a request or another emitter, which cannot be copied and were left. */
  leftEmitter = false;
  #secrets = 0;
  #depth = 0;
  /** What each object became. For an object still being read: `undefined`, or its copy if a cycle needs it. */
  #results: Map<object, unknown> | undefined;

  property(name: string, value: unknown, holder?: object): unknown {
    this.#secrets = 0;
    this.#results = undefined;
    const hidden = this.#property(name, value, holder);
    // A cycle is copied before it is known to hold a secret.
    return this.#secrets > 0 ? hidden : value;
  }

  #property(name: string, value: unknown, holder?: object): unknown {
    if (value !== REDACTED && hidesValue(keyFor(name), value, holder)) return this.#found(REDACTED);
    if (name !== 'rawHeaders' || !Array.isArray(value)) return this.#value(value);
    // Node lists headers as name, value, name, value.
    const list = value.map((item, at) => this.#property(at % 2 ? String(value[at - 1]) : '', item));
    return list.every((item, at) => item === value[at]) ? value : list;
  }

  #found<Value>(replacement: Value): Value {
    this.#secrets++;
    return replacement;
  }

  #value(value: unknown): unknown {
    if (typeof value === 'string') {
      const text = hideInText(value);
      return text === value ? value : this.#found(text);
    }
    if (!isObject(value) || ArrayBuffer.isView(value)) return value;
    if (this.#depth >= MAX_DEPTH) return this.#found('[cut: too deep]');
    const results = (this.#results ??= new Map());
    this.#depth++;
    try {
      const known = results.has(value);
      if (!known) results.set(value, undefined);
      const result: unknown = known ? (results.get(value) ?? blankOf(value)) : this.#object(value);
      results.set(value, result);
      return result;
    } catch {
      results.set(value, value);
      return value;
    } finally {
      this.#depth--;
    }
  }

  #object(value: object): unknown {
    const { toJSON } = value as { toJSON?: unknown };
    if (typeof toJSON !== 'function') return this.#properties(value);
    const secrets = this.#secrets;
    const json: unknown = toJSON.call(value);
    if (json === value) return this.#properties(value);
    const hidden = this.#value(json);
    // A format may print an error's stack and ignore its `toJSON`.
    const error = isError(value) && this.#properties(value);
    if (this.#secrets === secrets) return value;
    if (!error) return hidden;
    const copy = error === value ? fill(blankOf(value), value) : error;
    return Object.defineProperty(copy, 'toJSON', { value: () => hidden, configurable: true });
  }

  #properties(value: object): object {
    if (types.isMap(value)) return this.#map(value);
    const isList = Array.isArray(value);
    const isPlain = isList || isPlainObject(value);
    if (!isPlain && isInstance(value, EventEmitter)) return ((this.leftEmitter = true), value);
    const names = Object.keys(value);
    if (!isPlain && isError(value)) names.push(...ERROR_KEYS.filter((n) => !names.includes(n)));
    let changes: [string, string, unknown][] | undefined;
    let previous: unknown;
    for (const name of names) {
      const given = peek(value, name);
      const item = isList ? withoutNamedSecret(given, previous, Number(name)) : given;
      if (!Object.is(item, given)) this.#secrets++;
      const hidden = isList ? this.#value(item) : this.#property(name, given, value);
      const key = !isList && keyFor(name).altered ? (this.#value(name) as string) : name;
      if (!Object.is(hidden, given) || key !== name) (changes ??= []).push([name, key, hidden]);
      previous = given;
    }
    const started = this.#results!.get(value) as object | undefined;
    if (!changes && !started) return value;
    const copy = fill(started ?? blankOf(value), value);
    for (const [name, key, hidden] of changes ?? []) {
      const enumerable = Object.prototype.propertyIsEnumerable.call(value, name);
      if (key !== name) Reflect.deleteProperty(copy, name);
      Object.defineProperty(copy, key, {
        value: hidden,
        enumerable,
        writable: true,
        configurable: true,
      });
    }
    return copy;
  }

  #map(map: Map<unknown, unknown>): object {
    const secrets = this.#secrets;
    const copy = new Map<unknown, unknown>();
    for (const [key, item] of map)
      copy.set(key, this.#property(typeof key === 'string' ? key : '', item));
    return this.#secrets === secrets ? map : copy;
  }
}

function blankOf(value: object): object {
  if (Array.isArray(value)) return [];
  return types.isMap(value)
    ? new Map()
    : (Object.create(Object.getPrototypeOf(value) as object) as object);
}

/** Copies values and not accessors: an error's `stack` and a getter may work only on the original. */
function fill(copy: object, value: object): object {
  const inherited = isError(value) ? ERROR_KEYS.filter((key) => key in value) : [];
  for (const key of [...Reflect.ownKeys(value), ...inherited]) {
    const enumerable = Object.prototype.propertyIsEnumerable.call(value, key);
    const configurable = key !== 'length' || !Array.isArray(copy);
    Object.defineProperty(copy, key, {
      value: peek(value, key),
      enumerable,
      writable: true,
      configurable,
    });
  }
  return copy;
}
