// Reads the fields of `fieldsFrom` off a request. Nothing announces that the app has set `req.user`, so the
// missing fields are looked for whenever the unit's fields are used. Those looks must not run the app's code:
// a lazy getter that is run before the app's own sign-in would remember the wrong answer. So getters and
// proxies wait for the last look, which comes with a replay or at the end of the request.
import { types } from 'node:util';
import { losses } from '../../base/losses';
import { isObject } from '../../base/property';
import type { FieldSource } from '../../config/fields-from';
import { addFoundField } from '../../context/found-fields';
import type { Unit } from '../../context/unit';
import { REDACTED } from '../../redact/policy';
import { hidesValue, keyFor } from '../../values/key';

/** How a framework's request differs from a plain object. */
export interface RequestTraits {
  /** Whether the signed-in user may be at `state.user`, as in Koa. */
  readonly hasState?: boolean;
  /** Looks up a value that the app has stored for this request, as Hono's `c.get` does. */
  readonly get?: (name: string) => unknown;
}

type Value = string | number | boolean | bigint;

const ID_TEXT = /^[\w.:-]{1,128}$/;
const NO_TRAITS: RequestTraits = {};
// Unlike a property descriptor, this allocates nothing, and it follows the prototype chain.
const getterOf = Reflect.get(Object.prototype, '__lookupGetter__') as (name: string) => unknown;

/** The search for one request's fields. Each field keeps the first value that is found. */
export class RequestFields {
  #missing: readonly FieldSource[];
  #request: object;
  #frameworkRequest: object | undefined;
  #traits = NO_TRAITS;
  #isLooking = false;

  constructor(
    sources: readonly FieldSource[],
    request: object,
    private readonly headers: object,
  ) {
    this.#missing = sources;
    this.#request = request;
  }

  /** Gives the request object of HTTP/2's compatibility API, which is made after the unit. */
  setRequest(request: object): void {
    this.#request = request;
  }

  /** Gives the object that a framework shows its handlers. It is searched before Node's request. */
  setFrameworkRequest(request: object, traits = NO_TRAITS): void {
    this.#frameworkRequest = request;
    this.#traits = traits;
  }

  find(unit: Unit, runsGetters: boolean): void {
    // A getter may log, and adding a field reads the unit's fields.
    if (this.#isLooking) return;
    this.#isLooking = true;
    for (const source of this.#missing) {
      try {
        const value = this.#read(source, runsGetters);
        if (value === undefined) continue;
        // The property's name can mark a secret as well as the field's, as in `header.authorization`.
        const isSecret = hidesValue(keyFor(source.path.at(-1) ?? source.name), value);
        addFoundField(unit, source.name, isSecret ? REDACTED : value);
      } catch {
        losses.values++;
      }
      this.#drop(source);
    }
    this.#isLooking = false;
  }

  #drop(source: FieldSource): void {
    this.#missing = this.#missing.filter((each) => each !== source);
  }

  #read({ from, path }: FieldSource, runsGetters: boolean): Value | undefined {
    if (from === 'user') return this.#userId(runsGetters);
    if (from === 'header') return valueOf(ofObject(this.headers, path[0]!, false));
    let value = this.#ofRequest(path[0]!, runsGetters);
    for (let at = 1; at < path.length; at++) value = property(value, path[at]!, runsGetters);
    return valueOf(value);
  }

  /** Nobody asked for this field by name, so a getter of the request is never run for it. */
  #userId(runsGetters: boolean): Value | undefined {
    // Most looks find no user. A test for a fixed name takes a fraction of the time of `property`.
    const { hasState, get } = this.#traits;
    if (!hasState && !get && !mayHaveUser(this.#request) && !mayHaveUser(this.#frameworkRequest))
      return undefined;
    const state = hasState && this.#ofRequest('state', false);
    return (
      idOf(this.#ofRequest('user', false), runsGetters) ??
      idOf(this.#ofRequest('auth', false), runsGetters) ??
      idOf(property(state, 'user', false), runsGetters)
    );
  }

  #ofRequest(name: string, runsGetters: boolean): unknown {
    return (
      this.#traits.get?.(name) ??
      ofObject(this.#frameworkRequest, name, runsGetters) ??
      ofObject(this.#request, name, runsGetters)
    );
  }
}

function mayHaveUser(request: object | undefined): boolean {
  return request !== undefined && ('user' in request || 'auth' in request);
}

/** A function is neither called nor looked into. Clerk's `req.auth` is one, and it warns when a property is read. */
function property(owner: unknown, name: string, runsGetters: boolean): unknown {
  const mayRead = isObject(owner) && (runsGetters || !types.isProxy(owner));
  return mayRead ? ofObject(owner, name, runsGetters) : undefined;
}

/** The same for a request or its headers. Those are no proxies, and the check for one is slow. */
function ofObject(owner: object | undefined, name: string, runsGetters: boolean): unknown {
  if (!owner || !(name in owner)) return undefined;
  if (!getterOf.call(owner, name)) return Reflect.get(owner, name);
  // The models of mongoose and Sequelize have a getter on their class for the id, which only reads it.
  const isModelId = (name === 'id' || name === '_id') && !Object.hasOwn(owner, name);
  if (!runsGetters && !isModelId) return undefined;
  const value: unknown = Reflect.get(owner, name);
  // The app did not ask for this promise, so its rejection must not end the process.
  if (types.isPromise(value)) value.catch(() => {});
  return value;
}

function idOf(user: unknown, runsGetters: boolean): Value | undefined {
  if (!isObject(user)) return undefined;
  return (
    valueOf(property(user, 'id', runsGetters)) ??
    valueOf(property(user, '_id', runsGetters)) ??
    valueOf(property(user, 'sub', runsGetters))
  );
}

/** An id object, such as an ObjectId or a UUID, is one whose `toString` gives a single short word. */
function valueOf(value: unknown): Value | undefined {
  if (typeof value === 'string') return value || undefined;
  if (typeof value === 'number' || typeof value === 'boolean' || typeof value === 'bigint')
    return value;
  if (!isObject(value) || Array.isArray(value) || ArrayBuffer.isView(value)) return undefined;
  const toString = property(value, 'toString', false);
  const text: unknown = typeof toString === 'function' && toString.call(value);
  return typeof text === 'string' && ID_TEXT.test(text) ? text : undefined;
}
