import { timestampOf, type Line } from '../lines/line';
import { ByteWriter, packed, type PackedText } from '../values/byte-writer';
import type { Entry } from '../values/entries';
import { jsonText, type Json } from '../values/json';
import type { Key } from '../values/key';

const CLOSE = 0x7d;
const TIMESTAMP = packed('{"timestamp":');
const [LEVEL, MESSAGE, ERROR] = [memberOf('level'), memberOf('message'), memberOf('error')];
const [TRACE_ID, SPAN_ID] = [memberOf('trace_id'), memberOf('span_id')];
const TRACE_FLAGS = memberOf('trace_flags');

// What neighbouring lines share is encoded once: the start of a line for a millisecond and level,
// and the ids and fields for a span and context.
const head = { time: NaN, level: '', encoded: new Uint8Array() as Uint8Array };

export function writeLineJson(out: ByteWriter, line: Line): void {
  const { time, level, ids, context, nested } = line;
  if (time === head.time && level === head.level) out.putBytes(head.encoded);
  else writeHead(out, time, level);
  writeValue(out, line.message);
  if (context.encoded && context.encodedWith === ids && !nested) out.putBytes(context.encoded);
  else writeContext(out, line);
  writeEntries(out, line.own);
  if (line.error) writeValue(out.putPacked(ERROR), line.error);
  out.putByte(CLOSE);
}

function writeHead(out: ByteWriter, time: number, level: string): void {
  const start = out.length;
  writeValue(out.putPacked(TIMESTAMP), timestampOf(time));
  writeValue(out.putPacked(LEVEL), level);
  head.encoded = out.putPacked(MESSAGE).since(start, head.encoded);
  head.time = time;
  head.level = level;
}

function writeContext(out: ByteWriter, { ids, context, nested, kind }: Line): void {
  const start = out.length;
  if (ids) {
    writeValue(out.putPacked(TRACE_ID), ids.span.traceId);
    writeValue(out.putPacked(SPAN_ID), ids.span.spanId);
    writeValue(out.putPacked(TRACE_FLAGS), ids.flags);
  }
  if (nested) {
    const fields = nested.entries.list.map(({ key, value }) => [key.name, value] as const);
    return writeEntries(out, [{ key: nested.key, value: Object.fromEntries(fields) }]);
  }
  writeEntries(out, context.list);
  // A summary line is the last of its context.
  if (kind === 'summary') return;
  context.encoded = out.since(start, context.encoded);
  context.encodedWith = ids;
}

function writeEntries(out: ByteWriter, entries: readonly Entry[]): void {
  for (const { key, value } of entries) writeMember(out, key, value);
}

/** Writes a comma, and one member of a JSON object. */
export function writeMember(out: ByteWriter, key: Key, value: Json): void {
  writeValue(out.putPacked((key.encoded ??= memberOf(key.name))), value);
}

function memberOf(name: string): PackedText {
  return packed(`,${jsonText(name)}:`);
}

function writeValue(out: ByteWriter, value: Json): void {
  if (typeof value === 'number') out.putNumber(value);
  else if (typeof value === 'boolean') out.putBoolean(value);
  else if (typeof value !== 'string' || !out.putQuoted(value)) out.putText(jsonText(value));
}

const scratch = new ByteWriter();

export function lineJson(line: Line): string {
  scratch.length = 0;
  writeLineJson(scratch, line);
  return scratch.bytes.toString('utf8', 0, scratch.length);
}
