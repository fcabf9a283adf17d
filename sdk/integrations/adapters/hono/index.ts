import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Context, MiddlewareHandler } from 'hono' with { 'resolution-mode': 'import' };
import { scopeOf } from '../../../context/scope';
import type { Unit } from '../../../context/unit';
import type { Problem } from '../../../errors/problem';
import { answerAlone, answerFor, type Exchange } from '../../../http/server/boundary';
import {
  headersOf,
  isPastAnswering,
  PROBLEM_TYPE,
  STALE_HEADERS,
} from '../../../http/server/problem-response';
import { contextOfRequest } from '../../../http/server/request-context';
import { activeContext } from '../../../otel/active-context';
import { watchErrors, watchRoute } from './hono-internals';

/** What @hono/node-server gives as `c.env`. */
interface NodeBindings {
  readonly incoming?: IncomingMessage;
  readonly outgoing?: ServerResponse;
}

const FOLLOWED = Symbol('spanlog');
/** The requests that an app is routing now. An app that is mounted inside it sees only the end of the path, and names no route. */
const routing = new WeakSet<Unit>();

/**
 * Hono middleware, to go first: route templates, errors logged once, and safe problem bodies.
 *
 * @example
 * app.use(middleware());
 */
export function middleware(): MiddlewareHandler {
  return async function spanlog(c: Context & { [FOLLOWED]?: true }, next) {
    // A sub-app may use this middleware too. Only the outermost one acts.
    if (c[FOLLOWED]) return next();
    c[FOLLOWED] = true;
    const { incoming, outgoing } = (c.env ?? {}) as NodeBindings;
    const response = incoming && outgoing?.req === incoming ? outgoing : undefined;
    const exchange = response ?? hostedExchange(c);
    const context = exchange ? contextOfRequest(exchange.req) : activeContext();
    const unit = exchange && scopeOf(context).unit;

    let last: { thrown: unknown; problem: Problem } | undefined;
    const take = (thrown: unknown): Problem => {
      if (last && last.thrown === thrown) return last.problem;
      last = { thrown, problem: exchange ? answerFor(exchange, thrown) : answerAlone(thrown) };
      return last.problem;
    };
    let isCutOff = false;
    const answer = (thrown: unknown): Response => {
      isCutOff = response !== undefined && isPastAnswering(response);
      return problemResponse(c, isCutOff ? undefined : response, thrown, take(thrown));
    };
    watchErrors(c, take, answer);

    // The route is named early as well, since the client may leave before the handler is done.
    const names = unit !== undefined && unit.route('adapter') === undefined && !routing.has(unit);
    const routeOf = watchRoute(c);
    if (names) {
      routing.add(unit);
      unit.setRoute(routeOf(), 'adapter');
    }
    try {
      await next();
    } catch (thrown) {
      // Hono 4 gives its error handler only instances of Error.
      c.res = answer(thrown);
    }
    if (names) routing.delete(unit);
    if (names) unit.setRoute(routeOf(c.finalized && c.res.status), 'adapter');
    if (isCutOff) sendNothing(c);
  };
}

/** Under another host, such as Next, there are no bindings. `app.request()` sends no `Host`. */
function hostedExchange(c: Context): Exchange | undefined {
  return c.req.header('host') === undefined ? undefined : { req: c.req, headersSent: false };
}

function problemResponse(
  c: Context,
  response: ServerResponse | undefined,
  thrown: unknown,
  problem: Problem,
): Response {
  if (c.finalized) {
    // The headers of an answer from `fetch` cannot be changed.
    const earlier = new Headers(c.res.headers);
    c.res = undefined;
    c.res = new Response(null, { headers: earlier });
  }
  const merged = c.newResponse(null).headers;
  const answer = new Response(JSON.stringify(problem), {
    status: problem.status,
    headers: new Headers(merged),
  });
  const own = headersOf(thrown);
  // Hono keeps the headers that were set before in several places, and puts them over a new answer's.
  for (const name of [...STALE_HEADERS, 'content-type', ...own.map(([name]) => name)]) {
    c.header(name, undefined);
    for (const { headers } of [c.res, answer]) headers.delete(name);
    response?.removeHeader(name);
  }
  for (const [name, value] of own) {
    for (const each of [value].flat()) answer.headers.append(name, each);
  }
  answer.headers.set('content-type', PROBLEM_TYPE);
  return answer;
}

/** Keeps @hono/node-server from writing a second head, and printing the error of that. */
function sendNothing(c: Context): void {
  c.res = undefined;
  c.res = new Response(null, { headers: { 'x-hono-already-sent': 'true' } });
  // The server looks for that header only on a Response whose body has been asked for.
  void c.res.body;
}
