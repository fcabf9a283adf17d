import { isJsonObject, jsonText, type Json, type JsonObject } from '../../values/json';
import { UsageError } from '../usage-error';

const COMPARISONS: Record<string, (value: number, bound: number) => boolean> = {
  '>': (value, bound) => value > bound,
  '>=': (value, bound) => value >= bound,
  '<': (value, bound) => value < bound,
  '<=': (value, bound) => value <= bound,
};

/** Turns one `--field` into a test. Attributes that lack the field never pass it. */
export function fieldFilter(filter: string): (attributes: JsonObject) => boolean {
  const [, name, operator = '', wanted = ''] = /^([^=]+?)(!=|[<>]=?|=)(.*)$/s.exec(filter) ?? [];
  if (!name)
    throw new UsageError(
      `--field is "${filter}"; use name=value, such as order_id=42, or a comparison in quotes, such as 'duration_ms>250'.`,
    );
  const compare = COMPARISONS[operator];
  const bound = numberOf(wanted.trim());
  if (compare && Number.isNaN(bound))
    throw new UsageError(`--field is "${filter}"; use a plain number after ${operator}.`);
  const key = compare ? name.trim() : name;
  return (attributes) => {
    const value = fieldAt(attributes, key);
    if (value === undefined) return false;
    if (compare) return compare(numberOf(value), bound);
    return (value === wanted || jsonText(value) === wanted) === (operator === '=');
  };
}

/** A name with dots also reaches into objects, as `req.method` does. */
export function fieldAt(attributes: JsonObject, name: string): Json | undefined {
  if (Object.hasOwn(attributes, name)) return attributes[name];
  return name.includes('.') ? name.split('.').reduce(member, attributes) : undefined;
}

function member(holder: Json | undefined, key: string): Json | undefined {
  return isJsonObject(holder) && Object.hasOwn(holder, key) ? holder[key] : undefined;
}

/** A number, or one written as text, as log stores export them. Anything else is NaN. */
export function numberOf(value: Json | undefined): number {
  if (typeof value === 'number') return value;
  const isNumber = typeof value === 'string' && /^-?\d+(?:\.\d+)?(?:e[+-]\d+)?$/.test(value);
  return isNumber ? Number(value) : NaN;
}
