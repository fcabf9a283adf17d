import { SpanStatusCode } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { LogRecordProcessor } from '@opentelemetry/sdk-logs';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { readEnvCount } from '../values/environment';
import { Severity } from '../values/severity';
import { guarded } from '../values/warnings';
import { limitRecord, limitSpan, readLimit, readRecordLimits } from './attribute-limits';
import { Rank } from './backlog';
import { encodeSpan, recordEncoder } from './encode';
import type { Report } from './failure';
import { intakeFor } from './intake';
import { loadPackage } from './late-packages';
import { ExportQueue, type QueueBounds } from './queue';
import { fromOtelRecord, OWN_SCOPE, toOtelRecord, type QueuedRecord } from './queued-record';
import { exportersFor, targetFor, type Signal, type Target } from './target';

/** The way out for spans and for log records. A signal that is not sent over OTLP has no queue. */
export interface Pipelines {
  readonly spans: ExportQueue | undefined;
  readonly records: ExportQueue | undefined;
  readonly recordProcessor: LogRecordProcessor;
  /** Exports an ended, redacted span, whatever its sampled flag says. */
  readonly acceptSpan: (span: ReadableSpan) => void;
  readonly acceptRecord: (record: QueuedRecord) => void;
}

/** `start()` flushes and closes the queues itself, within one deadline. */
export const NO_LIFECYCLE = {
  forceFlush: () => Promise.resolve(),
  shutdown: () => Promise.resolve(),
};
const ignore = (): void => undefined;

export function createPipelines(resource: Resource, endpoint: string | undefined): Pipelines {
  const [forSpans, forRecords] = [exportersFor('traces'), exportersFor('logs')];
  const spans = forSpans.includes('otlp') ? queueFor(targetFor('traces', endpoint)) : undefined;
  const records = forRecords.includes('otlp') ? queueFor(targetFor('logs', endpoint)) : undefined;
  const queueSpan = spans && spanIntake(spans);
  const queueRecord = records && recordIntake(records, resource);
  const spanConsole = forSpans.includes('console')
    ? new (loadPackage('sdkTrace').ConsoleSpanExporter)()
    : undefined;
  const recordConsole = forRecords.includes('console')
    ? new (loadPackage('sdkLogs').ConsoleLogRecordExporter)()
    : undefined;
  const limits = readRecordLimits();
  const spanLength = readLimit('SPAN', 'VALUE_LENGTH');

  const acceptRecord = (given: QueuedRecord): void => {
    const record = limits ? limitRecord(given, limits) : given;
    queueRecord?.(record, rankOfRecord(given));
    recordConsole?.export([toOtelRecord(record, resource)], ignore);
  };
  return {
    spans,
    records,
    acceptRecord,
    acceptSpan: guarded('queue a span', (whole: ReadableSpan) => {
      const span = spanLength ? limitSpan(whole, spanLength) : whole;
      queueSpan?.(span);
      spanConsole?.export([span], ignore);
    }),
    recordProcessor: {
      ...NO_LIFECYCLE,
      onEmit: guarded('queue a log record', (record) => acceptRecord(fromOtelRecord(record))),
    },
  };
}

export function queueFor(target: Target, report?: Report): ExportQueue {
  return new ExportQueue(target, boundsFor(target.signal), report);
}

export function spanIntake(queue: ExportQueue): (span: ReadableSpan) => void {
  const intake = intakeFor(queue, encodeSpan, limitSpan);
  return (span) => intake(span, rankOfSpan(span), span.resource, span.instrumentationScope);
}

export function recordIntake(
  queue: ExportQueue,
  resource: Resource,
): (record: QueuedRecord, rank: Rank) => void {
  const intake = intakeFor(queue, recordEncoder(), (record, length) =>
    limitRecord(record, { count: Infinity, length }),
  );
  return (record, rank) => intake(record, rank, resource, record.scope ?? OWN_SCOPE);
}

// Every request has a root span and a summary line, so failures must rank above those too.

function rankOfSpan({ status, parentSpanContext: parent }: ReadableSpan): Rank {
  if (status.code === SpanStatusCode.ERROR) return Rank.FAILURE;
  return !parent || parent.isRemote ? Rank.VITAL : Rank.ROUTINE;
}

function rankOfRecord({ vital, severity, own }: QueuedRecord): Rank {
  if (!vital) return Rank.ROUTINE;
  const isFailure = severity >= Severity.ERROR || own.some(({ key }) => key.name === 'replayed');
  return isFailure ? Rank.FAILURE : Rank.VITAL;
}

function boundsFor(signal: Signal): QueueBounds {
  const [prefix, defaultItems] = signal === 'traces' ? ['OTEL_BSP', 16_384] : ['OTEL_BLRP', 32_768];
  const maxItems = readEnvCount(`${prefix}_MAX_QUEUE_SIZE`) ?? defaultItems;
  return {
    maxItems,
    maxBatch: Math.min(readEnvCount(`${prefix}_MAX_EXPORT_BATCH_SIZE`) ?? 1_024, maxItems),
    delayMs: readEnvCount(`${prefix}_SCHEDULE_DELAY`) ?? 1_000,
  };
}
