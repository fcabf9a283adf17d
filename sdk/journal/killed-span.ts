import { isValidSpanId, SpanStatusCode, type SpanContext } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { OWN_SCOPE } from '../export/encode/queued-record';
import { redactSpan } from '../export/encode/redact-span';
import { sanitizeSpan } from '../export/encode/sanitize';
import { loadPackage } from '../export/late-packages';
import { spanAttribute } from '../values/attributes';
import type { Header } from './format';
import type { KilledUnit } from './read-journal';

/**
 * The root span that a killed unit never ended. It is built by hand, since a tracer cannot start a span with
 * a given id, and the spans that left before the kill name that id as their parent.
 */
export function killedSpan(
  unit: KilledUnit,
  ids: SpanContext,
  header: Header,
  endedAt: number,
  resource: Resource,
): ReadableSpan {
  const { millisToHrTime } = loadPackage('core');
  const { parent_id: parentId = '', summary, startedAt } = unit;
  const route = summary['http.route'];
  const known = Object.entries({ ...unit.fields, ...summary });
  const span: ReadableSpan = {
    name: typeof route === 'string' ? `${unit.span_name} ${route}` : unit.span_name!,
    kind: unit.span_kind!,
    spanContext: () => ids,
    parentSpanContext: isValidSpanId(parentId)
      ? { ...ids, spanId: parentId, isRemote: true }
      : undefined,
    startTime: millisToHrTime(startedAt),
    endTime: millisToHrTime(endedAt),
    duration: millisToHrTime(endedAt - startedAt),
    ended: true,
    status: { code: SpanStatusCode.ERROR, message: 'the process was killed' },
    attributes: {
      ...Object.fromEntries(known.map(([name, value]) => [name, spanAttribute(value)])),
      'error.type': 'killed',
      killed: true,
    },
    links: [],
    events: [],
    resource: resourceOf(header, resource),
    instrumentationScope: OWN_SCOPE,
    droppedAttributesCount: 0,
    droppedEventsCount: 0,
    droppedLinksCount: 0,
  };
  redactSpan(span);
  sanitizeSpan(span);
  return span;
}

/** The spans of one process share a resource, so that a batch names it once. */
const resources = new WeakMap<Header, Resource>();

/** This process's resource, with the dead one's pid and version. */
function resourceOf(header: Header, own: Resource): Resource {
  const attributes = { 'process.pid': header.pid, 'service.version': header.version };
  const resource =
    resources.get(header) ?? own.merge(loadPackage('resources').resourceFromAttributes(attributes));
  resources.set(header, resource);
  return resource;
}
