import type { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { format } from 'node:util';
import { isError, peek } from '../../../base/property';
import type { PublicParts } from '../../../errors/public-parts';
import { answerAlone, answerFor, notePublished } from '../../../http/server/boundary';
import { isPastAnswering, sendProblem } from '../../../http/server/problem-response';
import { safeText } from '../../../redact/safe-text';
import { guarded } from '../../../runtime/warnings';
import { followKoaRoute, isConnectionError } from '../../frameworks/koa';

/** What the middleware uses of Koa's context. Koa has no types of its own to import. */
interface KoaContext {
  readonly req: IncomingMessage;
  readonly res: ServerResponse;
  readonly app: EventEmitter & { readonly context: object; onerror(err: Error): void };
  onerror(err: Error): void;
}

type KoaMiddleware = (ctx: KoaContext, next: () => Promise<unknown>) => Promise<void>;

/**
 * Koa middleware, to go first: route templates, errors logged once, and safe problem bodies.
 *
 * @example
 * app.use(middleware());
 */
export function middleware(): KoaMiddleware {
  return async function spanlog(ctx, next) {
    followKoaRoute(ctx);
    listenTo(ctx.app);
    // Koa calls `ctx.onerror` for what no middleware caught, and for a body that cannot be sent. An app's own stays.
    const answers = !Object.hasOwn(ctx.app.context, 'onerror');
    if (answers) ctx.onerror = onError;
    try {
      await next();
    } catch (thrown) {
      if (!answers) notePublished(ctx.res, thrown);
      // Koa takes these two for "no error", and would never answer.
      if (thrown !== undefined && thrown !== null) throw thrown;
      answer(ctx, thrown);
    }
  };
}

function onError(this: KoaContext, thrown: unknown): void {
  if (thrown !== undefined && thrown !== null) answer(this, thrown);
}

/** The Errors that stand for other thrown values, since Koa promises its listeners an Error. */
const standIns = new WeakSet<object>();

function answer(ctx: KoaContext, thrown: unknown): void {
  const error = isError(thrown) ? thrown : new Error(format('non-error thrown: %j', thrown));
  if (error !== thrown) standIns.add(error);
  const problem = isConnectionError(ctx, thrown)
    ? undefined
    : answerFor(ctx.res, thrown, parserError(thrown));
  if (ctx.res.headersSent || !problem) Reflect.set(error, 'headerSent', true);
  try {
    ctx.app.emit('error', error, ctx);
  } finally {
    if (!isPastAnswering(ctx.res) && problem) sendProblem(ctx.res, thrown, problem);
  }
}

/** co-body, which Koa's body parsers use, marks bad JSON with a status and the text alone. */
function parserError(thrown: unknown): PublicParts {
  const isBadJson =
    peek(thrown, 'name') === 'SyntaxError' &&
    peek(thrown, 'status') === 400 &&
    typeof peek(thrown, 'body') === 'string';
  return isBadJson ? { status: 400, detail: safeText(String(peek(thrown, 'message'))) } : {};
}

/** The apps that `listenTo` has been called for. */
const heard = new WeakSet<object>();

/** Takes the place of Koa's default listener, which prints each error. The app's listeners stay. */
function listenTo(app: KoaContext['app']): void {
  if (heard.has(app)) return;
  heard.add(app);
  // eslint-disable-next-line @typescript-eslint/unbound-method -- only compared
  if (!hasOwnListener(app)) app.off('error', app.onerror);
  app.prependListener('error', logEmitted);
}

/** Whether the app, or a subclass, has put its own `onerror` over Koa's. */
function hasOwnListener(app: object): boolean {
  let definitions = 0;
  for (let each: object | null = app; each; each = Reflect.getPrototypeOf(each)) {
    if (Object.hasOwn(each, 'onerror')) definitions++;
  }
  return definitions > 1;
}

const logEmitted = guarded('log an error', (error: object, ctx?: KoaContext): void => {
  if (!ctx?.res) answerAlone(error);
  else if (!standIns.has(error) && !isConnectionError(ctx, error)) answerFor(ctx.res, error);
});
