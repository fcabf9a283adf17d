import { isObject } from '../../base/property';
import type { Line } from '../../lines/line';

/**
 * A deep copy that a format may change. The context's fields are not copied here, since `toRecord`
 * copies them.
 */
export function copyLine(line: Line): Line {
  const own = line.own.map(({ key, value }) => ({ key, value: copyOf(value) }));
  return { ...line, own, error: copyOf(line.error), splat: copyOf(line.splat) };
}

/** Not structuredClone, which would lose the hidden keys that formats read on a `req` or `res`. */
function copyOf<Value>(value: Value): Value {
  if (!isObject(value)) return value;
  if (Array.isArray(value)) return value.map(copyOf) as Value;
  const properties: PropertyDescriptorMap = Object.getOwnPropertyDescriptors(value);
  for (const property of Object.values(properties))
    property.value = copyOf<unknown>(property.value);
  return Object.defineProperties({}, properties) as Value;
}
