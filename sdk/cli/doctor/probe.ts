import type { Resource } from '@opentelemetry/resources';
import { TracerProvider, type ReadableSpan } from '@opentelemetry/sdk-trace';
import { Priority } from '../../base/priority';
import { realNow, waitUntil } from '../../base/real-time';
import { Severity } from '../../base/severity';
import type { QueuedRecord } from '../../export/encode/queued-record';
import { recordIntake, spanIntake } from '../../export/pipelines';
import { ExportQueue } from '../../export/queue/queue';
import { describeFailure, type ExportFailure } from '../../export/send/failure';
import type { Target } from '../../export/send/target';
import { idsOf } from '../../lines/line';
import { SharedEntries } from '../../values/entries';

const LONGEST_WAIT_MS = 5_000;

/** One span and one log record in it, sent the way that `start()` sends them. */
export class Probe {
  readonly #span: ReadableSpan;
  readonly #record: QueuedRecord;

  constructor(private readonly resource: Resource) {
    const span = new TracerProvider({ resource }).getTracer('spanlog').startSpan('spanlog doctor');
    span.end();
    this.#span = span as unknown as ReadableSpan;
    this.#record = {
      time: Date.now(),
      order: 0,
      level: 'info',
      severity: Severity.INFO,
      message: 'spanlog doctor',
      ids: idsOf(span.spanContext()),
      context: SharedEntries.NONE,
      own: [],
      error: undefined,
      priority: Priority.ROUTINE,
    };
  }

  get traceId(): string {
    return this.#span.spanContext().traceId;
  }

  /** Resolves to the cause and fix of a failure, or to `undefined`. */
  async send(target: Target): Promise<string | undefined> {
    const fault = await this.#sendOnce(target);
    // The causes that may lie in JSON name the other encoding.
    if (target.protocol !== 'http/json' || !fault?.includes('=http/protobuf')) return fault;
    const inProtobuf = await this.#sendOnce({ ...target, protocol: 'http/protobuf' });
    return inProtobuf
      ? `${fault} A probe in protobuf failed too.`
      : 'the probe was refused in JSON, and accepted in protobuf. Set OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf.';
  }

  async #sendOnce(target: Target): Promise<string | undefined> {
    let failure: ExportFailure | undefined;
    const queue = new ExportQueue(target, (found) => (failure ??= found));
    if (target.signal === 'traces') spanIntake(queue)(this.#span);
    else recordIntake(queue, this.resource)(this.#record);
    const startedAt = realNow();
    const deadline = startedAt + LONGEST_WAIT_MS;
    const isDone = queue.beginFlush(deadline);
    await waitUntil(() => isDone() || failure !== undefined, deadline);
    queue.close(startedAt);
    if (queue.backlog.stats.exported > 0) return undefined;
    return failure ? describeFailure(failure) : 'the probe could not be sent.';
  }
}
