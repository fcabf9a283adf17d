import { executionAsyncId } from 'node:async_hooks';
import { SpanStatusCode, type Context } from '@opentelemetry/api';
import type { Span as SdkSpan } from '@opentelemetry/sdk-trace';
import { activeContext } from '../context/active-context';
import { openSpans } from '../context/open-spans';
import { scopeOf } from '../context/scope';
import { markRootSpan } from '../units/end-unit';
import { openUnits } from '../units/open-unit';
import { logServiceLine, replayUnit } from '../units/service-log';
import { Severity } from '../values/severity';
import { guarded } from '../values/warnings';

let hadUncaught = false;

/** The request whose listener has just thrown. Its context ended as the stack unwound. */
function throwingContext(): Context | undefined {
  const now = executionAsyncId();
  for (const { unit, context } of now ? openUnits.values() : []) {
    if (unit.threwIn !== now) continue;
    // A connection's requests share one id.
    unit.threwIn = undefined;
    return context;
  }
  return undefined;
}

/** Logs an uncaught error in the context that it was thrown in, after that unit's held lines. */
export const logUncaught = guarded('log an uncaught error', (thrown: unknown, origin: string) => {
  hadUncaught = true;
  const active = activeContext();
  const context = scopeOf(active).unit ? active : (throwingContext() ?? active);
  const message = origin === 'unhandledRejection' ? 'unhandled rejection' : 'uncaught exception';
  logServiceLine(context, Severity.ERROR, message, {}, { thrown });
});

/**
 * Ends the spans of work that will not be seen to finish, so that their traces are whole. If the
 * process is stopping after an uncaught error, every open unit has failed, and is replayed.
 */
export const endOpenWork = guarded('end open spans', (mayHaveCrashed: boolean) => {
  const crashed = mayHaveCrashed && hadUncaught;
  for (const { unit, context } of crashed ? openUnits.values() : []) {
    unit.keep();
    replayUnit(unit, context);
  }
  for (const span of openSpans.values()) {
    span.setAttribute('spanlog.unfinished', true);
    if (crashed && (span as SdkSpan).status.code === SpanStatusCode.UNSET) {
      span.setStatus({ code: SpanStatusCode.ERROR, message: 'the process crashed' });
    }
  }
  for (const { unit } of openUnits.values()) markRootSpan(unit);
  for (const span of openSpans.values().reverse()) span.end();
});
