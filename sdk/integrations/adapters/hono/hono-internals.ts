// Hono shows a middleware neither the app nor an error before the app's error handler has run. This
// file relies on two facts of its source: `c.error` is set just before that handler is called, and
// the default handler prints an error unless it has a `getResponse` method.
import type { Context } from 'hono' with { 'resolution-mode': 'import' };
import { isObject, peek } from '../../../base/property';
import { isHonoException } from '../../../errors/public-parts';
import { guarded } from '../../../runtime/warnings';
import { routeOf } from '../../frameworks/hono';

/** Shows `onError` each error that Hono catches. `answer` takes the place of Hono's default handler. */
export function watchErrors(
  c: Context,
  onError: (thrown: unknown) => void,
  answer: (thrown: unknown) => Response,
): void {
  let error = c.error;
  Object.defineProperty(c, 'error', {
    configurable: true,
    enumerable: true,
    get: () => error,
    set(thrown: Error | undefined) {
      error = thrown;
      if (!isObject(thrown)) return;
      onError(thrown);
      lendResponse(thrown, answer);
    },
  });
}

/**
 * The errors that have been lent a `getResponse` method, which makes Hono's default handler send the problem body
 * and print nothing. The method is taken off again in the same turn of the event loop.
 */
const borrowers = new WeakSet<object>();

const lendResponse = guarded(
  'answer an error',
  (error: object, answer: (thrown: unknown) => Response): void => {
    const takeBack = (): void => {
      if (borrowers.delete(error)) Reflect.deleteProperty(error, 'getResponse');
    };
    // Two requests can fail with the same error object, so it may still have the other request's method.
    takeBack();
    if (hasOwnAnswer(error)) return;
    const value = (): Response => {
      takeBack();
      return answer(error);
    };
    if (!Reflect.defineProperty(error, 'getResponse', { value, configurable: true })) return;
    borrowers.add(error);
    queueMicrotask(takeBack);
  },
);

/** An HTTPException with a `res` or a redirect's status, or any error with a `getResponse` of the app's. */
function hasOwnAnswer(error: object): boolean {
  let definitions = 0;
  for (let each: object | null = error; each; each = Reflect.getPrototypeOf(each)) {
    if (Object.hasOwn(each, 'getResponse')) definitions++;
  }
  if (!isHonoException(error)) return definitions > 0;
  return definitions > 1 || peek(error, 'res') !== undefined || Number(peek(error, 'status')) < 400;
}

/** Returns a function that gives the template of the route, which is exact once the status is known. */
export function watchRoute({ req }: Context): (status?: number | false) => string | undefined {
  // Hono 5 sets the index back as each handler returns, so the highest one is kept.
  let index = req.routeIndex;
  let deepest = index;
  Object.defineProperty(req, 'routeIndex', {
    get: () => index,
    set: (value: number) => (deepest = Math.max(deepest, (index = value))),
  });
  return (status) => routeOf(req, deepest, status);
}
