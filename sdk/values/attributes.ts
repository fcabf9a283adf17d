import { isJsonObject, jsonText, type Json } from './json';

/** OTel encodes every whole number as an int64, and one beyond that range fails its whole batch. */
export function fitsOtlp(value: number): boolean {
  return Math.abs(value) < 2 ** 63;
}

/** A safe value as a log record's attribute, which can be nested. */
export function recordAttribute(value: Json): Json {
  if (typeof value === 'number') return fitsOtlp(value) ? value : String(value);
  if (Array.isArray(value)) return value.map(recordAttribute);
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([k, v]) => [k, recordAttribute(v)]));
}

/** A safe value as a span's attribute. Span events and most trace stores take no nested ones. */
export function spanAttribute(value: Json): Json {
  const flat = Array.isArray(value)
    ? value.every((item) => typeof item !== 'object' && typeof item === typeof value[0])
    : typeof value !== 'object';
  return flat ? recordAttribute(value) : jsonText(value);
}
