import { SpanStatusCode } from '@opentelemetry/api';
import { Severity } from '../base/severity';
import { applyDebugRules } from '../context/debug-rules';
import { scopeOf } from '../context/scope';
import { unitTaps, type Ending, type Unit, type Work } from '../context/unit';
import { fingerprintIn, nameOf } from '../errors/error-context';
import { markFailed, recordErrorIn } from '../errors/record-error';
import { momentNow } from '../lines/draft';
import { isLogged } from '../lines/publish';
import { countFailure, isReplaySkipped, limitsReplays } from '../lines/rate-limit';
import { runIn } from '../otel/active-context';
import { runtime } from '../runtime/runtime';
import { guarded } from '../runtime/warnings';
import { hasFailed, isInShare, isSlow, withFailedSpan } from './sampling';
import { logServiceLine, replayUnit } from './service-log';
import { failureExtras, summaryExtras, waitingExtras } from './summary-extras';
import { leaveTrail } from './trail';

const SEVERITY = { ok: Severity.INFO, refused: Severity.WARN, failed: Severity.ERROR };
const COMPLETED = { request: 'request completed', job: 'job completed' };

/**
 * The one place that ends a unit: replay, summary line, span status. The caller ends the span, as of
 * the time that this returns, since a slow transport may make the lines take far longer than the work.
 */
export const endUnit = guarded(
  'end a unit of work',
  (unit: Unit, ending: Ending): number | undefined => {
    const { work, context, span } = unit;
    if (!work) return undefined;
    for (const tap of unitTaps) tap.onEnd(unit);
    const { outcome, status = 0 } = ending;
    const failed = outcome === 'failed';
    const failure = unit.errorBehind(failed ? 500 : status);
    if (failed && failure) recordErrorIn(context, failure.thrown);

    // A debug rule may have been added since the unit's fields last changed.
    applyDebugRules(scopeOf(context));
    // The time is taken before the duration, so that a reader who subtracts the two never gets a start that is too late.
    const moment = momentNow();
    const endedAt = performance.now();
    const slow = isSlow(unit);
    const summary = summarySoFar(unit, work, endedAt);
    if (ending.aborted) summary.aborted = true;
    if (slow) summary.slow = true;
    const extrasOf = ending.aborted ? waitingExtras : failed ? failureExtras : summaryExtras;
    const extras = extrasOf(unit);
    const gaveUp = clientGaveUp(work, ending, endedAt - unit.startedAt);
    if ((failed || gaveUp) && limitsReplays()) {
      const fingerprint = failure && fingerprintIn(scopeOf(context), failure.thrown);
      countFailure(unit, fingerprint ?? `${nameOf(unit)} ${status}`);
    }
    const skipped = isReplaySkipped(unit);
    // A summary line that stands in for a replay names the error, even if an earlier line has it.
    const unlogged =
      failure && (skipped || !isLogged(failure.thrown, SEVERITY[outcome], context))
        ? failure
        : undefined;
    unit.end(ending, summary);
    runIn(context, () => {
      if (skipped) letGo(unit, work, slow);
      else if (!failed && (slow || gaveUp || unit.isDebugged)) keepAll(unit);
      else if (!failed) letGo(unit, work, hasFailedSpan(unit));
      // A unit has one summary. If it was written early, as the process was ending, only a later error still needs a line.
      const message = unit.isUnfinished ? `${work.kind} failed` : COMPLETED[work.kind];
      if (!unit.isUnfinished || (failed && unlogged))
        logServiceLine(context, SEVERITY[outcome], message, {
          fields: summary,
          extras: skipped ? { ...extras, replay_skipped: true } : extras,
          failure: unlogged,
          moment,
        });
      // Writing the summary line at error has already replayed the unit, unless the log is silent.
      if (failed && !skipped) keepAll(unit);
    });
    if (failed && span?.isRecording()) span.setStatus({ code: SpanStatusCode.ERROR });
    markFailed(span, unit.spanError);
    return endedAt;
  },
);

/** The summary of a unit that the end of the process finds open. The unit can still end as usual. */
export const summariseUnfinished = guarded('summarise an open unit', (unit: Unit): void => {
  const { work, context } = unit;
  if (!work || unit.isUnfinished) return;
  unit.markUnfinished();
  const moment = momentNow();
  const summary = summarySoFar(unit, work);
  if (isSlow(unit)) summary.slow = true;
  const extras = { ...waitingExtras(unit), unfinished: true };
  const message = COMPLETED[work.kind];
  runIn(context, () => {
    if (unit.isDebugged) keepAll(unit);
    else if (withFailedSpan.has(unit)) unit.keep();
    logServiceLine(context, Severity.WARN, message, { fields: summary, extras, moment });
  });
});

export function summarySoFar(
  unit: Unit,
  work: Work,
  now = performance.now(),
): Record<string, unknown> {
  const summary = work.describe();
  summary.duration_ms = Math.round((now - unit.startedAt) * 1_000) / 1_000;
  return summary;
}

/** Replays a unit's held lines, and has `sample` keep it. */
export function keepAll(unit: Unit): void {
  unit.keep();
  replayUnit(unit);
}

/** Whether the client of an HTTP request has left after waiting for the response's head for `abortedMs`. */
function clientGaveUp(work: Work, { aborted, status }: Ending, ms: number): boolean {
  const { abortedMs } = runtime().config;
  const hadNoAnswer = aborted === true && status === undefined && work.method !== undefined;
  return hadNoAnswer && abortedMs > 0 && ms >= abortedMs;
}

/** The root may be a failed span too, but it ends only after the unit. */
function hasFailedSpan(unit: Unit): boolean {
  return unit.spanError !== undefined || hasFailed(unit.span) || withFailedSpan.has(unit);
}

/** Ends a unit without a replay. `keepsSpans` has `sample` keep it all the same. */
function letGo(unit: Unit, work: Work, keepsSpans: boolean): void {
  const { span } = unit;
  if (keepsSpans) unit.keep();
  const leavesTrail =
    runtime().config.replay.trail && (unit.sampling === 'kept' || isInShare(span));
  if (leavesTrail && span?.isRecording()) leaveTrail(unit, span);
  // An HTTP request's work may go on: a webhook's handler often answers 200 first, and can fail afterwards.
  unit.release(work.method !== undefined);
}
