import { TraceFlags, type Attributes, type Link, type SpanContext } from '@opentelemetry/api';
import type { InstrumentationScope } from '@opentelemetry/core';
import type { Resource } from '@opentelemetry/resources';
import type { ReadableSpan, TimedEvent } from '@opentelemetry/sdk-trace';
import type { Protocol, Signal } from '../../config/signal-config';
import { errorEntries } from '../../outputs/log-record';
import { fitsOtlp } from '../../values/attributes';
import type { Entry } from '../../values/entries';
import type { Item } from '../queue/backlog';
import { JsonWriter } from './json-writer';
import {
  ANY_VALUE,
  EVENT,
  GROUP,
  LINK,
  LIST_VALUE,
  NESTING,
  RECORD,
  RESOURCE,
  SCOPE,
  SPAN,
  STATUS,
} from './otlp-fields';
import type { OtlpField, OtlpWriter } from './otlp-writer';
import { ProtobufWriter } from './protobuf-writer';
import type { QueuedRecord } from './queued-record';
import { safeOriginAttributes } from './resource';

// The one walk over spans, records and requests. The writer makes JSON or protobuf of it.

const KNOWS_IF_REMOTE = 0x100;
const IS_REMOTE = 0x200;

export function writerFor(protocol: Protocol): OtlpWriter {
  return protocol === 'http/json' ? new JsonWriter() : new ProtobufWriter();
}

/** Puts the fields of one span or record into `out`, in place of the last one's. */
export type Encoder<Source> = (out: OtlpWriter, source: Source) => void;

export const encodeSpan: Encoder<ReadableSpan> = (out, span) => {
  const context = span.spanContext();
  const { parentSpanContext: parent, status, events, links } = span;
  out.length = 0;
  writeContext(out, SPAN, context);
  if (parent?.spanId) out.id(SPAN.parentSpanId, parent.spanId);
  out.text(SPAN.name, span.name);
  // OTLP's kinds start with "unspecified", and the API's do not.
  out.integer(SPAN.kind, span.kind + 1);
  writeTime(out, SPAN.startTimeUnixNano, span.startTime[0], span.startTime[1]);
  writeTime(out, SPAN.endTimeUnixNano, span.endTime[0], span.endTime[1]);
  writeMap(out, SPAN.attributes, span.attributes);
  writeCount(out, SPAN.droppedAttributesCount, span.droppedAttributesCount);
  if (events.length > 0) writeList(out, SPAN.events, events, writeEvent);
  writeCount(out, SPAN.droppedEventsCount, span.droppedEventsCount);
  if (links.length > 0) writeList(out, SPAN.links, links, writeLink);
  writeCount(out, SPAN.droppedLinksCount, span.droppedLinksCount);
  const mark = out.begin(SPAN.status);
  if (status.message) out.text(STATUS.message, status.message);
  writeCount(out, STATUS.code, status.code);
  out.end(mark);
  // A span that is exported is sampled, whatever was decided as it started.
  out.flags(SPAN.flags, flagsOf(context.traceFlags | TraceFlags.SAMPLED, parent?.isRemote));
};

function writeEvent(out: OtlpWriter, event: TimedEvent): void {
  writeTime(out, EVENT.timeUnixNano, event.time[0], event.time[1]);
  out.text(EVENT.name, event.name);
  writeMap(out, EVENT.attributes, event.attributes ?? {});
  writeCount(out, EVENT.droppedAttributesCount, event.droppedAttributesCount);
}

function writeLink(out: OtlpWriter, { context, attributes, droppedAttributesCount }: Link): void {
  writeContext(out, LINK, context);
  writeMap(out, LINK.attributes, attributes ?? {});
  writeCount(out, LINK.droppedAttributesCount, droppedAttributesCount);
  out.flags(LINK.flags, flagsOf(context.traceFlags, context.isRemote));
}

function writeContext(out: OtlpWriter, fields: typeof LINK, context: SpanContext): void {
  out.id(fields.traceId, context.traceId);
  out.id(fields.spanId, context.spanId);
  const state = context.traceState?.serialize();
  if (state) out.text(fields.traceState, state);
}

function flagsOf(traceFlags: number, isRemote: boolean | undefined): number {
  return (traceFlags & 0xff) | KNOWS_IF_REMOTE | (isRemote ? IS_REMOTE : 0);
}

/**
 * A record starts with its ids and its context's fields. The lines of one request often come in a
 * row, and then that part stays in the writer. Writing it again costs an exported line 20%.
 */
export function recordEncoder(): Encoder<QueuedRecord> {
  let last: { out: OtlpWriter; ids: unknown; context: unknown; length: number } | undefined;
  return (out, record) => {
    const { ids, context, time } = record;
    if (out === last?.out && ids === last.ids && context === last.context) out.length = last.length;
    else {
      last = undefined;
      out.length = 0;
      if (ids) writeIds(out, ids.span);
      out.beginList(RECORD.attributes);
      writeEntries(out, context.list);
      last = { out, ids, context, length: out.length };
    }
    writeEntries(out, record.own);
    if (record.error) writeEntries(out, errorEntries(record));
    out.endList();
    writeCount(out, RECORD.droppedAttributesCount, record.droppedAttributes);
    const seconds = Math.floor(time / 1_000);
    const nanos = Math.floor(time - seconds * 1_000) * 1e6 + record.order;
    writeTime(out, RECORD.timeUnixNano, seconds, nanos);
    writeTime(out, RECORD.observedTimeUnixNano, seconds, nanos);
    out.integer(RECORD.severityNumber, record.severity);
    out.text(RECORD.severityText, record.level);
    const mark = out.begin(RECORD.body);
    writeValue(out, record.body ?? record.message);
    out.end(mark);
    if (record.eventName) out.text(RECORD.eventName, record.eventName);
  };
}

