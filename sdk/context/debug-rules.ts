import type { Undo } from '../base/patch';
import { runtime } from '../runtime/runtime';
import type { FieldSet } from './field-set';
import type { Unit } from './unit';

declare module '../runtime/runtime' {
  interface Runtime {
    readonly debugRules?: DebugRules;
  }
}

/** Field names with their values as text. A unit matches if all are in force at once. */
export type DebugRule = readonly (readonly [name: string, text: string])[];

/** The rules of `debugWhen` and SPANLOG_DEBUG_FILE. */
export class DebugRules {
  /** By their first field, so that a long list of customers costs a request no more than a short one. */
  readonly #byFirst = new Map<string, Set<DebugRule>>();

  get isEmpty(): boolean {
    return this.#byFirst.size === 0;
  }

  add(rule: DebugRule): Undo {
    const first = rule[0]!.join('=');
    const rules = this.#byFirst.get(first) ?? new Set();
    this.#byFirst.set(first, rules.add(rule));
    return () => void (rules.delete(rule) && rules.size === 0 && this.#byFirst.delete(first));
  }

  matches({ byName }: FieldSet): boolean {
    const textOf = (name: string): string | undefined => ruleText(byName.get(name)?.given);
    for (const name of byName.keys()) {
      for (const rule of this.#byFirst.get(`${name}=${textOf(name)}`) ?? []) {
        if (rule.every(([each, text]) => textOf(each) === text)) return true;
      }
    }
    return false;
  }
}

/** A value as it travels in baggage. Any other kind matches no rule. */
export function ruleText(value: unknown): string | undefined {
  return /^(?:string|number|boolean|bigint)$/.test(typeof value) ? String(value) : undefined;
}

/** Marks the unit for a replay if a rule matches. Call it wherever a unit's fields may have changed. */
export function applyDebugRules(scope: {
  readonly unit: Unit | undefined;
  readonly fields: FieldSet;
}): void {
  const { debugRules } = runtime();
  if (!debugRules || debugRules.isEmpty || !scope.unit || scope.unit.isDebugged) return;
  if (debugRules.matches(scope.fields)) scope.unit.debug();
}
