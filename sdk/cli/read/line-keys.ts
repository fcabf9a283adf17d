import type { JsonObject } from '../../values/json';

/**
 * The names that each part of a line goes by, in spanlog, pino, winston, the formats of Elastic and
 * Google, and the answers of VictoriaLogs.
 */
export const LINE_KEYS = {
  message: ['message', 'msg', '_msg'],
  level: ['level', 'severity', 'log.level', 'severity_text'],
  time: ['timestamp', 'time', '@timestamp', 'ts', '_time'],
  traceId: ['trace_id', 'traceId', 'traceID', 'trace.id'],
  spanId: ['span_id', 'spanId', 'spanID', 'span.id'],
};

export function hasPart(json: JsonObject, part: keyof typeof LINE_KEYS): boolean {
  return LINE_KEYS[part].some((key) => json[key] !== undefined);
}
