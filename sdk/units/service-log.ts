import type { Context } from '@opentelemetry/api';
import { levelOf } from '../base/levels';
import { Priority } from '../base/priority';
import type { Fields } from '../context/field';
import type { Failure, Unit } from '../context/unit';
import type { Moment } from '../lines/draft';
import { replayHeld } from '../lines/publish';
import { addFieldsOf } from '../lines/read-call';
import { serviceLog, writeLine } from '../outputs/logs';

interface ServiceLine {
  readonly fields?: Fields;
  /** Keys that are left out if the app has a field of the same name. */
  readonly extras?: Fields;
  readonly failure?: Failure;
  readonly kind?: 'summary' | 'crash';
  readonly priority?: Priority;
  /** When it happened, if that is not now. */
  readonly moment?: Moment;
}

/** Writes one of spanlog's own lines. */
export function logServiceLine(
  context: Context,
  severity: number,
  message: string,
  { fields, extras, failure, kind = 'summary', priority, moment }: ServiceLine,
): void {
  writeLine(
    context,
    (levels) => {
      const level = levelOf(levels, severity);
      return { name: level.name, verbosity: level.verbosity, severity, kind };
    },
    (draft) => {
      if (priority !== undefined) draft.priority = priority;
      if (moment) ({ time: draft.time, order: draft.order } = moment);
      draft.setMessage(message);
      if (failure) draft.setError(failure.thrown);
      if (fields) addFieldsOf(draft, fields, false);
    },
    undefined,
    extras,
  );
}

/** Writes a unit's held lines. */
export function replayUnit(unit: Unit): void {
  unit.raisePriority(Priority.BYSTANDER);
  replayHeld(unit, serviceLog(), unit.context, unit.priority);
}
