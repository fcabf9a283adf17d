import {
  SpanKind,
  SpanStatusCode,
  type HrTime,
  type Link,
  type SpanContext,
} from '@opentelemetry/api';
import type { InstrumentationScope } from '@opentelemetry/core';
import type { ReadableLogRecord } from '@opentelemetry/sdk-logs';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { losses } from '../../base/losses';
import { peek } from '../../base/property';
import { Severity } from '../../base/severity';
import { warnOnce } from '../../runtime/warnings';
import { loadPackage } from '../late-packages';

// OTel's SDK takes times, ids and enums unchecked. One that OTLP cannot hold makes the serialiser
// throw, or the collector refuse the whole batch, with up to a thousand good items in it.

type Writable<T> = { -readonly [Name in keyof T]: T[Name] };

/** Collectors hold a time as signed 64-bit nanoseconds, which end a little after this. */
const LAST_SECOND = 9e9;

/** Replaces the parts of an ending span that OTLP cannot hold. */
export function sanitizeSpan(span: Writable<ReadableSpan>): void {
  span.endTime = validTime(span.endTime);
  span.startTime = validTime(span.startTime, span.endTime);
  for (const event of span.events) event.time = validTime(event.time, span.endTime);
  span.kind = validEnum('kind', span.kind, SpanKind.CONSUMER);
  span.status.code = validEnum('status code', span.status.code, SpanStatusCode.ERROR);
  span.instrumentationScope = validScope(span.instrumentationScope);
  if (hasBrokenTraceState(span.spanContext())) span.spanContext().traceState = undefined;
  if (span.links.length > 0) span.links = span.links.flatMap(validLinks);
}

/** The same parts of a record from the logs API, which is itself left as it is. */
export function sanitizedParts(record: ReadableLogRecord): {
  time: HrTime;
  severity: number;
  scope: InstrumentationScope;
} {
  return {
    time: validTime(record.hrTime),
    severity: validEnum('severity number', record.severityNumber ?? 0, Severity.FATAL4),
    scope: validScope(record.instrumentationScope),
  };
}

function validTime(time: HrTime, otherwise?: HrTime): HrTime {
  const seconds = time[0] + time[1] / 1e9;
  if (seconds >= 0 && seconds < LAST_SECOND) return time;
  report('time');
  return otherwise ?? loadPackage('core').millisToHrTime(Date.now());
}

/** In each of OTLP's enums, the API's 0 is the default. */
function validEnum<Value extends number>(part: string, value: Value, highest: Value): Value {
  if (Number.isInteger(value) && value >= 0 && value <= highest) return value;
  report(part);
  return 0 as Value;
}

function validScope(scope: InstrumentationScope): InstrumentationScope {
  const { name, version, schemaUrl } = scope;
  if (typeof name === 'string' && isText(version) && isText(schemaUrl)) return scope;
  report('tracer or logger name or version');
  return {
    name: typeof name === 'string' ? name : '',
    version: typeof version === 'number' ? String(version) : isText(version) ? version : undefined,
  };
}

function isText(value: unknown): boolean {
  return typeof (value ?? '') === 'string';
}

function validLinks(link: Link): Link[] {
  const { context } = link;
  if (isHex(peek(context, 'traceId'), 32) && isHex(peek(context, 'spanId'), 16)) {
    return [
      hasBrokenTraceState(context)
        ? { ...link, context: { ...context, traceState: undefined } }
        : link,
    ];
  }
  report('link');
  return [];
}

/** Zeros pass: a link may carry only attributes. */
function isHex(id: unknown, length: number): boolean {
  return typeof id === 'string' && id.length === length && /^[\da-f]+$/i.test(id);
}

/** A span context that went through JSON, as in a job's payload, has lost its state's methods. */
function hasBrokenTraceState({ traceState }: SpanContext): boolean {
  if (!traceState || typeof peek(traceState, 'serialize') === 'function') return false;
  report('trace state');
  return true;
}

function report(part: string): void {
  losses.values++;
  warnOnce(
    `invalid ${part}`,
    `a span or log record had an invalid ${part}, and goes on without it. ` +
      'stats().lost.values counts repeats.',
  );
}
