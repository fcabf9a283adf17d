// Express keeps no route template, and `req.baseUrl` has text from the URL. So this file follows a request
// through each router and each layer, which is Express's word for one middleware or route of a router.
// test/integrations/express-route.test.js fails if Express 4 or 5 changes those.
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import {
  isChosen,
  isObject,
  listen,
  notePublished,
  peek,
  unitOf,
  type Library,
  type Patcher,
  type Unit,
} from '../kit';
import { mountTemplate, noteMountPaths, type Layer } from './express-mounts';

interface Route {
  readonly path: string | string[] | RegExp;
}

type Request = IncomingMessage & { baseUrl?: string; route?: Route; app?: unknown; next?: unknown };
type Done = (error?: unknown) => void;

/** Where a router or handler is mounted: the start of the path that led there, and its template. */
interface Mount {
  readonly baseUrl: string;
  readonly template: string;
}

/** How far one request has come. A request that meets no mount has no such record, which would cost a microsecond. */
interface Routing {
  /** The mount of the router that has the request now. */
  router: Mount;
  /** The mount of the layer that ran last. */
  layer: Mount;
  /** The last template on its way that had a parameter. */
  withParameter: string | undefined;
  /** The last route that this file has named. */
  route: Route | undefined;
}

const ROOT: Mount = { baseUrl: '', template: '' };
const PARAMETER = /[:*<]/;
const routings = new WeakMap<object, Routing>();

export const express: Library = {
  name: 'express',
  kind: 'framework',
  oldest: '4.18.0',
  gives: 'The route and the error',
  withoutAuto: true,
  files: {
    'router/lib/layer.js': patchLayer,
    'router/index.js': patchRouter,
    'express/lib/router/layer.js': patchLayer,
    'express/lib/router/index.js': patchRouter,
  },
  framework(patcher) {
    const followed = new WeakSet<object>();
    const isNew = (owner: unknown): boolean =>
      Object(owner) === owner && !followed.has(owner as object) && !!followed.add(owner as object);
    const stopListening = listen<{ res: ServerResponse; error: unknown }>(
      'tracing:express.router.request:error',
      ({ res, error }) => notePublished(res, error),
    );
    patcher.onUndo(stopListening);
    // While the channel has a subscriber, Express traces each handler, which allocates 1 kB for each. Once an
    // app's layers are patched, `noteError` sees the same errors.
    const follow = (app: unknown): void => {
      if (followApp(app, patcher) && isChosen('express')) stopListening();
    };
    return {
      // In a bundle and under jest no module is seen to load, so the router's classes are found through the app.
      onRequest(server) {
        if (!isNew(server)) return;
        for (const app of (server as Server).listeners('request')) follow(app);
      },
      readRoute(request: Request, unit) {
        if (!request.route) return;
        if (isNew(request.app)) follow(request.app);
        readRoute(request, request.route, unit);
      },
      readMount: (request, unit) => readMount(request as Request, unit),
    };
  },
};

/** Names a route that was matched but never ran, as when an `app.param` callback fails. */
function readRoute(request: Request, route: Route, unit: Unit): void {
  const routing = routings.get(request);
  if (route === routing?.route) return;
  const mount = routing ? routing.layer.template : request.baseUrl ? '/*' : '';
  unit.setRoute(templateOf(mount, route), 'request');
}

/** A request that matched no route is named after the mount of the handler that had it last. */
function readMount(request: Request, unit: Unit): string | undefined {
  const routing = request.route ? undefined : routings.get(request);
  if (!routing) return undefined;
  if (isChosen('express')) unit.setRoute(routing.layer.template || undefined, 'mount');
  return routing.withParameter && `${routing.withParameter}/*`;
}

/** Returns whether `app` is an Express app. */
function followApp(app: unknown, patcher: Patcher): boolean {
  let router = peek(app, '_router') ?? peek(app, 'router');
  const layer = peek(peek(router, 'stack'), 0);
  if (!isObject(layer)) return false;
  patchLayer(layer.constructor, patcher);
  while (router && !Object.hasOwn(router, 'handle')) router = Object.getPrototypeOf(router);
  patcher.before(router, 'handle', enterRouter);
  return true;
}

