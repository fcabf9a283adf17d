import { isSpanContextValid, trace, type Context, type SpanContext } from '@opentelemetry/api';
import { entriesJson, type Entry, type SharedEntries } from '../values/entries';
import type { ErrorRecord } from '../values/error-record';
import { jsonText, quote, type Json } from '../values/json';
import type { Key } from '../values/key';

/** A finished log line. All of it is safe to write, and it refers to none of the app's objects. */
export interface Line {
  readonly time: number;
  /** Its place among the lines of that millisecond. OTLP records carry it as nanoseconds. */
  readonly order: number;
  readonly level: string;
  readonly severity: number;
  readonly message: string;
  readonly ids: Ids | undefined;
  /** The context's fields, without those that `own` overrides. */
  readonly context: SharedEntries;
  /** With `contextKey`: the whole context, and the key that it goes under. */
  readonly nested: { readonly key: Key; readonly entries: SharedEntries } | undefined;
  /** The fields of the call, the child logger and the defaults. */
  readonly own: readonly Entry[];
  readonly error: ErrorRecord | undefined;
  /** The arguments for winston's `format.splat()`. */
  readonly splat: Json[] | undefined;
  /** Roughly how many characters the line takes. */
  readonly size: number;
}

/** A span's ids, with their text, which all the span's lines share. */
export interface Ids {
  readonly span: SpanContext;
  readonly flags: string;
  readonly json: string;
}

let lastSpan: SpanContext | undefined;
let lastIds: Ids | undefined;

export function idsOf(span: SpanContext | undefined): Ids | undefined {
  if (span === lastSpan) return lastIds;
  lastSpan = span;
  if (!span || !isSpanContextValid(span)) return (lastIds = undefined);
  const flags = (span.traceFlags & 0xff).toString(16).padStart(2, '0');
  const parts = [',"trace_id":"', span.traceId, '","span_id":"', span.spanId];
  return (lastIds = { span, flags, json: [...parts, '","trace_flags":"', flags, '"'].join('') });
}

export function spanContextOf(context: Context): SpanContext | undefined {
  return trace.getSpan(context)?.spanContext();
}

let lastTime = NaN;
let lastTimestamp = '';

/** toISOString costs more than the rest of a line, so a millisecond's lines share one call. */
export function timestampOf(time: number): string {
  if (time !== lastTime) [lastTime, lastTimestamp] = [time, new Date(time).toISOString()];
  return lastTimestamp;
}

let head = { time: NaN, level: '', json: '' };

export function lineJson(line: Line): string {
  const { time, level, nested } = line;
  if (time !== head.time || level !== head.level) {
    const parts = ['{"timestamp":"', timestampOf(time), '","level":', quote(level), ',"message":'];
    head = { time, level, json: parts.join('') };
  }
  let text = head.json + quote(line.message);
  if (line.ids) text += line.ids.json;
  text += nested ? `${nested.key.json}{${nested.entries.json.slice(1)}}` : line.context.json;
  text += entriesJson(line.own);
  return line.error ? `${text},"error":${jsonText(line.error)}}` : `${text}}`;
}
