// What a framework's file needs: the unit of a request, so that it can name the route, and ways to hand over
// the request's errors and the object that `fieldsFrom` reads.
import { losses } from '../../base/losses';
import { activeScope, scopeOf } from '../../context/scope';
import type { Unit } from '../../context/unit';
import { publicParts } from '../../errors/public-parts';
import { addException, recordErrorIn } from '../../errors/record-error';
import { ownContextOf } from '../../http/server/request-context';
import type { RequestTraits } from '../../http/server/request-fields';
import { requestFieldsOf } from '../../http/server/served-request';
import { runtime } from '../../runtime/runtime';

export { addFoundField } from '../../context/found-fields';
export { notePublished } from '../../http/server/boundary';
export { attributesOf, isServerSpan } from '../../http/other-tracers';
export { contextOfRequest } from '../../http/server/request-context';

/** The unit of Node's request object. The active context may be another request's, after a callback pool. */
export function unitOf(request: object): Unit | undefined {
  const context = ownContextOf(request);
  return context && scopeOf(context).unit;
}

/** The unit of the request or job that the running code belongs to. */
export function activeUnit(): Unit | undefined {
  return activeScope().unit;
}

/** Lets `fieldsFrom` read the object that a framework gives its handlers in place of Node's request. */
export function noteFrameworkRequest(
  unit: Unit | undefined,
  request: object,
  traits?: RequestTraits,
): void {
  requestFieldsOf(unit)?.setFrameworkRequest(request, traits);
}

/**
 * Whether `auto` or the `libraries` option has turned this library on. A library that is also followed without
 * them asks this before it does more than it did in the first release.
 */
export function isChosen(name: string): boolean {
  const { libraries, auto } = runtime().config;
  return libraries[name] ?? auto;
}

/**
 * Calls `handler(context, next)`, and shows `onError` what it throws or rejects with. The caller gets a derived
 * promise, so that a rejection which the app ignores is still an unhandled one.
 */
export function watchHandler<Context>(
  handler: (context: Context, next: unknown) => unknown,
  context: Context,
  next: unknown,
  onError: (context: Context, thrown: unknown) => void,
): unknown {
  const rethrow = (thrown: unknown): never => {
    onError(context, thrown);
    throw thrown;
  };
  try {
    const result = handler(context, next);
    return result instanceof Promise ? result.then(undefined, rethrow) : result;
  } catch (thrown) {
    return rethrow(thrown);
  }
}

/** A unit gets an exception event for this many partial errors. Each item of a long list may fail alike. */
const MAX_PARTIAL_ERRORS = 10;
const partialErrors = new WeakMap<Unit, Set<unknown>>();

/**
 * Takes an error that failed one part of an answer, whatever status the answer has. The first one fails the unit.
 * An error that is marked with a status below 500 is the client's mistake, and is passed over.
 */
export function notePartialError(unit: Unit, thrown: unknown): void {
  const known = partialErrors.get(unit) ?? new Set();
  if (unit.ending || known.has(thrown) || (publicParts(thrown).status ?? 500) < 500) return;
  if (known.size >= MAX_PARTIAL_ERRORS) return void losses.values++;
  partialErrors.set(unit, known.add(thrown));
  if (unit.noteError(thrown, 'partial')) recordErrorIn(unit.context, thrown);
  else if (unit.span) addException(unit.context, unit.span, thrown);
  // Whether a job fails is its handler's decision, but its held lines are replayed either way.
  if (unit.work?.kind === 'job') unit.debug();
}
