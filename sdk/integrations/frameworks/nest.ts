// Nest catches every error of a request itself, so Express and Fastify never see one. It gives each to
// `ExceptionsHandler.next`, which picks the app's filter or its own. The route comes from the platform beneath.
import type { ServerResponse } from 'node:http';
import { createRequire } from 'node:module';
import { notePublished, type Library, type Patcher } from '../kit';

interface ArgumentsHost {
  /** The second argument is Express's response, or Fastify's reply around Node's. */
  getArgByIndex(index: 1): ServerResponse & { readonly raw?: ServerResponse };
}

interface Exports {
  readonly ExceptionsHandler: { readonly prototype: object };
}

const HANDLER_FILE = 'exceptions/exceptions-handler.js';
const hasSeenHandler = new WeakSet<Patcher>();

export const nest: Library = {
  name: '@nestjs/core',
  kind: 'framework',
  oldest: '11.0.0',
  gives: 'The route and the error, on Express and Fastify',
  esm: true,
  files: {
    [`@nestjs/core/${HANDLER_FILE}`]: patchHandler,
    // When CommonJS requires Nest 12, older releases of Node show only the entry file. The other has run by now.
    '@nestjs/core/index.js'(_exports, patcher, path) {
      if (hasSeenHandler.has(patcher)) return;
      patchHandler(createRequire(path)(`./${HANDLER_FILE}`) as Exports, patcher);
    },
  },
};

function patchHandler({ ExceptionsHandler }: Exports, patcher: Patcher): void {
  hasSeenHandler.add(patcher);
  patcher.before(ExceptionsHandler.prototype, 'next', (_handler, [thrown, host]) => {
    const response = (host as ArgumentsHost).getArgByIndex(1);
    notePublished(response.raw ?? response, thrown);
  });
}
