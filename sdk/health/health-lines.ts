import { ROOT_CONTEXT, type Context } from '@opentelemetry/api';
import { Priority } from '../base/priority';
import { Severity } from '../base/severity';
import type { Fields } from '../context/field';
import { openUnits, type Unit } from '../context/unit';
import { runIn } from '../otel/active-context';
import { keepAll, summarySoFar } from '../units/end-unit';
import { logServiceLine } from '../units/service-log';

/** The most entries under a line's `units`. */
export const MAX_UNITS = 10;

/**
 * Writes a warning on the service log. `extras` give way to fields of the app's with the same name. When a queue is
 * full, the warning outlasts the replayed lines of units that did not fail, and is dropped before a crash and its lines.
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

/** Warns that the process may soon die. It lists the oldest open units, and replays their held lines first. */
export function warnWithOldestUnits(message: string, sizes: Fields): void {
  const oldest = openUnits.values().slice(0, MAX_UNITS);
  const units = oldest.map((unit) => unitEntry(unit, summarySoFar(unit, unit.work!)));
  oldest.forEach(replayForWarning);
  logWarning(ROOT_CONTEXT, message, {}, { ...sizes, units }, Priority.VARIANT);
}

/** Replays the held lines of a unit that is open, and has `sample` keep it. */
export function replayForWarning(unit: Unit): void {
  runIn(unit.context, keepAll, unit);
}

/** One entry of a line's `units`: the unit's summary keys, and the ids by which its own lines can be found. */
export function unitEntry(unit: Unit, summary: Fields): Fields {
  return { ...summary, request_id: unit.requestId, trace_id: unit.span?.spanContext().traceId };
}
