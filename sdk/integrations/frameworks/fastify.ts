import type { IncomingMessage, ServerResponse } from 'node:http';
import {
  contextOfRequest,
  guarded,
  noteFrameworkRequest,
  notePublished,
  scopeOf,
  type Library,
} from '../kit';

interface FastifyRequest {
  readonly raw: IncomingMessage;
  readonly routeOptions?: { readonly url?: string };
}

interface Fastify {
  addHook(name: string, hook: (...args: never[]) => void): void;
}

export const noteFastifyRoute = guarded('follow a route', (request: FastifyRequest): void => {
  const { unit } = scopeOf(contextOfRequest(request.raw));
  unit?.setRoute(request.routeOptions?.url, 'framework');
  noteFrameworkRequest(unit, request);
});

/** Takes the routes and errors of every Fastify app. */
export const fastify: Library = {
  name: 'fastify',
  kind: 'framework',
  oldest: '5.0.0',
  gives: 'The route and the error',
  withoutAuto: true,
  channels: {
    // Hooks are added to each app as it is made. Fastify's tracing channel for handlers is not used: with a
    // subscriber there, Fastify sets an error's status early, and an error handler's redirect becomes a 500.
    'fastify.initialization'({ fastify }: { fastify: Fastify }) {
      fastify.addHook('onRequest', (request: FastifyRequest, _: unknown, next: () => void) => {
        noteFastifyRoute(request);
        next();
      });
      fastify.addHook(
        'onError',
        (_: unknown, reply: { raw: ServerResponse }, error: unknown, next: () => void) => {
          notePublished(reply.raw, error);
          next();
        },
      );
    },
  },
};
