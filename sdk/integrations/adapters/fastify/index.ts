import { Readable } from 'node:stream';
import type { FastifyInstance, FastifyPluginCallback, FastifyReply } from 'fastify';
import { peek } from '../../../base/property';
import type { PublicParts } from '../../../errors/public-parts';
import { answerFor } from '../../../http/server/boundary';
import {
  headersOf,
  isPastAnswering,
  PROBLEM_TYPE,
  STALE_HEADERS,
} from '../../../http/server/problem-response';
import { noteFastifyRoute } from '../../frameworks/fastify';

/** What Fastify or the handler has decided about an error that marks nothing itself. */
function chosenFor(error: unknown, { request, statusCode }: FastifyReply): PublicParts {
  // Early releases of Fastify 5 pass on the JSON parser's error, with only a status added.
  const isBadJson = peek(error, 'name') === 'SyntaxError' && peek(error, 'statusCode') === 400;
  if (isBadJson && request.body === undefined && request.headers['content-type']) {
    return { status: 400, detail: 'The body is not valid JSON.' };
  }
  // `reply.code(404); throw err` is how Fastify's own documentation sets an error's status.
  return statusCode >= 400 ? { status: statusCode } : {};
}

function install(app: FastifyInstance, _options: unknown, done: () => void): void {
  app.addHook('onRequest', (request, _reply, next) => {
    noteFastifyRoute(request);
    next();
  });

  // These two see errors that never reach the handler below: one that a route's own error handler
  // answers, and that of a stream which fails after the headers.
  app.addHook('onError', (_request, reply, error, next) => {
    answerFor(reply.raw, error, chosenFor(error, reply));
    next();
  });
  app.addHook('onSend', (_request, reply, payload, next) => {
    if (payload instanceof Readable) {
      payload.once('error', (error) => {
        if (!reply.raw.destroyed) answerFor(reply.raw, error);
      });
    }
    next();
  });
  app.setErrorHandler((error, _request, reply) => {
    const problem = answerFor(reply.raw, error, chosenFor(error, reply));
    if (isPastAnswering(reply.raw)) return void reply.hijack();
    for (const name of STALE_HEADERS) {
      reply.removeHeader(name);
      // Early releases of Fastify 5 leave a header that was set on the raw response.
      reply.raw.removeHeader(name);
    }
    for (const [name, value] of headersOf(error)) reply.header(name, value);
    // As bytes, which no response schema of the route can reshape.
    return void reply
      .code(problem.status)
      .type(PROBLEM_TYPE)
      .send(Buffer.from(JSON.stringify(problem)));
  });
  done();
}

/**
 * Fastify plugin: route templates, errors logged once, and safe problem bodies. Register it first.
 *
 * @example
 * await app.register(spanlog);
 */
const plugin: FastifyPluginCallback & { default: FastifyPluginCallback } = Object.assign(install, {
  default: install,
  // What fastify-plugin sets, so that the hooks apply to the whole app.
  [Symbol.for('skip-override')]: true,
  [Symbol.for('fastify.display-name')]: 'spanlog',
});

export = plugin;
