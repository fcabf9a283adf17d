// Reads a logger's JSON line, and hides its secrets in place. `JSON.parse` and `stringify` would round
// long numbers, reorder numeric keys, and miss a secret under a key that the line has twice, as pino's can.
import { isObject } from '../base/property';
import { hasSecret, hideInText, SecretHider } from './hide-secrets';
import { keyFor } from './key';

export type JsonFields = Record<string, unknown>;

export interface JsonLine {
  /** The given text, but for its secrets. */
  readonly text: string;
  /** `undefined` if the text is no JSON object. */
  readonly fields: JsonFields | undefined;
}

const [QUOTE, COMMA, COLON, BACKSLASH] = [0x22, 0x2c, 0x3a, 0x5c];
const [OPEN_LIST, CLOSE_LIST, OPEN, CLOSE] = [0x5b, 0x5d, 0x7b, 0x7d];
const [ZERO, NINE] = [0x30, 0x39];
const LONG_NUMBER = /\d{16}/;

export function hideInJsonLine(json: string): JsonLine {
  const harmless = parseHarmless(json);
  if (harmless) return { text: json, fields: harmless };
  const members = membersOf(json);
  if (!members) return { text: hideInText(json), fields: undefined };
  const fields = Object.create(null) as JsonFields;
  for (const { name, value } of members) fields[name] = value;
  const hider = new SecretHider();
  let [text, copiedTo] = ['', 0];
  for (const { name, value, start, valueStart, end } of members) {
    const hidden = hider.property(name, value, fields);
    const key = keyFor(name).altered ? hideInText(name) : name;
    if (hidden === value && key === name) continue;
    if (fields[name] === value) fields[name] = hidden;
    const exact = isObject(hidden) && withExactNumbers(json.slice(valueStart, end));
    const shown = exact ? hider.property(name, exact, fields) : hidden;
    text += `${json.slice(copiedTo, start)}${JSON.stringify(key)}:${JSON.stringify(shown)}`;
    copiedTo = end;
  }
  return { text: copiedTo === 0 ? json : text + json.slice(copiedTo), fields };
}

/**
 * The fields of a line that is flat, repeats no key and has no secret, as most do. V8's parser gives keys
 * that need no hashing: 8% of a request with five such lines.
 */
function parseHarmless(json: string): JsonFields | undefined {
  let fields: JsonFields;
  try {
    fields = JSON.parse(json) as JsonFields;
  } catch {
    return undefined;
  }
  if (json.charCodeAt(0) !== OPEN) return undefined;
  // Each member has a colon after a quote or a space, so any more of those may be a repeated key.
  let members = 0;
  for (let at = json.indexOf(':'); at > 0; at = json.indexOf(':', at + 1))
    if (json.charCodeAt(at - 1) <= QUOTE) members++;
  for (const name in fields) {
    if (!Object.prototype.hasOwnProperty.call(fields, name)) continue;
    if (hasSecret(name, fields[name], fields)) return undefined;
    members--;
  }
  return members === 0 ? fields : undefined;
}

/** The value of a JSON text with long numbers, which `JSON.stringify` will write digit for digit. */
function withExactNumbers(json: string): unknown {
  const { rawJSON } = JSON as { rawJSON?: (text: string) => unknown };
  if (!rawJSON || !LONG_NUMBER.test(json)) return undefined;
  return JSON.parse(json, (_, value: unknown, context?: { source: string }) =>
    typeof value === 'number' && String(value) !== context!.source
      ? rawJSON(context!.source)
      : value,
  );
}

interface Member {
  readonly name: string;
  readonly value: unknown;
  readonly start: number;
  readonly valueStart: number;
  readonly end: number;
}

/** The members of a JSON object in their order, repeats included. */
function membersOf(json: string): Member[] | undefined {
  if (json.charCodeAt(0) !== OPEN) return undefined;
  const members: Member[] = [];
  const isPlain = !json.includes('\\');
  // Calling JSON.parse costs more than the rest of a plain member.
  const parse = (from: number, to: number): unknown => {
    const first = json.charCodeAt(from);
    if (isPlain && first === QUOTE && json.charCodeAt(to - 1) === QUOTE)
      return json.slice(from + 1, to - 1);
    const text = json.slice(from, to);
    return (first > ZERO && first <= NINE && Number(text)) || JSON.parse(text);
  };
  let [depth, start, colon] = [0, 1, 0];
  try {
    for (let at = 1; at < json.length; at++) {
      const code = json.charCodeAt(at);
      if (code === QUOTE) at = endOfString(json, at);
      else if (code === OPEN || code === OPEN_LIST) depth++;
      else if (depth > 0) depth -= code === CLOSE || code === CLOSE_LIST ? 1 : 0;
      else if (code === COLON) colon = at;
      else if (code === COMMA || code === CLOSE) {
        if (colon > start) {
          const name = String(parse(start, colon));
          members.push({
            name,
            value: parse(colon + 1, at),
            start,
            valueStart: colon + 1,
            end: at,
          });
        } else if (json.slice(start, at).trim()) return undefined;
        if (code === CLOSE) return json.slice(at + 1).trim() ? undefined : members;
        start = at + 1;
      }
    }
  } catch {
    // A member is no JSON, so neither is the line.
  }
  return undefined;
}

function endOfString(json: string, start: number): number {
  for (let end = json.indexOf('"', start + 1); end > 0; end = json.indexOf('"', end + 1)) {
    let before = end - 1;
    while (json.charCodeAt(before) === BACKSLASH) before--;
    if ((end - before) % 2 === 1) return end;
  }
  return json.length;
}
