import { Metadata, status, type StatusObject } from '@grpc/grpc-js';
import type { Context } from '@opentelemetry/api';
import { isObject, ownKeys, peek } from '../../../base/property';
import type { Failure } from '../../../context/unit';
import { problemIn } from '../../../errors/problem';
import { publicParts } from '../../../errors/public-parts';
import { safeText } from '../../../redact/safe-text';
import { errorMessage } from '../../../values/error-parts';
import { fromHttpStatus, isServerFault } from './statuses';

export type SentStatus = Pick<StatusObject, 'code' | 'details'> & { metadata?: Metadata | null };

/**
 * The error behind a status. An interceptor is told only the status's text, so the error is looked
 * up among those that this call made, or threw through `withSpan` or `withFields`.
 */
export function failureBehind(
  { code, details }: SentStatus,
  recent: readonly unknown[],
): Failure | undefined {
  const text = String(details);
  const thrown = recent.findLast((each) => {
    const message = errorMessage(each);
    // Of an error that a handler throws, grpc-js keeps the message or, in later versions, nothing.
    const isThrown = code === status.UNKNOWN && text === 'Unknown error';
    return isThrown || peek(each, 'details') === text || (message && text.endsWith(message));
  });
  if (thrown !== undefined) return { thrown };
  return isServerFault(code)
    ? { thrown: { name: 'GrpcError', message: text, code: status[code] ?? code } }
    : undefined;
}

/** The status that the client may see. */
export function safeStatus(
  sent: SentStatus,
  failure: Failure | undefined,
  context: Context,
): SentStatus {
  const parts = failure ? publicParts(failure.thrown) : {};
  const isChosen = parts.status === undefined && (!failure || isMeantAsStatus(failure.thrown));
  const isAuthored = isChosen && !isServerFault(sent.code);
  const problem = problemIn(context, parts);
  const metadata = (isAuthored && sent.metadata?.clone()) || new Metadata();
  if (problem.trace_id) metadata.set('x-trace-id', problem.trace_id);
  if (problem.request_id) metadata.set('x-request-id', problem.request_id);
  if (isAuthored) return { code: sent.code, details: safeText(String(sent.details)), metadata };

  const keepsCode = isChosen && sent.code !== status.UNKNOWN && sent.code in status;
  const code = keepsCode ? sent.code : fromHttpStatus(problem.status);
  return { code, details: problem.detail ?? (keepsCode ? status[code] : problem.title), metadata };
}

const STATUS_KEYS = new Set(['code', 'details', 'metadata', 'name', 'message']);

/** Exit codes and DOMExceptions have a small numeric `code` too, and an upstream's status is its own. */
function isMeantAsStatus(thrown: unknown): boolean {
  if (!isObject(thrown) || /^\d+ [A-Z_]+: /.test(errorMessage(thrown) ?? '')) return false;
  const keys = ownKeys(thrown);
  return (
    keys.includes('details') || (keys.includes('code') && keys.every((key) => STATUS_KEYS.has(key)))
  );
}
