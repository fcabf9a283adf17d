import type { Attributes, Span } from '@opentelemetry/api';
import { spanAttribute } from '../values/attributes';
import type { Change } from './field';

/** Whether spanlog's span processor is running, which sets the fields on every new span. */
export const spanFields = { byProcessor: false };

/** Sets fields on a span, but for those that `existing` has. Lazy fields are for lines alone. */
export function setSpanFields(
  span: Span | undefined,
  changes: Iterable<Change>,
  existing?: Attributes,
): void {
  if (!span?.isRecording()) return;
  for (const [, field] of changes) {
    if (!field?.entry || (existing && Object.hasOwn(existing, field.key.name))) continue;
    span.setAttribute(field.key.name, spanAttribute(field.entry.value));
  }
}
