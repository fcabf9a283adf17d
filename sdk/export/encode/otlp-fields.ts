import type { Signal } from '../../config/signal-config';
import { packed } from '../../values/byte-writer';
import type { OtlpField } from './otlp-writer';

// The fields of OTLP's messages that spanlog writes, from opentelemetry-proto.

function message<Name extends string>(numbers: Record<Name, number>): Record<Name, OtlpField> {
  const fields = {} as Record<Name, OtlpField>;
  for (const name in numbers) fields[name] = { number: numbers[name], json: packed(`"${name}":`) };
  return fields;
}

export const ANY_VALUE = message({
  stringValue: 1,
  boolValue: 2,
  intValue: 3,
  doubleValue: 4,
  arrayValue: 5,
  kvlistValue: 6,
});
/** Both ArrayValue and KeyValueList. */
export const LIST_VALUE = message({ values: 1 });
export const KEY_VALUE = message({ key: 1, value: 2 });
export const RESOURCE = message({ attributes: 1 });
export const SCOPE = message({ name: 1, version: 2, attributes: 3 });

/** The lists that lead from a request to its items, outermost first. */
export const NESTING = {
  traces: Object.values(message({ resourceSpans: 1, scopeSpans: 2, spans: 2 })),
  logs: Object.values(message({ resourceLogs: 1, scopeLogs: 2, logRecords: 2 })),
} as Record<Signal, [OtlpField, OtlpField, OtlpField]>;
/** What stands beside the lists, in a group by resource and in one by scope. */
export const GROUP = message({ resource: 1, scope: 1, schemaUrl: 3 });

export const SPAN = message({
  traceId: 1,
  spanId: 2,
  traceState: 3,
  parentSpanId: 4,
  name: 5,
  kind: 6,
  startTimeUnixNano: 7,
  endTimeUnixNano: 8,
  attributes: 9,
  droppedAttributesCount: 10,
  events: 11,
  droppedEventsCount: 12,
  links: 13,
  droppedLinksCount: 14,
  status: 15,
  flags: 16,
});
export const EVENT = message({
  timeUnixNano: 1,
  name: 2,
  attributes: 3,
  droppedAttributesCount: 4,
});
export const LINK = message({
  traceId: 1,
  spanId: 2,
  traceState: 3,
  attributes: 4,
  droppedAttributesCount: 5,
  flags: 6,
});
export const STATUS = message({ message: 2, code: 3 });

export const RECORD = message({
  timeUnixNano: 1,
  severityNumber: 2,
  severityText: 3,
  body: 5,
  attributes: 6,
  droppedAttributesCount: 7,
  flags: 8,
  traceId: 9,
  spanId: 10,
  observedTimeUnixNano: 11,
  eventName: 12,
});
