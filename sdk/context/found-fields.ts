// Fields that spanlog finds for itself, such as `user.id`, as opposed to those that the app sets.
import { local } from '../base/markers';
import { applyDebugRules } from './debug-rules';
import { makeField, type Change } from './field';
import { FieldSet } from './field-set';
import { scopeOf } from './scope';
import { changeSpanFields } from './span-fields';
import type { Unit } from './unit';

/** Adds a field to a unit and its root span, unless this process has already set one of that name. It is never baggage. */
export function addFoundField(unit: Unit, name: string, value: unknown): void {
  const known = unit.fields.byName.get(name);
  if (known?.remote === false) return;
  // A caller's baggage of the same name is still passed on as it arrived.
  const change: Change = [name, { ...makeField(name, local(value)), member: known?.member }];
  (unit.foundFields ??= []).push(change);
  unit.addFields([change]);
  changeSpanFields(unit.span, [change]);
  applyDebugRules(scopeOf(unit.context));
}

/** The fields of a held line, with those that were found after it was logged. */
export function withFoundFields(fields: FieldSet, { foundFields }: Unit): FieldSet {
  return foundFields ? FieldSet.EMPTY.with(foundFields).under(fields) : fields;
}
