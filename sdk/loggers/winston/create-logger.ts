import type winston from 'winston';
import type { Levels } from '../../base/levels';
import { readLevel } from '../../config/log-config';
import { aRedactOption } from '../../config/options';
import { aBoolean, checkKnownOptions } from '../../config/rules';
import { activeScope } from '../../context/scope';
import { stdoutPrinter } from '../../outputs/default-log';
import { logOf } from '../../outputs/logs';
import { extendPolicy } from '../../redact/policy';
import { fromEnvironment } from '../../runtime/runtime';
import { aContextKey, type ContextFormatOptions } from './context-format';
import { installLogMethods } from './log-methods';
import { loadWinston } from './patch-winston';
import {
  keepOutOtelTransport,
  OtlpTransport,
  RecordTransport,
  StdoutTransport,
} from './transports';
import { defineMethod } from './winston-internals';
import { NO_FORMAT, WinstonLog } from './winston-log';

/** winston's options, and these. */
export interface LoggerOptions extends winston.LoggerOptions, ContextFormatOptions {
  /** Whether lines are also sent as OTLP log records. Default true. */
  otlp?: boolean;
  /** Adds the `caller` of each line: file, line and function. Default false. */
  caller?: boolean;
  /** The readable form in place of JSON. Default: `LOG_FORMAT`, else whether stdout is a terminal. */
  pretty?: boolean;
  /** `false` writes each line before the call returns. Default: `LOG_BATCH`, else off on a terminal. */
  batch?: boolean;
}

export interface Logger extends winston.Logger {
  /** Writes an info line, whatever the level. */
  important: winston.LeveledLogMethod;
}

/**
 * A winston logger whose lines carry the ids and fields of their log call. It writes to stdout, and
 * sends log records once an SDK runs.
 * @example createLogger({ level: 'info' }).info('order placed', { cents: 450 });
 */
export function createLogger(options: LoggerOptions = {}): Logger {
  checkKnownOptions('', options, {
    otlp: aBoolean,
    caller: aBoolean,
    pretty: aBoolean,
    batch: aBoolean,
    contextKey: aContextKey,
    redact: aRedactOption,
  });
  extendPolicy(options.redact);
  const levels = options.levels ?? loadWinston().config.npm.levels;
  const logger = loadWinston().createLogger({
    ...withDefaults(options, levels),
    format: options.format ?? NO_FORMAT,
  });
  keepOutOtelTransport(logger);
  const log = logOf<WinstonLog>(logger) ?? new WinstonLog(logger, activeScope().unit !== undefined);
  log.contextKey = options.contextKey;
  installLogMethods(log, options.caller ?? false);

  const configure = logger.configure.bind(logger);
  defineMethod(logger, 'configure', (changes: winston.LoggerOptions = {}) => {
    const { pretty, batch } = options;
    configure(withDefaults({ pretty, batch, ...changes }, changes.levels ?? logger.levels));
    if (changes.levels) installLogMethods(log, options.caller ?? false);
  });
  if (options.otlp !== false) keepRecordTransport(logger);
  return logger as Logger;
}

function withDefaults(options: LoggerOptions, levels: Levels): winston.LoggerOptions {
  // To winston, a level of null lets every line through.
  const level =
    options.level === null
      ? options.level
      : fromEnvironment((env) => readLevel(options.level, env, levels));
  return {
    ...options,
    levels,
    ...(level === 'silent' && !(level in levels) ? { silent: true } : { level }),
    transports: [options.transports ?? new StdoutTransport(stdoutPrinter(options))].flat(),
  };
}

/**
 * Keeps exactly one transport for log records on the logger, however the app adds, clears or
 * configures its transports.
 */
function keepRecordTransport(logger: winston.Logger): void {
  let own: RecordTransport | undefined;
  const add = logger.add.bind(logger);
  const renew = (): void => {
    if (own) logger.remove(own);
    const hasApps = logger.transports.some((each) => each instanceof OtlpTransport);
    if (!hasApps) add((own = new RecordTransport()));
  };
  for (const name of ['add', 'clear', 'configure'] as const) {
    const change = logger[name].bind(logger) as (argument: unknown) => unknown;
    defineMethod(logger, name, (argument: unknown) => {
      const result = change(argument);
      if (name !== 'add' || argument instanceof OtlpTransport) renew();
      return result;
    });
  }
  logger.on('close', () => own && logger.remove(own));
  renew();
}
