// hapi has no channel, and its public extension points come after the app's own, which may have replaced the error.
// So this file follows three private methods of its Request.
// test/integrations/framework-contract.test.js fails if they change.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { noteFrameworkRequest, notePublished, peek, unitOf, type Library } from '../kit';

interface Request {
  readonly raw: { readonly req: IncomingMessage; readonly res: ServerResponse };
  readonly route: {
    readonly method: string;
    readonly path: string;
    readonly settings: { readonly response: { readonly disconnectStatusCode: number } };
  };
}

export const hapi: Library = {
  name: '@hapi/hapi',
  kind: 'framework',
  oldest: '21.0.0',
  gives: 'The route and the error',
  files: {
    '@hapi/hapi/lib/request.js'({ prototype }: { prototype: object }, { before }) {
      before<Request>(prototype, '_execute', (request) =>
        noteFrameworkRequest(unitOf(request.raw.req), request),
      );
      // The lifecycle starts once the route is found. hapi's own route for a 404 has the method `_special`.
      before<Request>(prototype, '_lifecycle', ({ raw, route }) => {
        if (route.method !== '_special') unitOf(raw.req)?.setRoute(route.path, 'framework');
      });
      // Whatever is thrown becomes the response, as a Boom error, before `onPreResponse` can replace it.
      before<Request>(prototype, '_setResponse', ({ raw, route }, [response]) => {
        if (!peek(response, 'isBoom')) return;
        // When a client leaves, hapi makes up an error with this status. The summary line already says `aborted`.
        const status = peek(peek(response, 'output'), 'statusCode');
        if (status !== route.settings.response.disconnectStatusCode)
          notePublished(raw.res, response);
      });
    },
  },
};
