// Koa has no channel, and Node's request has no link to Koa's `ctx`. So this file patches `createContext`, and
// watches `ctx._matchedRoute`, which Koa's routers set. An error that the app's own middleware catches shows only
// between two middleware, so koa-compose, which chains them for Koa and for its routers, is wrapped too.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { createRequire } from 'node:module';
import { types } from 'node:util';
import {
  guarded,
  isChosen,
  isObject,
  noteFrameworkRequest,
  notePublished,
  peek,
  unitOf,
  watchHandler,
  type Library,
  type Patcher,
} from '../kit';

interface KoaContext {
  readonly req: IncomingMessage;
  readonly res: ServerResponse;
  _matchedRoute?: unknown;
}

type Middleware = (ctx: KoaContext, next: unknown) => unknown;

const TRAITS = { hasState: true };

/** Takes the routes and errors of every Koa app. */
export const koa: Library = {
  name: 'koa',
  kind: 'framework',
  oldest: '2.7.0',
  gives: 'The route and the error',
  withoutAuto: true,
  files: {
    'koa/lib/application.js'({ prototype }: { prototype: object }, { around, before }) {
      around(prototype, 'createContext', (_app, _args, invoke) => {
        const ctx = invoke() as KoaContext;
        followKoaRoute(ctx);
        return ctx;
      });
      before(prototype, 'emit', (_app, [event, error, ctx]) => {
        if (event === 'error') noteEmitted(error, ctx as KoaContext | undefined);
      });
    },
    // The module's export is the function itself, so it is replaced on the module.
    'koa-compose/index.js'(_exports, patcher, path) {
      const module = isChosen('koa') && createRequire(path).cache[path];
      patcher.around(module, 'exports', (_self, args, invoke) => compose(args, invoke, patcher));
    },
  },
};

/** Has koa-compose chain a list of wrappers in place of the app's own list. */
function compose(args: unknown[], invoke: () => unknown, patcher: Patcher): unknown {
  const stack = args[0] as Middleware[];
  // koa-compose throws its own error for any other argument.
  if (!Array.isArray(stack) || stack.some((each) => typeof each !== 'function')) return invoke();
  const wrappers: Middleware[] = (args[0] = []);
  const run = invoke() as Middleware;
  return (ctx: KoaContext, next: unknown) => {
    // An app may change its list after it has begun to listen.
    for (let at = wrappers.length; at < stack.length; at++) {
      wrappers.push((ctx, next) => watchHandler(stack[at]!, ctx, next, noteThrown));
      followRouter(peek(stack[at], 'router'), patcher);
    }
    if (wrappers.length > stack.length) wrappers.length = stack.length;
    return run(ctx, next);
  };
}

/** Node gives an ES module the first export of koa-compose, not the replaced one. @koa/router 15 can be such a module. */
function followRouter(router: unknown, { around }: Patcher): void {
  if (!isObject(router)) return;
  around(Object.getPrototypeOf(router), '_buildMiddlewareChain', (_router, _args, invoke) =>
    (invoke() as Middleware[]).map(
      (each) => (ctx: KoaContext, next: unknown) => watchHandler(each, ctx, next, noteThrown),
    ),
  );
}

/** Other libraries use koa-compose too, with contexts of their own. */
const noteThrown = guarded('note an error', (ctx: KoaContext, thrown: unknown): void => {
  const isKoas = peek(peek(ctx, 'res'), 'req') !== undefined;
  if (isKoas && !isConnectionError(ctx, thrown)) notePublished(ctx.res, thrown);
});

function noteEmitted(error: unknown, ctx: KoaContext | undefined): void {
  // With the adapter, the context has an `onerror` of its own, and the adapter reports the error.
  if (!ctx?.res || Object.hasOwn(ctx, 'onerror') || isConnectionError(ctx, error)) return;
  notePublished(ctx.res, error);
}

/** Koa reports a broken connection as an error of the request. The summary line already shows that as `aborted`. */
export function isConnectionError({ req }: KoaContext, thrown: unknown): boolean {
  return thrown !== undefined && thrown !== null && thrown === peek(req.socket, 'errored');
}

/** Names the request's route as soon as a router matches it, since the client may leave at any time. */
export const followKoaRoute = guarded('follow a route', (ctx: KoaContext): void => {
  const unit = ctx.req && unitOf(ctx.req);
  if (!unit || Object.getOwnPropertyDescriptor(ctx, '_matchedRoute')?.set) return;
  noteFrameworkRequest(unit, ctx, TRAITS);
  let matched = ctx._matchedRoute;
  const set = (path: unknown): void => {
    matched = path;
    unit.setRoute(templateOf(ctx, path) ?? unit.route('adapter'), 'adapter');
  };
  set(matched);
  Object.defineProperty(ctx, '_matchedRoute', { configurable: true, get: () => matched, set });
});

/** A router also sets `_matchedRoute` for each `router.use`, to a pattern that it made up. That is no route. */
const templateOf = guarded('follow a route', (ctx: KoaContext, path: unknown) => {
  const layers = peek(ctx, 'matched') as { path: unknown; methods: string[] }[] | undefined;
  const isRoute = layers?.some((layer) => layer.path === path && layer.methods.length > 0) ?? true;
  if (!isRoute || !(typeof path === 'string' || types.isRegExp(path))) return undefined;
  // koa-mount takes its prefix off the URL, and later puts it back but leaves `mountPath` set. So the URL is checked.
  const mount = ctx.req.url !== peek(ctx, 'originalUrl') && peek(ctx, 'mountPath');
  const prefix = typeof mount === 'string' ? mount.replace(/\/$/, '') : '';
  return prefix + String(path);
});
