// Koa publishes nothing, and no request leads to its context. So this file finds Koa among the loaded
// modules, and relies on `createContext`, and on `_matchedRoute`, which its routers set.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { types } from 'node:util';
import { guarded, notePublished, peek, unitOf, type Library } from '../kit';

interface KoaContext {
  readonly req: IncomingMessage;
  readonly res: ServerResponse;
  _matchedRoute?: unknown;
}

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
  },
};

function noteEmitted(error: unknown, ctx: KoaContext | undefined): void {
  // The adapter has an `onerror` on the context, and takes the error itself.
  if (!ctx?.res || Object.hasOwn(ctx, 'onerror') || isConnectionError(ctx, error)) return;
  notePublished(ctx.res, error);
}

/** Koa reports a connection's error as the request's. The summary line says what became of that. */
export function isConnectionError({ req }: KoaContext, thrown: unknown): boolean {
  return thrown !== undefined && thrown !== null && thrown === peek(req.socket, 'errored');
}

/** Names the request's route as soon as a router matches it, since the client may leave at any time. */
export const followKoaRoute = guarded('follow a route', (ctx: KoaContext): void => {
  const unit = ctx.req && unitOf(ctx.req);
  if (!unit || Object.getOwnPropertyDescriptor(ctx, '_matchedRoute')?.set) return;
  let matched = ctx._matchedRoute;
  const set = (path: unknown): void => {
    matched = path;
    unit.setRoute(templateOf(ctx, path) ?? unit.route('adapter'), 'adapter');
  };
  set(matched);
  Object.defineProperty(ctx, '_matchedRoute', { configurable: true, get: () => matched, set });
});

/** A router sets the path of each `router.use` as well, which is a pattern of its own making. */
const templateOf = guarded('follow a route', (ctx: KoaContext, path: unknown) => {
  const layers = peek(ctx, 'matched') as { path: unknown; methods: string[] }[] | undefined;
  const isRoute = layers?.some((layer) => layer.path === path && layer.methods.length > 0) ?? true;
  if (!isRoute || !(typeof path === 'string' || types.isRegExp(path))) return undefined;
  // koa-mount takes a plain prefix off the URL. `mountPath` stays set once it has put that back.
  const mount = ctx.req.url !== peek(ctx, 'originalUrl') && peek(ctx, 'mountPath');
  const prefix = typeof mount === 'string' ? mount.replace(/\/$/, '') : '';
  return prefix + String(path);
});