function writeIds(out: OtlpWriter, { traceFlags, traceId, spanId }: SpanContext): void {
  out.flags(RECORD.flags, traceFlags & 0xff);
  out.id(RECORD.traceId, traceId);
  out.id(RECORD.spanId, spanId);
}

function writeEntries(out: OtlpWriter, entries: readonly Entry[]): void {
  for (const { key, value } of entries) out.pair(RECORD.attributes, key.name, value, writeValue);
}

/** Puts a whole request into `out`: encoded items, under their resources and scopes. */
export function encodeRequest(out: OtlpWriter, signal: Signal, items: readonly Item[]): Buffer {
  const [byResource, byScope, itemField] = NESTING[signal];
  const writeScope = (_: unknown, [scope, ofScope]: Group<InstrumentationScope>): void => {
    const mark = out.begin(GROUP.scope);
    out.text(SCOPE.name, scope.name);
    if (scope.version) out.text(SCOPE.version, scope.version);
    const { attributes } = scope as { attributes?: Attributes };
    if (attributes) writeMap(out, SCOPE.attributes, safeOriginAttributes(attributes));
    out.end(mark);
    out.beginList(itemField);
    // This runs too seldom to be optimised, and `for…of` would then allocate for each item.
    ofScope.forEach(({ block, start, end }) => out.copyItem(itemField, block.bytes, start, end));
    out.endList();
    if (scope.schemaUrl) out.text(GROUP.schemaUrl, scope.schemaUrl);
  };
  const writeResource = (_: unknown, [resource, ofResource]: Group<Resource>): void => {
    const mark = out.begin(GROUP.resource);
    writeMap(out, RESOURCE.attributes, safeOriginAttributes(resource.attributes));
    out.end(mark);
    writeList(out, byScope, groupBy(ofResource, 'scope'), writeScope);
    if (resource.schemaUrl) out.text(GROUP.schemaUrl, resource.schemaUrl);
  };
  out.length = 0;
  if (out instanceof JsonWriter) out.beginItem();
  writeList(out, byResource, groupBy(items, 'resource'), writeResource);
  if (out instanceof JsonWriter) out.end();
  return out.bytes.subarray(0, out.length);
}

type Group<By> = [By, readonly Item[]];

function groupBy<Name extends keyof Item>(items: readonly Item[], name: Name): Group<Item[Name]>[] {
  const first = items[0]?.[name];
  if (first && items.every((item) => item[name] === first)) return [[first, items]];
  const groups = new Map<Item[Name], Item[]>();
  for (const item of items) if (!groups.get(item[name])?.push(item)) groups.set(item[name], [item]);
  return [...groups];
}

function writeList<Member>(
  out: OtlpWriter,
  field: OtlpField,
  members: readonly Member[],
  write: (out: OtlpWriter, member: Member) => void,
): void {
  out.beginList(field);
  for (const member of members) {
    const mark = out.beginItem(field);
    write(out, member);
    out.end(mark);
  }
  out.endList();
}

function writeMap(out: OtlpWriter, field: OtlpField, map: object): void {
  out.beginList(field);
  // V8 reads a key and its value at once in this form.
  for (const name in map) {
    if (Object.prototype.hasOwnProperty.call(map, name))
      out.pair(field, name, map[name as keyof object], writeValue);
  }
  out.endList();
}

/** The fields of an AnyValue, of which null has none. */
function writeValue(out: OtlpWriter, value: unknown): void {
  if (typeof value === 'string') out.text(ANY_VALUE.stringValue, value);
  else if (typeof value === 'boolean') out.boolean(ANY_VALUE.boolValue, value);
  else if (typeof value === 'number') writeNumber(out, value);
  else if (typeof value === 'object' && value !== null) writeNested(out, value);
}

function writeNumber(out: OtlpWriter, value: number): void {
  if (!fitsOtlp(value)) out.text(ANY_VALUE.stringValue, String(value));
  else if (Number.isInteger(value)) out.integer(ANY_VALUE.intValue, value);
  else out.double(ANY_VALUE.doubleValue, value);
}

function writeNested(out: OtlpWriter, value: object): void {
  const isArray = Array.isArray(value);
  const mark = out.begin(isArray ? ANY_VALUE.arrayValue : ANY_VALUE.kvlistValue);
  if (isArray) writeList(out, LIST_VALUE.values, value, writeValue);
  else writeMap(out, LIST_VALUE.values, value);
  out.end(mark);
}

function writeCount(out: OtlpWriter, field: OtlpField, count: number | undefined): void {
  if (count) out.integer(field, count);
}

/** Nanoseconds that a caller gave may reach into another second. */
function writeTime(out: OtlpWriter, field: OtlpField, seconds: number, nanos: number): void {
  const carry = Math.floor(Math.trunc(nanos) / 1e9);
  out.time(field, Math.trunc(seconds) + carry, Math.trunc(nanos) - carry * 1e9);
}
