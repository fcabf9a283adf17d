import { types } from 'node:util';
import type { Context } from '@opentelemetry/api';
import { peek } from '../base/property';
import { runIn } from '../otel/active-context';
import { runGenerator } from './run-generator';
import { scopeOf, type Scope } from './scope';
import { isWithin, ROOT_SITE } from './site';
import type { Unit } from './unit';

/** Notes that `thrown` is passing out of `scope`, unless it comes from further inside. */
export function noteOrigin(scope: Scope, thrown: unknown): void {
  const note = scope.errorNotes.open(thrown);
  if (!isWithin(note.origin?.site, scope.site)) {
    note.origin = { fields: scope.fields, site: scope.site };
  }
  if (scope.site.parent === ROOT_SITE) scope.errorNotes.handOver(thrown, ROOT_SITE.errorNotes);
  scope.unit?.noteError(thrown, 'seen');
}

interface Watcher {
  onFailure(thrown: unknown): void;
  onSuccess?(): void;
}

/**
 * Runs `fn` in `context`, and calls `watcher` when it ends. Its result or error passes through. A promise ends
 * when it settles, and a generator when it is done.
 */
export function runAndWatch<Args extends unknown[], T>(
  context: Context,
  watcher: Watcher,
  fn: (...args: Args) => T,
  ...args: Args
): T {
  let ended = false;
  let waiting: Unit | undefined;
  /** Returns whether this is the first end. A finished generator reports that it is done each time that it is asked. */
  const end = (): boolean => {
    if (ended) return false;
    waiting?.notePending(-1);
    return (ended = true);
  };
  const fail = (thrown: unknown): never => {
    if (end()) watcher.onFailure(thrown);
    throw thrown;
  };
  const succeed = <Value>(value: Value): Value => {
    if (end()) watcher.onSuccess?.();
    return value;
  };
  let result: unknown;
  try {
    result = runIn(context, fn, ...args);
  } catch (thrown) {
    return fail(thrown);
  }
  if (types.isPromise(result)) {
    // The caller gets the derived promise. With the original, our handler would hide a rejection that the app ignores.
    result = result.then(succeed, fail);
  } else if (types.isGeneratorObject(result)) {
    result = runGenerator(context, result, { succeed, fail });
  } else if (watcher.onSuccess && typeof peek(result, 'then') === 'function') {
    // `then` starts a query builder's query, so it is called only where the end must be known.
    result = runIn(context, () => Promise.resolve(result)).then(succeed, fail);
  } else return succeed(result as T);

  const { unit, site } = scopeOf(context);
  // A job's own function runs at its outermost site, and is the unit rather than work inside it.
  if (unit && site.parent && !ended) (waiting = unit).notePending(1);
  return result as T;
}
