import { STATUS_CODES } from 'node:http';
import { INVALID_TRACEID, trace, type Context } from '@opentelemetry/api';
import { activeContext } from '../context/active-context';
import { scopeOf } from '../context/scope';
import { causeChain } from '../values/error-parts';
import { isInstance, peek } from '../values/property';
import { safeText } from '../values/safe-text';
import { ContextError } from './context-error';

/** An RFC 9457 problem body. */
export interface Problem {
  type: string;
  title: string;
  status: number;
  detail?: string;
  trace_id?: string;
  request_id?: string;
}

export interface PublicParts {
  status?: number;
  detail?: string;
  type?: string;
}

/** What a client may learn about `err`: only what an author marked public, else a bare 500. */
export function toProblem(err: unknown): Problem {
  return problemIn(activeContext(), publicParts(err));
}

export function problemIn(context: Context, parts: PublicParts): Problem {
  const { status = 500, detail, type = 'about:blank' } = parts;
  const problem: Problem = { type, title: STATUS_CODES[status] ?? 'Error', status };
  if (detail !== undefined) problem.detail = detail;
  const traceId = trace.getSpanContext(context)?.traceId;
  if (traceId && traceId !== INVALID_TRACEID) problem.trace_id = traceId;
  const { unit } = scopeOf(context);
  if (unit) problem.request_id = unit.requestId;
  return problem;
}

/** The outermost status decides. What lies beneath it explains another status, and stays private. */
export function publicParts(thrown: unknown): PublicParts {
  const parts: PublicParts = {};
  for (const link of causeChain(thrown)) {
    const { status, detail, type } = markedPublic(link);
    if (typeof detail === 'string') parts.detail ??= safeText(detail);
    if (typeof type === 'string') parts.type ??= safeText(type);
    if (isErrorStatus(status)) return { ...parts, status };
  }
  return parts;
}

function markedPublic(error: unknown): Partial<Record<keyof PublicParts, unknown>> {
  const status = peek(error, 'status') ?? peek(error, 'statusCode');
  if (isInstance(error, ContextError)) {
    return { status, detail: peek(error, 'detail'), type: peek(error, 'type') };
  }
  // A status alone proves nothing: HTTP clients put the upstream's answer there.
  const expose = peek(error, 'expose');
  const code = peek(error, 'code');
  const fromFastify = typeof code === 'string' && code.startsWith('FST_');
  const badParameter = peek(error, 'name') === 'URIError';
  if (typeof expose !== 'boolean' && !fromFastify && !badParameter) return {};
  const shown = expose ?? (isErrorStatus(status) && status < 500);
  return { status, detail: shown ? peek(error, 'message') : undefined };
}

function isErrorStatus(status: unknown): status is number {
  return Number.isInteger(status) && (status as number) >= 400 && (status as number) <= 599;
}
