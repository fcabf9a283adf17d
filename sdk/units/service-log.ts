import type { Context } from '@opentelemetry/api';
import { levelOf } from '../base/levels';
import { Rank } from '../base/rank';
import type { Fields } from '../context/field';
import type { Failure, Unit } from '../context/unit';
import type { Moment } from '../lines/draft';
import { replayHeld } from '../lines/publish';
import { addFieldsOf } from '../lines/read-call';
import { serviceLog, writeLine } from '../outputs/logs';

interface ServiceLine {
  readonly fields?: Fields;
  /** These give way to a field of the app's with the same name. */
  readonly extras?: Fields;
  readonly failure?: Failure;
  readonly kind?: 'summary' | 'crash';
  readonly rank?: Rank;
  /** When it happened, if that is not now. */
  readonly moment?: Moment;
}

/** Writes one of spanlog's own lines. */
export function logServiceLine(
  context: Context,
  severity: number,
  message: string,
  { fields, extras, failure, kind = 'summary', rank, moment }: ServiceLine,
): void {
  writeLine(
    context,
    (levels) => {
      const level = levelOf(levels, severity);
      return { name: level.name, rank: level.rank, severity, kind };
    },
    (draft) => {
      if (rank !== undefined) draft.rank = rank;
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
  unit.raiseRank(Rank.BYSTANDER);
  replayHeld(unit, serviceLog(), unit.context, unit.rank);
}
