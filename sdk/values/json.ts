import { terminalText } from './terminal-text';

/** A value that is redacted, within the limits, and shares nothing with the caller's objects. */
export type Json = string | number | boolean | null | Json[] | JsonObject;
export interface JsonObject {
  [key: string]: Json;
}

const NEEDS_ESCAPE = /[^ !#-[\]-~]/;

/** JSON for a string. Most need no escape, and the test costs less than JSON.stringify. */
export function quote(text: string): string {
  return NEEDS_ESCAPE.test(text) ? terminalText(JSON.stringify(text)) : `"${text}"`;
}

/** JSON for a safe value, with the terminal controls escaped that JSON.stringify lets through. */
export function jsonText(value: Json): string {
  if (typeof value === 'string') return quote(value);
  return typeof value === 'object' ? terminalText(JSON.stringify(value)) : `${value}`;
}

export function isJsonObject(value: Json | undefined): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
