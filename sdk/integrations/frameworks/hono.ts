// Hono's dispatch is private, but each handler passes through a router's `add` as `[handler, route]`. This file
// puts a wrapper in that pair, which leaves `app.routes` as the app wrote it. The adapter shares `routeOf`.
import type { IncomingMessage, ServerResponse } from 'node:http';
import {
  activeUnit,
  guarded,
  noteFrameworkRequest,
  notePublished,
  peek,
  unitOf,
  watchHandler,
  type Library,
  type Patcher,
  type Unit,
} from '../kit';

interface HonoContext {
  /** What @hono/node-server passes. */
  readonly env?: { readonly incoming?: IncomingMessage; readonly outgoing?: ServerResponse };
  readonly req: { readonly routeIndex: number; header(name: string): string | undefined };
  readonly get: (name: string) => unknown;
  readonly error?: unknown;
}

type Handler = (c: HonoContext, next: unknown) => unknown;

interface Route {
  readonly path: string;
  readonly handler: Handler;
}

const ROUTERS = ['smart', 'reg-exp', 'trie', 'linear', 'pattern'].flatMap((name) =>
  ['dist', 'dist/cjs'].map((folder) => `hono/${folder}/router/${name}-router/router.js`),
);

/** For each request, the first app that took it, and the index of the last handler that ran there. */
const routings = new WeakMap<Unit, { readonly request: object; index: number }>();

export const hono: Library = {
  name: 'hono',
  kind: 'framework',
  oldest: '4.5.0',
  gives: 'The route and the error',
  esm: true,
  files: {
    ...Object.fromEntries(ROUTERS.map((file) => [file, patchRouter])),
    // When CommonJS requires Hono 5, older releases of Node show only the entry file. It leads to the default router.
    'hono/dist/index.js': ({ Hono }: { Hono: new () => { router: object } }, patcher) =>
      patchRouter([new Hono().router.constructor], patcher),
  },
  framework: () => ({
    readRoute(_request, unit, status) {
      const routing = routings.get(unit);
      const route = routing && routeOf(routing.request, routing.index, status);
      if (route) unit.setRoute(route, 'request');
    },
  }),
};

function patchRouter(exports: object, { before }: Patcher): void {
  for (const router of Object.values(exports)) {
    before(peek(router, 'prototype'), 'add', (_router, args) => {
      const pair = args[2] as [Handler, Route | undefined];
      // The default router passes the pair on to another, and an app may use a router for something else.
      if (Array.isArray(pair) && typeof pair[0] === 'function' && pair[0] === pair[1]?.handler)
        args[2] = [watched(pair[0]), pair[1]];
    });
  }
}

function watched(handler: Handler): Handler {
  // A sub-app with its own `onError` has answered the error before its handler returns. It leaves it in `c.error`.
  // Early releases of Hono 4 mark such a handler with a symbol.
  const hasOwnOnError =
    '__COMPOSED_HANDLER' in handler || Object.getOwnPropertySymbols(handler).length > 0;
  const run: Handler = hasOwnOnError
    ? async (c, next) => {
        const response = await handler(c, next);
        if (c.error) noteError(c, c.error);
        return response;
      }
    : handler;
  return (c, next) => {
    enter(c);
    return watchHandler(run, c, next, noteError);
  };
}

/** An app may not be given Node's request. `app.request()` sends no `Host`, and is no part of the running request. */
function unitFor({ env, req }: HonoContext): Unit | undefined {
  if (env?.incoming) return unitOf(env.incoming);
  const unit = req.header('host') === undefined ? undefined : activeUnit();
  return unit?.work?.method ? unit : undefined;
}

const enter = guarded('follow a route', (c: HonoContext): void => {
  const unit = unitFor(c);
  if (!unit?.work) return;
  const routing = routings.get(unit);
  if (routing?.request === c.req) routing.index = c.req.routeIndex;
  if (routing) return;
  routings.set(unit, { request: c.req, index: c.req.routeIndex });
  noteFrameworkRequest(unit, c.req, c);
});

const noteError = guarded('note an error', (c: HonoContext, thrown: unknown): void => {
  if (c.env?.outgoing?.req) notePublished(c.env.outgoing, thrown);
  else unitFor(c)?.noteError(thrown, 'framework');
});

/** The template of the handler that answered, or that a middleware kept from answering. */
export const routeOf = guarded(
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

/** Hono's own rule is that middleware takes `next`, and a handler does not. A sub-app with `onError` wraps both. */
function isHandler({ handler }: Route): boolean {
  let inner: unknown = handler;
  while (peek(inner, '__COMPOSED_HANDLER')) inner = peek(inner, '__COMPOSED_HANDLER');
  return (inner as Route['handler']).length < 2;
}

function isCatchAll({ path }: Route): boolean {
  return path === '/*' || path === '*';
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
