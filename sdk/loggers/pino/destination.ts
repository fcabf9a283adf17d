import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Logger } from 'winston';
import { levelOf, wellKnownSeverity, type Level, type Levels } from '../../base/levels';
import { peek } from '../../base/property';
import { aWinstonLogger } from '../../config/options';
import { rejectOption } from '../../config/rules';
import type { Draft } from '../../lines/draft';
import { activeContext } from '../../otel/active-context';
import { writeLine } from '../../outputs/logs';
import { reportFault } from '../../runtime/warnings';
import { appWinstonLog, hasJoined } from '../winston/app-winston-log';
import { adoptLogger } from '../winston/plain-logger';
import { rootOf } from '../winston/winston-internals';
import {
  BEFORE_WRITE,
  isOtelStream,
  keysOf,
  METADATA,
  settingOf,
  streamsBehind,
  type LastWrite,
  type Pino,
  type PinoStream,
} from './pino-internals';
import { parseLine, pinoSeverity, readPinoFields } from './read-json';
import { leaveToSummary } from './request-lines';

/** A stream for pino. */
export interface Destination {
  write(json: string): void;
}

const destinations = new WeakSet<object>();

/**
 * A pino stream that makes a line of each call, on `logger` or else where summary lines go.
 * @example const log = pino({ level: 'debug' }, destination());
 */
export function destination(logger?: Logger): Destination {
  if (logger !== undefined && !aWinstonLogger.accepts(logger))
    rejectOption('logger', logger, aWinstonLogger.fix);
  const stream: PinoStream & { writable: true } = {
    // Without it, `pino(destination())` takes the stream for its options, and writes to stdout.
    writable: true,
    [METADATA]: true,
    write(json) {
      const { lastLevel, lastTime, lastObj, lastLogger } = stream;
      // The object can be a whole request, which must not stay alive here.
      stream.lastObj = stream.lastMsg = stream.lastLogger = stream.lastLevel = undefined;
      const call = { lastLevel, lastTime, lastObj, lastLogger };
      try {
        keepOutOtelStream(lastLogger, stream);
        const context = activeContext();
        if (leaveToSummary(json, call, context)) return;
        if (logger && hasJoined(logger)) appWinstonLog(rootOf(logger));
        else if (logger) adoptLogger(logger);
        const read = (draft: Draft): void =>
          readPinoFields(draft, parseLine(json), call, keysOf(lastLogger));
        writeLine(context, (levels) => levelIn(levels, json, call), read, logger);
      } catch (fault) {
        reportFault('write a log line', fault);
      }
    },
  };
  destinations.add(stream);
  // OTel's stream gets each line before ours does. So it is removed from pino's channel, which runs
  // before the first write.
  const beforeFirstLine = (message: unknown): void => {
    if (keepOutOtelStream(peek(message, 'instance') as Pino | undefined, stream))
      unsubscribe(BEFORE_WRITE, beforeFirstLine);
  };
  subscribe(BEFORE_WRITE, beforeFirstLine);
  return stream;
}

export function isDestination(stream: object): boolean {
  return destinations.has(stream);
}

/** The level keeps pino's name, and takes its verbosity from the log's level of that severity. */
function levelIn(levels: Levels, json: string, call: LastWrite): Level {
  const number = call.lastLevel ?? (Number(parseLine(json).level) || 30);
  const name = call.lastLogger?.levels.labels[number];
  const severity = pinoSeverity(number, name);
  // A level of the app's own is written if its number is high enough, whatever its name means.
  const place = wellKnownSeverity(name ?? '') ?? pinoSeverity(number, undefined);
  // Rounded down to a well-known severity, so that a level between two counts as the lower.
  const level = levelOf(levels, place - ((place - 1) % 4));
  return { ...level, name: name ?? level.name, severity };
}

/** Removes OTel's stream, which would double each record. Returns whether the logger writes to `ours`. */
function keepOutOtelStream(logger: Pino | undefined, ours: PinoStream): boolean {
  const stream = settingOf(logger, 'stream') as PinoStream | undefined;
  if (!stream || !streamsBehind(stream).includes(ours)) return false;
  const at = stream.streams?.findIndex((each) => isOtelStream(each.stream)) ?? -1;
  if (at >= 0) stream.streams!.splice(at, 1);
  return true;
}
