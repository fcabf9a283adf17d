import type { Resource } from '@opentelemetry/resources';
import { errorEntries } from '../../logger/log-record';
import { fitsOtlp } from '../../values/attributes';
import type { Entry, SharedEntries } from '../../values/entries';
import { quote, type Json } from '../../values/json';
import { OWN_SCOPE, type QueuedRecord } from './queued-record';

// OTLP/JSON for log records, written as text so that a context's attributes are encoded once for
// all its lines. OTel's serialiser builds two objects an attribute and then stringifies them, which
// was most of the cost of an exported line. test/node/logs-json.test.js holds the two equal.

export function encodeLogsJson(records: readonly QueuedRecord[], resource: Resource): Uint8Array {
  const byScope = new Map<object, string[]>();
  for (const record of records) {
    const scope = record.scope ?? OWN_SCOPE;
    const texts = byScope.get(scope) ?? [];
    if (texts.push(recordJson(record)) === 1) byScope.set(scope, texts);
  }
  const scopes = [...byScope].map(([scope, texts]) => {
    const { name, version } = scope as typeof OWN_SCOPE;
    return `{"scope":${JSON.stringify({ name, version })},"logRecords":[${texts.join(',')}]}`;
  });
  const attributes = mapJson(resource.attributes as Record<string, Json>);
  return Buffer.from(
    `{"resourceLogs":[{"resource":{"attributes":[${attributes}]},"scopeLogs":[${scopes.join(',')}]}]}`,
  );
}

function recordJson(record: QueuedRecord): string {
  const { ids, eventName } = record;
  const time = `"${record.time}${String(record.order).padStart(6, '0')}"`;
  let attributes = listJson(sharedJson(record.context), record.own);
  if (record.error) attributes = listJson(attributes, errorEntries(record));
  let text =
    `{"timeUnixNano":${time},"observedTimeUnixNano":${time},"severityNumber":${record.severity}` +
    `,"severityText":${quote(record.level)},"body":${valueJson(record.body ?? record.message)}` +
    `,"attributes":[${attributes}]`;
  if (eventName) text += `,"eventName":${quote(eventName)}`;
  if (!ids) return `${text}}`;
  const { traceId, spanId, traceFlags } = ids.span;
  return `${text},"flags":${traceFlags & 0xff},"traceId":"${traceId}","spanId":"${spanId}"}`;
}

function sharedJson(entries: SharedEntries): string {
  return (entries.otlpJson ??= entries.list.map(entryJson).join(','));
}

function listJson(start: string, entries: readonly Entry[]): string {
  let text = start;
  for (const entry of entries) text += text === '' ? entryJson(entry) : `,${entryJson(entry)}`;
  return text;
}

function entryJson({ key, value }: Entry): string {
  return `{"key":${key.quoted},"value":${valueJson(value)}}`;
}

function mapJson(object: Record<string, Json>): string {
  return Object.entries(object)
    .map(([key, value]) => `{"key":${quote(key)},"value":${valueJson(value)}}`)
    .join(',');
}

function valueJson(value: Json): string {
  if (typeof value === 'string') return `{"stringValue":${quote(value)}}`;
  if (typeof value === 'boolean') return `{"boolValue":${value}}`;
  if (typeof value === 'number') {
    if (!fitsOtlp(value)) return valueJson(String(value));
    return Number.isInteger(value) ? `{"intValue":${value}}` : `{"doubleValue":${value}}`;
  }
  if (value === null) return '{}';
  return Array.isArray(value)
    ? `{"arrayValue":{"values":[${value.map(valueJson).join(',')}]}}`
    : `{"kvlistValue":{"values":[${mapJson(value)}]}}`;
}
