import type { Context } from '@opentelemetry/api';
import { Priority } from '../base/priority';
import { Severity } from '../base/severity';
import type { Fields } from '../context/field';
import type { Unit } from '../context/unit';
import { runIn } from '../otel/active-context';
import { keepAll } from '../units/end-unit';
import { logServiceLine } from '../units/service-log';

/** The most entries under a line's `units`. */
export const MAX_UNITS = 10;

/**
 * Writes a warning on the service log. `extras` give way to fields of the app's. It has a higher priority than what
 * bystanders replay, and below a crash and the lines that explain it.
 */
export function logWarning(
  context: Context,
  message: string,
  keys: Fields,
  extras?: Fields,
  priority: Priority = Priority.REPEAT,
): void {
  runIn(context, () =>
    logServiceLine(context, Severity.WARN, message, { fields: keys, extras, priority }),
  );
}

/** Replays the held lines of a unit that is open, and has `sample` keep it. */
export function replayForWarning(unit: Unit): void {
  runIn(unit.context, keepAll, unit);
}

/** A unit under a line's `units`. */
export function unitEntry(unit: Unit, summary: Fields): Fields {
  return { ...summary, request_id: unit.requestId, trace_id: unit.span?.spanContext().traceId };
}
