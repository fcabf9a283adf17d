// A stand-in is a copy of one of the app's objects that the app's own code can use as the original.
// A plain copy would not do: a getter or method that reads a `#private` field, or an internal slot,
// throws on anything but the original. So a stand-in has the original's own values, and its getters
// and methods run on the original. It is no Proxy, which `structuredClone` refuses, `util.inspect`
// looks through, and which would let spanlog's added keys land on the app's object.
import { types } from 'node:util';
import { className, isError, isObject, isPlainObject, peek } from '../base/property';
import { REDACTED } from '../redact/policy';

/** Is given what a getter or method of the original returned, and returns what the caller gets. */
export type ResultFilter = (name: string, result: unknown) => unknown;

type Method = (this: unknown, ...args: unknown[]) => unknown;

interface Link {
  readonly original: object;
  readonly filter: ResultFilter | undefined;
  /** The stand-in's own values as it was handed over, to find out if the app has changed it since. */
  readonly handedOver: Record<string, unknown>;
}

/** The prototype of one class's stand-ins, and the names of the class's getters. */
interface Forwarder {
  readonly prototype: object;
  readonly getters: string[];
}

/** The stand-in is a real one of these, so their own methods work on it as they are. */
const COPIED_TYPES = new Set(['Array', 'Map', 'Set', 'Error']);

const links = new WeakMap<object, Link>();
const forwarders = new WeakMap<object, Forwarder>();

/** A stand-in with the same own values as the original. */
export function standInFor(original: object): object {
  return fillStandIn(blankStandIn(original), original);
}

/** An empty stand-in. It exists before it is filled so that a cycle can refer to it. */
export function blankStandIn(original: object): object {
  const prototype = Object.getPrototypeOf(original) as object | null;
  if (isPlainObject(original)) return Object.create(prototype) as object;
  if (prototype === Array.prototype) return [];
  return Object.setPrototypeOf(blankOfType(original), forwarderOf(prototype!).prototype) as object;
}

function blankOfType(original: object): object {
  if (Array.isArray(original)) return [];
  if (types.isMap(original)) return new Map();
  if (types.isSet(original)) return new Set();
  if (!isError(original)) return {};
  const error = new Error();
  delete error.stack;
  return error;
}

/** Gives a blank stand-in the original's own values. `changes` lists `[name, new name, new value]`. */
export function fillStandIn(
  standIn: object,
  original: object,
  changes: readonly (readonly [string, string, unknown])[] = [],
  filter?: ResultFilter,
): object {
  const define = (from: string | symbol, key: string | symbol, value: unknown): unknown =>
    Object.defineProperty(standIn, key, {
      value,
      enumerable: Object.prototype.propertyIsEnumerable.call(original, from),
      writable: true,
      configurable: key !== 'length' || !Array.isArray(standIn),
    });
  const isPlain = Array.isArray(original) || isPlainObject(original);
  for (const key of Reflect.ownKeys(original)) {
    const value = peek(original, key);
    const isMethod = typeof value === 'function' && (!isPlain || key === 'toJSON');
    define(key, key, isMethod ? forwardMethod(String(key), value as Method, standIn) : value);
  }
  for (const [name, key, value] of changes) {
    if (key !== name) Reflect.deleteProperty(standIn, name);
    define(name, key, value);
  }
  if (!isPlain || 'toJSON' in original)
    links.set(standIn, { original, filter, handedOver: { ...standIn } });
  return standIn;
}

/** The getters that an instance inherits from its class. */
export function inheritedGetters(instance: object): readonly string[] {
  return forwarderOf(Object.getPrototypeOf(instance) as object).getters;
}

function forwarderOf(prototype: object): Forwarder {
  let forwarder = forwarders.get(prototype);
  if (forwarder) return forwarder;
  forwarder = { prototype: Object.create(prototype) as object, getters: [] };
  const seen = new Set<string | symbol>(['constructor']);
  for (let owner = prototype; isForwarded(owner); owner = Object.getPrototypeOf(owner) as object) {
    for (const key of Reflect.ownKeys(owner).filter((each) => !seen.has(each))) {
      seen.add(key);
      const property = Object.getOwnPropertyDescriptor(owner, key)!;
      if (property.get && typeof key === 'string') forwarder.getters.push(key);
      Object.defineProperty(forwarder.prototype, key, forwardProperty(String(key), property));
    }
  }
  forwarders.set(prototype, forwarder);
  return forwarder;
}

/** Built-in types are known by name, since those of another realm are other objects. */
function isForwarded(prototype: object): boolean {
  const isCopied =
    Object.hasOwn(prototype, 'constructor') && COPIED_TYPES.has(className(prototype)!);
  return !isCopied && Object.getPrototypeOf(prototype) !== null;
}

function forwardProperty(name: string, property: PropertyDescriptor): PropertyDescriptor {
  const { get, set, value } = property as { get?: Method; set?: Method; value?: unknown };
  if (typeof value === 'function')
    return { ...property, value: forwardMethod(name, value as Method) };
  if (!get && !set) return property;
  return {
    ...property,
    get: get && forwardMethod(name, get),
    set(this: object, given: unknown) {
      // `user.token = user.token.trim()` must not put the mark into the app's real object.
      if (typeof given !== 'string' || !given.includes(REDACTED))
        set?.call(originalOf(this), originalOf(given));
    },
  };
}

/** The Proxy keeps the function's name and properties. `owner` is for a function that may be called detached. */
function forwardMethod(name: string, method: Method, owner?: object): Method {
  return new Proxy(method, {
    apply(_, self: object, args: unknown[]) {
      const link = links.get(self) ?? links.get(owner!);
      if (!link) return method.apply(self, args);
      const callOriginal = (): unknown => method.apply(originalOf(self), args.map(originalOf));
      // A format that masks or adds a key of the stand-in expects to see that in the JSON.
      const isChangedJson = name === 'toJSON' && hasChanged(self, link);
      const result = isChangedJson
        ? firstThatWorks(() => method.apply(self, args), callOriginal)
        : callOriginal();
      if (result === link.original) return self;
      // In `headers.get('cookie')`, the argument names the value.
      const resultName = name === 'get' && typeof args[0] === 'string' ? args[0] : name;
      return link.filter ? link.filter(resultName, result) : result;
    },
  });
}

function firstThatWorks(first: () => unknown, second: () => unknown): unknown {
  try {
    return first();
  } catch {
    return second();
  }
}

function hasChanged(standIn: object, { handedOver }: Link): boolean {
  const names = Object.keys({ ...handedOver, ...standIn });
  return names.some((name) => peek(standIn, name) !== handedOver[name]);
}

function originalOf(value: unknown): unknown {
  return (isObject(value) && links.get(value)?.original) || value;
}
