// Redaction for lines that stay in their own logger's form. Unlike `Walk`, it cuts and converts
// nothing: a value with no secret is returned as it is, and one with a secret is swapped for a
// stand-in, which the app's formats can use as they would the original.
import { EventEmitter } from 'node:events';
import { types } from 'node:util';
import { className, isError, isInstance, isObject, isPlainObject, peek } from '../base/property';
import { withoutDrizzleParams } from '../redact/database-error';
import { REDACTED } from '../redact/policy';
import { safeText } from '../redact/safe-text';
import { withoutNamedSecret } from '../redact/secret-pair';
import { hidesValue, keyFor, withoutDatabaseValues } from './key';
import { KnownSecrets } from './known-secrets';
import { blankStandIn, fillStandIn, inheritedGetters } from './stand-in';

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

type Change = [name: string, newName: string, hidden: unknown];

/** The search for secrets in one log call. It never changes the values that it is given. */
export class SecretHider {
  /** Whether it met an instance of a class, whose methods and private fields may hold more than it could see. */
  metInstance = false;
  /** `undefined` until it has found one. */
  known: KnownSecrets | undefined;
  #secrets = 0;
  #depth = 0;
  /** What each object became. For an object still being read: `undefined`, or its stand-in if a cycle needs it. */
  #results: Map<object, unknown> | undefined;

  /** The secrets of an `earlier` search are hidden too, wherever they stand in a text. */
  constructor(readonly earlier?: KnownSecrets) {
    this.known = earlier;
  }

  property(name: string, value: unknown, holder?: object): unknown {
    this.#secrets = 0;
    this.#results = undefined;
    const hidden = this.#property(name, value, holder);
    // A cycle is copied before it is known to hold a secret.
    return this.#secrets > 0 ? hidden : value;
  }

  /** A stand-in for `value` even if it holds no secret, for a caller that adds keys to it. */
  standIn(value: object): object {
    const hidden = this.property('', value);
    if (hidden !== value && isObject(hidden)) return hidden;
    this.#results = undefined;
    return this.#standIn(value, undefined, true);
  }

  #property(name: string, given: unknown, holder?: object): unknown {
    const value =
      name === 'message' && typeof given === 'string' && holder
        ? withoutDrizzleParams(given, holder)
        : withoutDatabaseValues(keyFor(name), given, holder);
    if (typeof value === 'string' && value !== given) this.#found(given, value);
    else if (!Object.is(value, given)) this.#secrets++;
    if (value !== REDACTED && hidesValue(keyFor(name), value, holder))
      return this.#found(value, REDACTED);
    if (name !== 'rawHeaders' || !Array.isArray(value)) return this.#value(value);
    // Node lists headers as name, value, name, value.
    const list = value.map((item, at) => this.#property(at % 2 ? String(value[at - 1]) : '', item));
    return list.every((item, at) => item === value[at]) ? value : list;
  }

