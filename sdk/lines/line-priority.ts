import { Priority } from '../base/priority';
import type { Failure } from '../context/unit';
import { priorityOfError } from '../errors/error-priority';
import { errorMessage } from '../values/error-parts';
import type { Draft } from './draft';

/** The priority of a line at error or above. A summary line has at least the priority of its unit. */
export function priorityOfErrorLine(
  draft: Draft,
  failure: Failure | undefined,
  message: string,
): Priority {
  const { kind } = draft.level;
  const { unit } = draft.scope;
  const ofUnit = (kind === 'summary' && unit?.priority) || Priority.ROUTINE;
  if (!failure && ofUnit >= Priority.REPEAT) return ofUnit;
  // Without a handler, a crash ends the process and matters most. With one, the app may survive many,
  // so they can be repeats.
  if (kind === 'crash' && process.listenerCount('uncaughtException') === 0) return Priority.FIRST;
  const place = kind === 'crash' || kind === 'exception' ? kind : 'line';
  const detail = failure ? errorMessage(failure.thrown) : kind === 'summary' ? unit?.route() : '';
  return Math.max(priorityOfError(place, draft.fingerprint, `${detail ?? ''} ${message}`), ofUnit);
}
