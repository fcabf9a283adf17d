import { SpanStatusCode } from '@opentelemetry/api';
import { Severity } from '../base/severity';
import { applyDebugRules } from '../context/debug-rules';
import { scopeOf } from '../context/scope';
import { unitTaps, type Ending, type Unit, type Work } from '../context/unit';
import { markFailed, recordErrorIn } from '../errors/record-error';
import { momentNow } from '../lines/draft';
import { isLogged } from '../lines/publish';
import { runIn } from '../otel/active-context';
import { runtime } from '../runtime/runtime';
import { guarded } from '../runtime/warnings';
import { hasFailed, isInShare, isSlow } from './sampling';
import { logServiceLine, replayUnit } from './service-log';
import { summaryExtras, waitingExtras } from './summary-extras';
import { leaveTrail } from './trail';

const SEVERITY = { ok: Severity.INFO, refused: Severity.WARN, failed: Severity.ERROR };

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
    const unlogged =
      failure && !isLogged(failure.thrown, SEVERITY[outcome], context) ? failure : undefined;
    if (failed && failure) recordErrorIn(context, failure.thrown);

    // A rule may be newer than the unit's fields.
    applyDebugRules(scopeOf(context));
    // Taken first, so that the summary's time less its duration is never after the unit's start.
    const moment = momentNow();
    const endedAt = performance.now();
    const slow = isSlow(unit);
    const summary = summarySoFar(unit, work, endedAt);
    if (ending.aborted) summary.aborted = true;
    if (slow) summary.slow = true;
    const extras = ending.aborted ? waitingExtras(unit) : summaryExtras(unit);
    unit.end(ending);
    runIn(context, () => {
      if (!failed && (slow || unit.isDebugged)) keepAll(unit);
      else if (!failed) letGo(unit, work);
      // A unit has one summary. If that has been written, only its error is still to be told.
      const message = `${work.kind} ${unit.isUnfinished ? 'failed' : 'completed'}`;
      if (!unit.isUnfinished || (failed && unlogged))
        logServiceLine(context, SEVERITY[outcome], message, {
          fields: summary,
          extras,
          failure: unlogged,
          moment,
        });
      // A summary line at error has done this at its own priority, unless the log is silent.
      if (failed) keepAll(unit);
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
  const message = `${work.kind} completed`;
  runIn(context, () => {
    if (unit.isDebugged) keepAll(unit);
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

function letGo(unit: Unit, work: Work): void {
  const { span } = unit;
  // The root may be a failed span too, but it ends only after this.
  if (unit.spanError || hasFailed(span)) unit.keep();
  const leavesTrail =
    runtime().config.replay.trail && (unit.sampling === 'kept' || isInShare(span));
  if (leavesTrail && span?.isRecording()) leaveTrail(unit, span);
  // A webhook's handler answers 200, and only then does its work.
  unit.release(work.method !== undefined);
}
