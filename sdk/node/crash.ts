import { SeverityNumber, SpanStatusCode } from '@opentelemetry/api';
import { activeContext } from '../context/active-context';
import { scopeOf } from '../context/scope';
import { replayHeld } from '../logger/publish';
import { markRootSpan } from '../units/end-unit';
import { openUnits } from '../units/open-unit';
import { logServiceLine, serviceOwner } from '../units/service-log';
import { guarded } from '../values/warnings';
import { dispatchingContext } from './http/incoming';
import { openSpans } from './span-processor';

/** Logs an uncaught error in the context that it was thrown in, after that unit's held lines. */
export const logUncaught = guarded('log an uncaught error', (thrown: unknown, origin: string) => {
  const active = activeContext();
  const context = scopeOf(active).unit ? active : (dispatchingContext() ?? active);
  const message = origin === 'unhandledRejection' ? 'unhandled rejection' : 'uncaught exception';
  logServiceLine(context, SeverityNumber.ERROR, message, {}, { thrown });
});

/** A crash fails every unit that is open. */
export const replayOpenUnits = guarded('replay held lines', () => {
  for (const [unit, context] of openUnits) replayHeld(unit, serviceOwner(), context);
});

/** Ends the spans of work that the process will not finish, so that their traces are whole. */
export const endOpenSpans = guarded('end open spans', (crashed: boolean) => {
  for (const span of openSpans.keys()) {
    span.setAttribute('spanlog.unfinished', true);
    if (crashed && span.status.code === SpanStatusCode.UNSET) {
      span.setStatus({ code: SpanStatusCode.ERROR, message: 'the process crashed' });
    }
  }
  for (const unit of openUnits.keys()) markRootSpan(unit);
  for (const span of [...openSpans.keys()].reverse()) span.end();
});
