import type { Entry } from '../values/entries';
import { JsonBytes } from '../values/json-bytes';
import { timestampOf, type Ids, type Line } from './line';

// What neighbouring lines share is encoded once: the start of a line for a millisecond and level,
// the ids for a span, and the fields for a context.
const head = { time: NaN, level: '', encoded: new Uint8Array() as Uint8Array };
const span = { ids: undefined as Ids | undefined, encoded: new Uint8Array() as Uint8Array };

export function writeLineJson(out: JsonBytes, line: Line): void {
  const { time, level, ids, context, nested } = line;
  let start = out.length;
  if (time === head.time && level === head.level) {
    out.copy(head.encoded);
  } else {
    out.ascii('{"timestamp":"').ascii(timestampOf(time)).ascii('","level":');
    out.string(level).ascii(',"message":');
    head.time = time;
    head.level = level;
    head.encoded = out.since(start, head.encoded);
  }
  out.string(line.message);

  start = out.length;
  if (ids && ids === span.ids) {
    out.copy(span.encoded);
  } else if (ids) {
    out
      .ascii(',"trace_id":"')
      .ascii(ids.span.traceId)
      .ascii('","span_id":"')
      .ascii(ids.span.spanId);
    out.ascii('","trace_flags":"').ascii(ids.flags).ascii('"');
    span.ids = ids;
    span.encoded = out.since(start, span.encoded);
  }

  start = out.length;
  if (nested) {
    const fields = nested.entries.list.map(({ key, value }) => [key.name, value] as const);
    writeEntries(out, [{ key: nested.key, value: Object.fromEntries(fields) }]);
  } else if (context.encoded) {
    out.copy(context.encoded);
  } else {
    writeEntries(out, context.list);
    context.encoded = out.since(start);
  }

  writeEntries(out, line.own);
  if (line.error) out.ascii(',"error":').value(line.error);
  out.ascii('}');
}

function writeEntries(out: JsonBytes, entries: readonly Entry[]): void {
  for (const { key, value } of entries) {
    const start = out.length;
    if (key.encoded) out.copy(key.encoded);
    else key.encoded = out.ascii(',').string(key.name).ascii(':').since(start);
    out.value(value);
  }
}

const scratch = new JsonBytes(4_096);

export function lineJson(line: Line): string {
  scratch.length = 0;
  writeLineJson(scratch, line);
  return scratch.bytes.toString('utf8', 0, scratch.length);
}
