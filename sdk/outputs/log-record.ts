import {
  ROOT_CONTEXT,
  trace,
  type Attributes,
  type HrTime,
  type Logger,
  type LoggerProvider,
} from '@opentelemetry/api';
import type { Config } from '../config/config';
import type { Line } from '../lines/line';
import { globalLoggerProvider } from '../otel/globals';
import { lengthLimitOf } from '../otel/length-limit';
import { runtime } from '../runtime/runtime';
import { recordAttribute } from '../values/attributes';
import { hasEntry, type Entry } from '../values/entries';
import { withoutStacks } from '../values/error-record';
import { lineKey } from '../values/key';
import { stackTrace, withShortStackTrace } from '../values/stack-trace';

declare module '../runtime/runtime' {
  interface Runtime {
    /** Queues a line as a record. Going through OTel's logs API would build each record's objects twice. */
    readonly exportLine?: ((line: Line) => void) | undefined;
    /** Whether spanlog's own SDK runs with no exporter for log records. */
    readonly dropsRecords?: boolean | undefined;
  }
}

type LineFields = Pick<Line, 'context' | 'own' | 'error'>;

let cached: { provider: LoggerProvider; logger: Logger } | undefined;

/** Sends a line as an OTLP log record, if an SDK runs. */
export function emitRecord(given: Line): void {
  const { exportLine, dropsRecords, config } = runtime();
  if (given.isSuppressed || dropsRecords) return;
  const line = config.auto && given.kind === 'summary' ? withoutService(given, config) : given;
  if (exportLine) return exportLine(line);
  const provider = globalLoggerProvider();
  if (!provider) return;
  if (provider !== cached?.provider) cached = { provider, logger: provider.getLogger('spanlog') };
  const { logger } = cached;
  // Older SDKs have no `enabled`.
  if (logger.enabled?.() === false) return;
  logger.emit({
    timestamp: hrTimeOf(line),
    severityNumber: line.severity,
    severityText: line.level,
    body: line.message,
    attributes: withShortStackTrace(recordAttributes(line), lengthLimitOf(logger)),
    context: line.ids ? trace.setSpanContext(ROOT_CONTEXT, line.ids.span) : ROOT_CONTEXT,
  });
}

/** A record's resource has these already, and VictoriaLogs 1.52 crashes on a record that repeats them. */
function withoutService(line: Line, { service }: Config): Line {
  // The line of a unit that was killed in another release has that version under `killed_version` too.
  const isOfOtherRelease = hasEntry(line.own, 'killed_version');
  const isRepeat = ({ key, value }: Entry): boolean =>
    (key.name === 'service.name' && value === service.name) ||
    (key.name === 'service.version' && (value === service.version || isOfOtherRelease));
  return { ...line, own: line.own.filter((entry) => !isRepeat(entry)) };
}

export function hrTimeOf({ time, order }: Pick<Line, 'time' | 'order'>): HrTime {
  return [Math.floor(time / 1_000), (time % 1_000) * 1_000_000 + order];
}

/** The ids are a record's own fields, so they are not repeated here. */
export function recordAttributes(line: LineFields): Attributes {
  const attributes: Attributes = {};
  for (const entries of [line.context.list, line.own, errorEntries(line)]) {
    for (const { key, value } of entries) attributes[key.name] = recordAttribute(value);
  }
  return attributes;
}

/** The error under OTel's `exception.*` names, and the rest of it under `error.*`. */
export function errorEntries({ error, context, own }: LineFields): Entry[] {
  if (!error) return [];
  const { message, ...rest } = withoutStacks(error);
  const attributes = Object.entries({
    'exception.type': error.type,
    'exception.message': message,
    ...(error.stack !== undefined && { 'exception.stacktrace': stackTrace(error) }),
    ...Object.fromEntries(Object.entries(rest).map(([name, value]) => [`error.${name}`, value])),
  });
  return attributes
    .filter(([name]) => !context.has(name) && !hasEntry(own, name))
    .map(([name, value]) => ({ key: lineKey(name), value }));
}
