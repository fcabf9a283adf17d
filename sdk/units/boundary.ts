import type { IncomingMessage } from 'node:http';
import { SeverityNumber, type Context } from '@opentelemetry/api';
import { scopeOf } from '../context/scope';
import { problemIn, publicParts, type Problem } from '../errors/problem';
import { guarded } from '../values/warnings';
import { contextOfRequest } from './request-context';
import { logServiceLine } from './service-log';

/** Several of a framework's hooks may report the same error. */
const lastReported = new WeakMap<IncomingMessage, unknown>();

/** Takes an error that reached a framework's boundary, logs it once, and gives the safe answer. */
export function answerFor(request: IncomingMessage, thrown: unknown): Problem {
  const context = contextOfRequest(request);
  const problem = problemIn(context, publicParts(thrown));
  if (!lastReported.has(request) || lastReported.get(request) !== thrown) {
    lastReported.set(request, thrown);
    report(context, thrown, problem.status);
  }
  return problem;
}

const report = guarded('log an error', (context: Context, thrown: unknown, status: number) => {
  const { unit } = scopeOf(context);
  if (unit && !unit.ended && !unit.failure) {
    unit.failure = { thrown };
  } else if (!unit?.trails.find(thrown)?.logged) {
    // No summary line will carry it: there is no unit, or the client has already hung up.
    const severity = status < 500 ? SeverityNumber.WARN : SeverityNumber.ERROR;
    logServiceLine(context, severity, 'request failed', {}, { thrown });
  }
});
