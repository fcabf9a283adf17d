import type { Attributes, Span } from '@opentelemetry/api';
import { losses } from '../base/losses';
import type { Unit } from '../context/unit';
import type { Line } from '../lines/line';
import { previewHeld } from '../lines/publish';
import { roomForEvents } from '../otel/span-events';
import { errorEntries, hrTimeOf } from '../outputs/log-record';
import { spanAttribute } from '../values/attributes';

/**
 * Puts the held lines of a unit that did not fail on its root span. The request may yet fail in
 * another service, and a tail sampler judges only spans.
 */
export function leaveTrail(unit: Unit, span: Span): void {
  const held = previewHeld(unit);
  // A span has room for only so many events. The oldest lines are left out, so that they do not push out an exception.
  const leftOut = Math.max(held.lines.length - roomForEvents(span), 0);
  losses.heldLines += leftOut;
  const dropped = held.dropped + leftOut;
  held.lines.slice(leftOut).forEach((line, index) => {
    const attributes = eventAttributes(line);
    if (index === 0 && dropped > 0) attributes.replay_dropped = dropped;
    span.addEvent(line.message, attributes, hrTimeOf(line));
  });
}

function eventAttributes(line: Line): Attributes {
  // These come first, since the SDK cuts an event's attributes from the end.
  const attributes: Attributes = {
    'spanlog.held': true,
    'spanlog.severity': line.severity,
    level: line.level,
    span_id: line.ids?.span.spanId,
  };
  for (const { key, value } of [...line.own, ...line.context.list, ...errorEntries(line)]) {
    attributes[key.name] ??= spanAttribute(value);
  }
  return attributes;
}
