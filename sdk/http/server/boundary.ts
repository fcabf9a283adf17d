import type { ServerResponse } from 'node:http';
import type { Context } from '@opentelemetry/api';
import { peek } from '../../base/property';
import { Severity } from '../../base/severity';
import { scopeOf } from '../../context/scope';
import { problemIn, type Problem } from '../../errors/problem';
import { publicParts, type PublicParts } from '../../errors/public-parts';
import { isLogged } from '../../lines/publish';
import { activeContext } from '../../otel/active-context';
import { guarded } from '../../runtime/warnings';
import { logServiceLine } from '../../units/service-log';
import { causeChain } from '../../values/error-parts';
import { contextOfRequest, ownContextOf } from './request-context';

/** What the boundary needs of a response. */
export interface Exchange {
  readonly req: object;
  readonly headersSent: boolean;
}

/** Several of a framework's hooks may report the same error. */
const lastReported = new WeakMap<Exchange, unknown>();

/**
 * Takes an error that reached a framework's boundary, logs it once, and gives the safe answer.
 * `chosen` is what the framework or the handler has decided, if the error itself marks nothing.
 */
export function answerFor(response: Exchange, thrown: unknown, chosen?: PublicParts): Problem {
  const context = contextOfRequest(response.req);
  const problem = problemIn(context, { ...chosen, ...publicParts(thrown) });
  report(context, response, thrown, problem.status);
  return problem;
}

/** The same for an error that belongs to no response, and so to no summary line. */
export function answerAlone(thrown: unknown): Problem {
  const context = activeContext();
  const problem = problemIn(context, publicParts(thrown));
  logApart(context, thrown, problem.status);
  return problem;
}

/** Takes an error that a framework has caught. A handler of the app's may yet make it a success. */
export const notePublished = guarded(
  'note an error',
  (response: ServerResponse, thrown: unknown): void => {
    const context = ownContextOf(response.req);
    const unit = context && scopeOf(context).unit;
    if (!unit) return;
    if (!unit.ending && !response.headersSent) unit.noteError(thrown, 'framework');
    else report(context, response, thrown, publicParts(thrown).status ?? 500);
  },
);

const report = guarded(
  'log an error',
  (context: Context, response: Exchange, thrown: unknown, status: number) => {
    if (lastReported.has(response) && lastReported.get(response) === thrown) return;
    lastReported.set(response, thrown);
    const { unit } = scopeOf(context);
    if (unit?.noteError(thrown, response.headersSent ? 'mid-answer' : 'boundary')) return;
    // No summary line will carry it: there is no unit, or the client has already hung up.
    if (!(unit?.ending?.aborted && isHangUp(thrown))) logApart(context, thrown, status);
  },
);

const logApart = guarded('log an error', (context: Context, thrown: unknown, status: number) => {
  const severity = status < 500 ? Severity.WARN : Severity.ERROR;
  if (isLogged(thrown, severity, context)) return;
  logServiceLine(context, severity, 'request failed', { failure: { thrown } });
});

const HANG_UP_CODES = new Set<unknown>([
  'ERR_STREAM_PREMATURE_CLOSE',
  'ERR_STREAM_UNABLE_TO_PIPE',
  'ERR_STREAM_DESTROYED',
  'ERR_HTTP2_INVALID_STREAM',
  'ABORT_ERR',
  'EPIPE',
]);

/** Whether an error says no more than that the client has left, as the summary line has. */
function isHangUp(thrown: unknown): boolean {
  return causeChain(thrown).some(
    (link) =>
      HANG_UP_CODES.has(peek(link, 'code')) ||
      peek(link, 'name') === 'AbortError' ||
      // Node's for an unread body, and those of body-parser and `res.sendFile`.
      /^(?:request )?aborted$/i.test(String(peek(link, 'message'))),
  );
}
