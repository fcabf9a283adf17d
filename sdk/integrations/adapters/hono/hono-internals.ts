// Hono shows a middleware neither the app nor an error before the app's error handler has run. This
// file relies on two facts of its source: `c.error` is set just before that handler is called, and
// the default handler prints an error unless it has a `getResponse` method.
import type { Context } from 'hono' with { 'resolution-mode': 'import' };
import { isObject, peek } from '../../../base/property';
import { isHonoException } from '../../../errors/public-parts';
import { guarded } from '../../../runtime/warnings';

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

/** The errors that have a `getResponse` of ours, which lasts no longer than the current turn. */
const borrowers = new WeakSet<object>();

const lendResponse = guarded(
  'answer an error',
  (error: object, answer: (thrown: unknown) => Response): void => {
    const takeBack = (): void => {
      if (borrowers.delete(error)) Reflect.deleteProperty(error, 'getResponse');
    };
    // Two requests can fail with one error.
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

interface Route {
  readonly path: string;
  readonly handler: (...args: never[]) => unknown;
}

/**
 * Hono 5 gives the matched routes only through `hono/route`, which reads a getter under a private
 * symbol. Importing that could find another copy of Hono than the app's, with another symbol.
 */
function matchedRoutes(request: object): Route[] {
  if ('matchedRoutes' in request) return request.matchedRoutes as Route[];
  const [matchResult] = Object.getOwnPropertySymbols(Object.getPrototypeOf(request));
  const [matches] = peek(request, matchResult!) as [[[unknown, Route]][]];
  return matches.map(([[, route]]) => route);
}

/** Returns a function that gives the template of the route, which is exact once the status is known. */
export function watchRoute({ req }: Context): (status?: number | false) => string | undefined {
  // Hono 5 winds the index back as each handler returns.
  let index = req.routeIndex;
  let deepest = index;
  Object.defineProperty(req, 'routeIndex', {
    get: () => index,
    set: (value: number) => (deepest = Math.max(deepest, (index = value))),
  });
  return (status) => routeOf(req, deepest, status);
}

/** The template of the handler that answered, or that a middleware kept from answering. */
const routeOf = guarded(
  'follow a route',
  (request: object, index: number, status?: number | false): string | undefined => {
    const [current, ...later] = matchedRoutes(request).slice(index);
    if (!current || isHandler(current)) return current?.path;
    const waiting = later.find((route) => isHandler(route) && !(status && isCatchAll(route)));
    if (waiting) return waiting.path;
    // A middleware can be the end point, as those of tRPC and `app.mount` are.
    return status && status !== 404 && !isCatchAll(current) ? current.path : undefined;
  },
);

/** As Hono tells them apart: middleware takes `next`. A sub-app with `onError` wraps its handlers. */
function isHandler({ handler }: Route): boolean {
  let inner: unknown = handler;
  while (peek(inner, '__COMPOSED_HANDLER')) inner = peek(inner, '__COMPOSED_HANDLER');
  return (inner as Route['handler']).length < 2;
}

function isCatchAll({ path }: Route): boolean {
  return path === '/*' || path === '*';
}