  #found(given: unknown, replacement: string): string {
    this.#secrets++;
    (this.known ??= new KnownSecrets()).add(given, replacement);
    return replacement;
  }

  #text(given: string): string {
    const text = hideInText(this.earlier ? this.earlier.removeFrom(given) : given);
    return text === given ? given : this.#found(given, text);
  }

  #value(value: unknown): unknown {
    if (typeof value === 'string') return this.#text(value);
    if (!isObject(value) || ArrayBuffer.isView(value)) return value;
    if (this.#depth >= MAX_DEPTH) return this.#found('', '[cut: too deep]');
    const results = (this.#results ??= new Map());
    this.#depth++;
    try {
      const known = results.has(value);
      if (!known) results.set(value, undefined);
      const result: unknown = known
        ? (results.get(value) ?? blankStandIn(value))
        : this.#object(value);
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
    const isPlain = Array.isArray(value) || isPlainObject(value);
    const { toJSON } = value as { toJSON?: unknown };
    if (isPlain && typeof toJSON !== 'function')
      return this.#standIn(value, this.#changes(value), false);
    if (types.isDate(value)) return value;
    this.metInstance = true;
    const tag = peek(value, Symbol.toStringTag);
    if (tag === 'URL') return this.#url(value as URL);
    if (tag === className(value) && (tag === 'URLSearchParams' || tag === 'Headers'))
      return this.#pairs(value as URLSearchParams, tag);

    const json = typeof toJSON === 'function' ? jsonOf(value) : value;
    const hidesJson = json !== value && !Object.is(this.#value(json), json);
    const hidesGetter = !isPlain && this.#hasSecretGetter(value);
    // A request, a stream or another emitter leads to much of the process, and is not searched.
    if (isInstance(value, EventEmitter))
      return hidesJson ? this.#standIn(value, this.#changes(value, 'shallow'), true) : value;
    // An object with `toJSON`, such as an ORM's row, may too. It is searched once there is a reason.
    const isSuspect = hidesJson || hidesGetter || json === value || isError(value);
    if (!isSuspect && !this.#changes(value, 'shallow')) return value;
    const entries = types.isMap(value) || types.isSet(value) ? this.#entries(value) : undefined;
    const isNeeded = hidesJson || hidesGetter || entries?.isHidden === true;
    const standIn = this.#standIn(value, this.#changes(value), isNeeded);
    for (const [key, item] of standIn === value ? [] : (entries?.list ?? [])) {
      if (types.isMap(standIn)) Map.prototype.set.call(standIn, key, item);
      else Set.prototype.add.call(standIn, item);
    }
    return standIn;
  }

  /** The own properties that have something to hide. A shallow search does not enter objects. */
  #changes(value: object, reach?: 'shallow'): Change[] | undefined {
    const isList = Array.isArray(value);
    const names = Object.keys(value);
    if (!isList && !isPlainObject(value) && isError(value))
      names.push(...ERROR_KEYS.filter((name) => !names.includes(name)));
    let changes: Change[] | undefined;
    let previous: unknown;
    for (const name of names) {
      const given = peek(value, name);
      if (reach && isObject(given)) continue;
      const item = isList ? withoutNamedSecret(given, previous, Number(name)) : given;
      if (!Object.is(item, given)) this.#found(given, REDACTED);
      const hidden = isList ? this.#value(item) : this.#property(name, given, value);
      const key = !isList && keyFor(name).altered ? this.#text(name) : name;
      if (!Object.is(hidden, given) || key !== name) (changes ??= []).push([name, key, hidden]);
      previous = given;
    }
    return changes;
  }

  /** Only getters that are named like a secret are run: any other may be costly, or have an effect. */
  #hasSecretGetter(instance: object): boolean {
    const named = inheritedGetters(instance).filter((name) => keyFor(name).secret);
    const isHidden = (name: string, given = peek(instance, name)): boolean =>
      hidesValue(keyFor(name), given, instance) && Boolean(this.#found(given, REDACTED));
    return named.filter((name) => isHidden(name)).length > 0;
  }

  /** The value itself, if it needs no stand-in. */
  #standIn(value: object, changes: Change[] | undefined, isNeeded: boolean): object {
    const started = this.#results?.get(value) as object | undefined;
    if (!changes && !started && !isNeeded) return value;
    const filter = (name: string, result: unknown): unknown => hideResult(name, result, this.known);
    return fillStandIn(started ?? blankStandIn(value), value, changes, filter);
  }

  #entries(collection: Map<unknown, unknown> | Set<unknown>): {
    list: [unknown, unknown][];
    isHidden: boolean;
  } {
    const isMap = types.isMap(collection);
    let isHidden = false;
    const list = [...collection.entries()].map(([key, item]): [unknown, unknown] => {
      const hidden = this.#property(isMap && typeof key === 'string' ? key : '', item);
      const hiddenKey = isMap && typeof key === 'string' ? this.#text(key) : key;
      isHidden ||= !Object.is(hidden, item) || !Object.is(hiddenKey, key);
      return [hiddenKey, hidden];
    });
    return { list, isHidden };
  }

  /** A real URL, since formats also change one, and hand it to `url.format`. */
  #url(url: URL): unknown {
    const href = this.#text(url.href);
    if (href === url.href) return url;
    if (!URL.canParse(href)) return href;
    const copy = new URL(href);
    // A URL would show the mark in a password as `%5Bredacted%5D`.
    const text = (): string => copy.href.replaceAll(encodeURIComponent(REDACTED), REDACTED);
    const method = { value: text, writable: true, configurable: true };
    return Object.defineProperties(copy, { toJSON: method, toString: method });
  }

  #pairs(given: URLSearchParams, tag: 'URLSearchParams' | 'Headers'): object {
    const secrets = this.#secrets;
    // In a query, more names mark a secret than among an object's keys.
    const pairs = tag === 'Headers' ? given : new URLSearchParams(this.#text(`?${String(given)}`));
    const hidden = [...pairs].map(([name, item]) => [name, this.#property(name, item)]);
    if (this.#secrets === secrets) return given;
    return new (given.constructor as new (pairs: unknown[][]) => object)(hidden);
  }
}

/** A `toJSON` that throws must not end the search of the object's other properties. */
function jsonOf(value: object): unknown {
  try {
    return (value as { toJSON(): unknown }).toJSON();
  } catch {
    return value;
  }
}

/** What a getter or method of a stand-in gives its caller. An iterator's items are hidden as they come. */
function hideResult(name: string, result: unknown, known: KnownSecrets | undefined): unknown {
  if (!isObject(result) || typeof peek(result, 'next') !== 'function')
    return new SecretHider(known).property(name, result);
  const filter = (method: string, step: unknown): unknown => hideResult(method, step, known);
  return fillStandIn(blankStandIn(result), result, [], filter);
}
