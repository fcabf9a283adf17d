import type { Attributes } from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { errorEntries } from '../outputs/log-record';
import { SharedEntries } from '../values/entries';
import { parseEnv } from '../values/environment';
import { isObject } from '../values/property';
import type { QueuedRecord } from './queued-record';

export interface AttributeLimits {
  readonly count: number;
  readonly length: number;
}

export function readEnvLimit(name: string): number | undefined {
  const parse = (text: string): number | undefined => (/^\d+$/.test(text) ? +text : undefined);
  return parseEnv(name, parse, 'a whole number');
}

/** A signal's own variable, or else the one for all. */
export function readLimit(
  signal: 'SPAN' | 'LOGRECORD',
  kind: 'COUNT' | 'VALUE_LENGTH',
): number | undefined {
  const name = `ATTRIBUTE_${kind}_LIMIT`;
  return readEnvLimit(`OTEL_${signal}_${name}`) ?? readEnvLimit(`OTEL_${name}`);
}

/** OTel's limits on the attributes of a log record, if any is set. */
export function readRecordLimits(): AttributeLimits | undefined {
  const count = readLimit('LOGRECORD', 'COUNT');
  const length = readLimit('LOGRECORD', 'VALUE_LENGTH');
  if (count === undefined && length === undefined) return undefined;
  return { count: count ?? Infinity, length: length ?? Infinity };
}

/** A record within the limits. Its error is kept before its context, and that before the call's fields. */
export function limitRecord(
  record: QueuedRecord,
  { count, length }: AttributeLimits,
): QueuedRecord {
  const all = [...errorEntries(record), ...record.context.list, ...record.own];
  const own = all.slice(0, count).map(({ key, value }) => ({ key, value: cut(value, length) }));
  const droppedAttributes = (record.droppedAttributes ?? 0) + all.length - own.length;
  return { ...record, context: SharedEntries.NONE, own, error: undefined, droppedAttributes };
}

/** A view of a span in which no attribute's text is longer than `length`. */
export function limitSpan(span: ReadableSpan, length: number): ReadableSpan {
  const limited = <Part extends { attributes?: Attributes }>(part: Part): Part => ({
    ...part,
    attributes: cut(part.attributes, length),
  });
  return Object.create(span, {
    attributes: { value: cut(span.attributes, length) },
    events: { value: span.events.map(limited) },
    links: { value: span.links.map(limited) },
  }) as ReadableSpan;
}

/** As OTel specifies: each text is cut by itself, however deep it lies, and with no mark. */
function cut<Value>(value: Value, length: number): Value {
  if (typeof value === 'string') {
    if (value.length <= length) return value;
    return value.slice(0, length).replace(/[\ud800-\udbff]$/, '') as Value;
  }
  if (Array.isArray(value)) return value.map((item: unknown) => cut(item, length)) as Value;
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([k, v]) => [k, cut(v, length)])) as Value;
}
