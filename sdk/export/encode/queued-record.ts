import type { InstrumentationScope } from '@opentelemetry/core';
import type { Resource } from '@opentelemetry/resources';
import type { ReadableLogRecord } from '@opentelemetry/sdk-logs';
import { LIMITS } from '../../base/limits';
import { Priority } from '../../base/priority';
import { Severity } from '../../base/severity';
import { priorityOfError } from '../../errors/error-priority';
import { idsOf, type Line } from '../../lines/line';
import { hrTimeOf, recordAttributes } from '../../outputs/log-record';
import { recordAttribute } from '../../values/attributes';
import { SharedEntries, type Entry } from '../../values/entries';
import type { Json } from '../../values/json';
import { keyFor, lineKey } from '../../values/key';
import { Walk } from '../../values/safe-value';
import { sanitizedParts } from './sanitize';

export const OWN_SCOPE: InstrumentationScope = { name: 'spanlog' };

/** A line to be exported, or a record that other code emitted, in a line's shape. */
export interface QueuedRecord extends Omit<Line, 'kind' | 'nested' | 'splat' | 'size'> {
  readonly droppedAttributes?: number;
  readonly scope?: InstrumentationScope;
  readonly eventName?: string | undefined;
  readonly body?: Json | undefined;
}

/** Redacts and bounds a record that came through the OTel logs API. */
export function fromOtelRecord(record: ReadableLogRecord): QueuedRecord {
  const walk = new Walk(LIMITS.callSize);
  const body = walk.value(record.body);
  const own: Entry[] = Object.entries(record.attributes).map(([name, value]) => ({
    key: lineKey(keyFor(name).text),
    value: walk.property(name, value, record.attributes) ?? null,
  }));
  const { time, severity, scope } = sanitizedParts(record);
  const [seconds, nanos] = time;
  const { attributes } = record;
  const text = [attributes['exception.message'], body]
    .filter((part) => typeof part === 'string')
    .join(' ');
  return {
    time: Math.trunc(seconds * 1_000 + Math.floor(nanos / 1e6)) || Date.now(),
    order: Math.trunc(Math.abs(nanos) % 1e6),
    level: walk.text(String(record.severityText ?? '')),
    severity,
    message: '',
    body,
    eventName: record.eventName && walk.text(String(record.eventName)),
    scope,
    ids: idsOf(record.spanContext),
    context: SharedEntries.NONE,
    own,
    error: undefined,
    priority:
      severity < Severity.ERROR
        ? Priority.ROUTINE
        : priorityOfError('record', attributes['error.fingerprint'], text),
    droppedAttributes: record.droppedAttributesCount,
  };
}

/** The shape that OTel's exporters take. */
export function toOtelRecord(record: QueuedRecord, resource: Resource): ReadableLogRecord {
  const hrTime = hrTimeOf(record);
  return {
    hrTime,
    hrTimeObserved: hrTime,
    spanContext: record.ids?.span,
    severityText: record.level,
    severityNumber: record.severity,
    body: recordAttribute(record.body ?? record.message),
    eventName: record.eventName,
    resource,
    instrumentationScope: record.scope ?? OWN_SCOPE,
    attributes: recordAttributes(record),
    droppedAttributesCount: record.droppedAttributes ?? 0,
  };
}
