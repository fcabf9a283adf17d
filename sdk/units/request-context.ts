import type { IncomingMessage } from 'node:http';
import type { Context } from '@opentelemetry/api';
import { activeContext } from '../context/active-context';

const CONTEXT = Symbol('spanlog context');

export function setRequestContext(request: IncomingMessage, context: Context): void {
  (request as unknown as Record<symbol, Context>)[CONTEXT] = context;
}

/** A request's own context. The active one may be another request's, after a callback pool. */
export function contextOfRequest(request: IncomingMessage): Context {
  return (request as unknown as Record<symbol, Context | undefined>)[CONTEXT] ?? activeContext();
}
