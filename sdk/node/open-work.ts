import { SpanStatusCode } from '@opentelemetry/api';
import type { Span as SdkSpan } from '@opentelemetry/sdk-trace';
import { realNow, setRealTimeout } from '../base/real-time';
import { Severity } from '../base/severity';
import { contextOfSpan, openSpans } from '../context/open-spans';
import { scopeOf } from '../context/scope';
import { openUnits, type Unit } from '../context/unit';
import { markFailed } from '../errors/record-error';
import { takeThrowingContext } from '../http/emit-in-context';
import { finishAllLines } from '../loggers/printed/assemble-lines';
import { activeContext } from '../otel/active-context';
import { runtime } from '../runtime/runtime';
import { guarded } from '../runtime/warnings';
import { keepAll, summariseUnfinished } from '../units/end-unit';
import { isSlow } from '../units/sampling';
import { logServiceLine } from '../units/service-log';
import { reportSuppressed } from '../units/suppressed-lines';

/** An exit that fails this soon after an uncaught error is put down to that error. */
const CRASH_WINDOW_MS = 60_000;

const uncaught = { at: -Infinity, isBeingHandled: false };

/** The exit code that the process is heading for. One that stops inside its handler of an uncaught error is crashing. */
export function expectedExitCode(): number {
  return Number(process.exitCode) || Number(uncaught.isBeingHandled);
}

/** Logs an uncaught error in the context that it was thrown in, after that unit's held lines. */
export const logUncaught = guarded('log an uncaught error', (thrown: unknown, origin: string) => {
  Object.assign(uncaught, { at: realNow(), isBeingHandled: true });
  setRealTimeout(() => (uncaught.isBeingHandled = false), 1).unref();
  const active = activeContext();
  const context = scopeOf(active).unit ? active : (takeThrowingContext() ?? active);
  const message = origin === 'unhandledRejection' ? 'unhandled rejection' : 'uncaught exception';
  logServiceLine(context, Severity.ERROR, message, { failure: { thrown }, kind: 'crash' });
});

/** The open units, and the ended ones that still have an open span. */
function unitsAtWork(): Set<Unit> {
  const ofSpans = openSpans.values().flatMap((span) => scopeOf(contextOfSpan(span)!).unit ?? []);
  return new Set([...openUnits.values(), ...ofSpans]);
}

/** Stops the health checks, and writes what is still due: unfinished printed lines, open units' summaries and suppressed counts. */
export function summariseOpenUnits(): void {
  runtime().stopHealth?.();
  finishAllLines();
  for (const unit of openUnits.values()) summariseUnfinished(unit);
  reportSuppressed();
}

/**
 * Ends the spans of work that will not be seen to finish, so that their traces are whole. A unit is
 * kept and replayed if it is slow, or the process is failing.
 */
export const endOpenWork = guarded('end open spans', (exitCode: number) => {
  const crashed = exitCode !== 0 && realNow() - uncaught.at < CRASH_WINDOW_MS;
  for (const unit of unitsAtWork()) {
    if (exitCode !== 0 || (!unit.ending && isSlow(unit))) keepAll(unit);
  }
  summariseOpenUnits();
  for (const span of openSpans.values()) {
    span.setAttribute('spanlog.unfinished', true);
    if (crashed && (span as SdkSpan).status.code === SpanStatusCode.UNSET) {
      span.setStatus({ code: SpanStatusCode.ERROR, message: 'the process crashed' });
    }
  }
  for (const unit of openUnits.values()) markFailed(unit.span, unit.spanError);
  for (const span of openSpans.values().reverse()) span.end();
});
