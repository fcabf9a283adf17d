import type { Resource } from '@opentelemetry/resources';
import type { LogRecordProcessor } from '@opentelemetry/sdk-logs';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import type { OtelConfig } from '../config/otel-config';
import type { Unit } from '../context/unit';
import { isFlat } from '../lines/line';
import { announceUse } from '../runtime/first-use';
import { guarded } from '../runtime/warnings';
import { limitRecord, limitSpan } from './encode/attribute-limits';
import { encodeSpan, recordEncoder } from './encode/encode';
import { fromOtelRecord, OWN_SCOPE, toOtelRecord, type QueuedRecord } from './encode/queued-record';
import { loadPackage } from './late-packages';
import { intakeFor } from './queue/intake';
import { ExportQueue } from './queue/queue';
import { MetricsSender } from './send/metrics';
import { targetFor } from './send/target';
import { priorityOfSpan } from './span-priority';

/** The way out for spans and for log records. A signal that is not sent over OTLP has no queue. */
export interface Pipelines {
  readonly resource: Resource;
  readonly spans: ExportQueue | undefined;
  readonly records: ExportQueue | undefined;
  readonly metrics: MetricsSender | undefined;
  /** Whether a record goes nowhere, not even to the console. */
  readonly dropsRecords: boolean;
  readonly recordProcessor: LogRecordProcessor;
  /** Exports an ended, redacted span, whatever its sampled flag says. */
  readonly acceptSpan: (span: ReadableSpan, unit?: Unit) => void;
  readonly acceptRecord: (record: QueuedRecord) => void;
}

/** `start()` flushes and closes the queues itself, within one deadline. */
export const NO_LIFECYCLE = {
  forceFlush: () => Promise.resolve(),
  shutdown: () => Promise.resolve(),
};
const ignore = (): void => undefined;

export function createPipelines(resource: Resource, otel: OtelConfig): Pipelines {
  const [spans, records] = (['traces', 'logs'] as const).map((signal) =>
    otel[signal].exporters.includes('otlp')
      ? new ExportQueue(targetFor(signal, otel[signal]))
      : undefined,
  );
  const queueSpan = spans && spanIntake(spans);
  const queueRecord = records && recordIntake(records, resource);
  const queueRecordLater = records?.deferring(queueRecord!);
  const spanConsole = otel.traces.exporters.includes('console')
    ? new (loadPackage('sdkTrace').ConsoleSpanExporter)()
    : undefined;
  const recordConsole = otel.logs.exporters.includes('console')
    ? new (loadPackage('sdkLogs').ConsoleLogRecordExporter)()
    : undefined;
  const limitsRecords = (otel.recordLimits.count ?? otel.recordLimits.length) !== undefined;
  const spanLength = otel.spanLimits.length;

  const acceptRecord = (given: QueuedRecord): void => {
    announceUse();
    const record = limitsRecords ? limitRecord(given, otel.recordLimits) : given;
    if (isFlat(record)) queueRecordLater?.(record, record.time);
    else queueRecord?.(record);
    recordConsole?.export([toOtelRecord(record, resource)], ignore);
  };
  return {
    resource,
    spans,
    records,
    metrics: otel.metrics && new MetricsSender(targetFor('metrics', otel.metrics)),
    dropsRecords: !records && !recordConsole,
    acceptRecord,
    acceptSpan: guarded('queue a span', (whole: ReadableSpan, unit?: Unit) => {
      const span = spanLength === undefined ? whole : limitSpan(whole, spanLength);
      queueSpan?.(span, unit);
      spanConsole?.export([span], ignore);
    }),
    recordProcessor: {
      ...NO_LIFECYCLE,
      onEmit: guarded('queue a log record', (record) => acceptRecord(fromOtelRecord(record))),
    },
  };
}

export function spanIntake(queue: ExportQueue): (span: ReadableSpan, unit?: Unit) => void {
  const intake = intakeFor(queue, encodeSpan, limitSpan);
  return (span, unit) =>
    intake(span, priorityOfSpan(span, unit), span.resource, span.instrumentationScope);
}

export function recordIntake(
  queue: ExportQueue,
  resource: Resource,
): (record: QueuedRecord) => void {
  const intake = intakeFor(queue, recordEncoder(), (record, length) =>
    limitRecord(record, { count: Infinity, length }),
  );
  return (record) => intake(record, record.priority, resource, record.scope ?? OWN_SCOPE);
}
