// Express keeps no route template, and `req.baseUrl` has text from the URL. So this file follows a request
// from layer to layer of the router. test/integrations/express-route.test.js fails if Express 4 or 5 changes those.
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import {
  isObject,
  notePublished,
  peek,
  unitOf,
  type Library,
  type Patcher,
  type Unit,
} from '../kit';
import {
  matchesAll,
  matchesWhole,
  mountTemplate,
  noteMountPaths,
  type Layer,
} from './express-mounts';

interface Route {
  readonly path: string | string[] | RegExp;
}

type Request = IncomingMessage & { baseUrl?: string; route?: Route; app?: unknown };

/** How far one request has come. */
interface Routing {
  /** Each `baseUrl` that it has had, with its template. */
  readonly mounts: Map<string, string>;
  route: Route | undefined;
}

const routings = new WeakMap<Request, Routing>();

export const express: Library = {
  name: 'express',
  kind: 'framework',
  oldest: '4.18.0',
  gives: 'The route and the error',
  withoutAuto: true,
  channels: {
    'tracing:express.router.request:error': ({
      res,
      error,
    }: {
      res: ServerResponse;
      error: unknown;
    }) => notePublished(res, error),
  },
  files: {
    'router/lib/layer.js': patchLayer,
    'router/index.js': noteMountPaths,
    'express/lib/router/layer.js': patchLayer,
    'express/lib/router/index.js': noteMountPaths,
  },
  framework(patcher) {
    const servers = new WeakSet<object>();
    return {
      // In a bundle and under jest no module is seen to load, so the layers are found through the app.
      onRequest(server) {
        if (servers.has(server)) return;
        servers.add(server);
        for (const app of (server as Server).listeners('request')) followApp(app, patcher);
      },
      readRoute: (request, unit) => readRoute(request as Request, unit, patcher),
    };
  },
};

function readRoute(request: Request, unit: Unit, patcher: Patcher): void {
  if (!request.route) return;
  followApp(request.app, patcher);
  // A failing `app.param` callback keeps the matched route's layer from running.
  const { mounts, route } = routings.get(request) ?? {};
  const mount = mounts ? ([...mounts.values()].at(-1) ?? '') : request.baseUrl ? '/*' : '';
  if (request.route !== route) unit.setRoute(templateOf(mount, request.route), 'request');
}

function followApp(app: unknown, patcher: Patcher): void {
  const layer = peek(peek(peek(app, '_router') ?? peek(app, 'router'), 'stack'), 0);
  if (isObject(layer)) patchLayer(layer.constructor, patcher);
}

function patchLayer({ prototype }: { prototype?: unknown }, { before }: Patcher): void {
  before(prototype, 'handleRequest', enter);
  before(prototype, 'handle_request', enter);
}

function enter(layer: Layer & { route?: Route }, args: unknown[]): void {
  const request = args[0] as Request;
  const { baseUrl = '' } = request;
  if (!layer.route && baseUrl === '') return;
  let routing = routings.get(request);
  // A route outside any mount needs no record, which would cost each request a microsecond.
  if (!routing && baseUrl === '') return nameRoute(request, '', layer.route!);
  if (!routing) routings.set(request, (routing = { mounts: new Map(), route: request.route }));
  const { mounts } = routing;
  if (layer.route) {
    nameRoute(request, mounts.get(baseUrl) ?? '', (routing.route = layer.route));
  } else if (!matchesAll(layer)) {
    const parents = [...mounts.keys()].filter(
      (each) => each !== baseUrl && baseUrl.startsWith(each),
    );
    const parent =
      parents.findLast((each) => matchesWhole(layer, baseUrl.slice(each.length))) ?? '';
    mounts.delete(baseUrl);
    mounts.set(
      baseUrl,
      (mounts.get(parent) ?? '') + mountTemplate(layer, baseUrl.slice(parent.length)),
    );
  }
}

function nameRoute(request: Request, mount: string, route: Route): void {
  unitOf(request)?.setRoute(templateOf(mount, route), 'request');
}

function templateOf(mount: string, { path }: Route): string {
  return mount && path === '/' ? mount : mount + String(path);
}
