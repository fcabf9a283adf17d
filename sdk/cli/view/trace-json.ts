import { terminalText } from '../../base/terminal-text';
import type { ShownTrace } from './shown-trace';

/** A saved line may have no time. */
export function isoTime(time: number): string | null {
  return Number.isFinite(time) ? new Date(time).toISOString() : null;
}

/** A trace on one line, in the shape that docs/stack.md gives for `--json`. */
export function traceJson({ id, failed, spans, lines }: ShownTrace): string {
  const json = JSON.stringify({
    trace_id: id || null,
    failed,
    spans: spans.map((span) => ({
      time: isoTime(span.time),
      duration_ms: Math.max(Math.round((span.end - span.time) * 1_000) / 1_000, 0),
      service: span.service,
      span_id: span.spanId,
      parent_span_id: span.parentId || null,
      name: span.name,
      failed: span.failed,
      status_message: span.statusMessage || null,
      attributes: span.attributes,
      exceptions: span.exceptions,
    })),
    lines: lines.map((line) => ({
      time: isoTime(line.time),
      service: line.service,
      span_id: line.spanId || null,
      level: line.level,
      severity: line.severity,
      message: line.message,
      trail: line.isTrail,
      attributes: line.attributes,
    })),
  });
  // In pieces, since `replace` keeps a list of all its matches, and there can be millions.
  return json.replace(/[^]{1,65536}/g, terminalText);
}
