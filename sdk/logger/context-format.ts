import type { Logform } from 'winston';
import { checkOptions } from '../values/options';
import { aRedactOption, configureRedaction, type RedactOptions } from '../values/redaction-options';
import { safeText } from '../values/safe-text';
import { reportFault } from '../values/warnings';
import { sourceOf, toInfo } from './info';
import { timestampOf } from './line';
import { lineJson } from './line-json';
import { aContextKey } from './owners';
import { reviseLine } from './revise-line';
import { hookPlainLoggers, lineFromRecord } from './stamp';
import { MESSAGE, type Info } from './winston-internals';

export interface ContextFormatOptions {
  /** Nests the context's fields under this key. Default: beside the other fields. */
  contextKey?: string;
  /** Adds to the process's redaction policy. `false` turns redaction off. */
  redact?: RedactOptions | boolean;
}

/** Where OTel's winston instrumentation keeps the context for its own transport. */
const OTEL_CONTEXT = Symbol.for('opentelemetry.js.contrib.winston.context');

/** A winston format that adds the ids, fields and error of the log call, and redacts. */
export function contextFormat(options: ContextFormatOptions = {}): Logform.Format {
  checkOptions('', options, { contextKey: aContextKey, redact: aRedactOption });
  configureRedaction(options.redact);
  hookPlainLoggers();
  const format: Logform.Format = {
    transform(info) {
      try {
        return transform(info, format, options.contextKey) as Logform.TransformableInfo | false;
      } catch (fault) {
        // The record may hold secrets, so it cannot go on as it is.
        reportFault('format a log line', fault);
        return false;
      }
    },
  };
  return format;
}

function transform(info: Info, format: Logform.Format, contextKey?: string): Info | false {
  const source = sourceOf(info);
  if (source) {
    // A replay, a summary or a createLogger line: finished, but an earlier format may have redated it.
    if (info.replayed === true) info.timestamp = timestampOf(source.line.time);
    info[MESSAGE] ??= lineJson(reviseLine(source.line, info));
    return info;
  }
  const read = lineFromRecord(info, contextKey);
  if (!read) return false;
  const result = toInfo(read.line, read.gate, false);
  result.level = info.level;
  if (typeof info.timestamp === 'string' && !('fields.timestamp' in result)) {
    result.timestamp = safeText(info.timestamp);
  }
  if (info[OTEL_CONTEXT]) result[OTEL_CONTEXT] = info[OTEL_CONTEXT];
  // With no later format to make the text, it is made here. An earlier one's is not redacted.
  if (MESSAGE in info || read.root.format === format) result[MESSAGE] = lineJson(read.line);
  return result;
}