/** Express 5 has the methods on the prototype of its Router, and Express 4 on the function itself. */
function patchRouter(exports: unknown, patcher: Patcher): void {
  const router = [peek(exports, 'prototype'), exports].find((each) => peek(each, 'use'));
  noteMountPaths(router, patcher);
  patcher.before(router, 'handle', enterRouter);
}

function patchLayer({ prototype }: { prototype?: unknown }, { before }: Patcher): void {
  for (const name of ['handleRequest', 'handle_request']) before(prototype, name, enterLayer);
  for (const name of ['handleError', 'handle_error'])
    before(prototype, name, (_layer, [error, , response]) => noteError(response, error));
}

/** Only the newest Express publishes its errors. In every version, an error passes an error handler or leaves the app. */
function noteError(response: unknown, error: unknown): void {
  // An app may call a router with objects of its own making.
  if (error && isChosen('express') && peek(response, 'req'))
    notePublished(response as ServerResponse, error);
}

/** Wraps the callback that a router calls when a request leaves it unanswered. */
function enterRouter(_router: unknown, args: unknown[]): void {
  // By index, since taking a list apart makes an iterator.
  const { 0: request, 1: response, 2: done } = args as [Request, unknown, Done | undefined];
  const { baseUrl = '' } = request;
  const isOutermost = request.next === undefined;
  if (!done || (baseUrl === '' && !(isOutermost && isChosen('express')))) return;
  const routing = baseUrl === '' ? undefined : routingOf(request);
  const outer = routing?.router ?? ROOT;
  // Code that this file does not follow may have mounted the router.
  const mount = routing?.layer.baseUrl === baseUrl ? routing.layer : unknownMount(outer, baseUrl);
  if (routing) routing.router = mount;
  const leaveRouter = function (this: unknown, ...results: [unknown?]): void {
    const [error] = results;
    if (isOutermost) noteError(response, error);
    const latest = routings.get(request);
    if (latest) latest.router = outer;
    // After an error, the request keeps the mount of the handler that failed.
    if (latest && !error) latest.layer = mount;
    return done.apply(this, results);
  };
  args[2] = leaveRouter;
}

function unknownMount(outer: Mount, baseUrl: string): Mount {
  return baseUrl === outer.baseUrl ? outer : { baseUrl, template: `${outer.template}/*` };
}

function routingOf(request: Request): Routing {
  let routing = routings.get(request);
  if (routing) return routing;
  routing = { router: ROOT, layer: ROOT, withParameter: undefined, route: request.route };
  routings.set(request, routing);
  return routing;
}

function enterLayer(layer: Layer & { route?: Route }, args: unknown[]): void {
  // The handlers inside a route are layers too, with a `method` and no path.
  if (Object.hasOwn(layer, 'method')) return;
  const request = args[0] as Request;
  const { baseUrl = '' } = request;
  const routing = baseUrl === '' ? routings.get(request) : routingOf(request);
  const router = routing?.router ?? ROOT;
  if (layer.route) {
    if (routing) routing.route = layer.route;
    unitOf(request)?.setRoute(templateOf(router.template, layer.route), 'request');
  }
  if (!routing) return;
  // The layer has added the text that it matched to its router's `baseUrl`. With `use('', …)`, that is none.
  const text = layer.route ? '' : baseUrl.slice(router.baseUrl.length);
  const own = text && mountTemplate(layer, text);
  const mount = text ? { baseUrl, template: router.template + own } : router;
  if (PARAMETER.test(own)) routing.withParameter = mount.template;
  // Express skips an error handler while there is no error.
  if (layer.handle.length < 4) routing.layer = mount;
}

function templateOf(mount: string, { path }: Route): string {
  return mount && path === '/' ? mount : mount + String(path);
}
