import type { Logger } from 'winston';
import { undoAll, type Undo } from '../base/patch';
import type { Config } from '../config/config';
import { aWinstonLogger, type AppLogger } from '../config/options';
import { joined } from './app-lines';
import { joinPino } from './pino/app-pino';
import type { Pino } from './pino/pino-internals';
import { hasJoined } from './winston/app-winston-log';
import { joinWinston } from './winston/join-winston';
import { adoptLogger } from './winston/plain-logger';

const undos: Undo[] = [];

/** Sets up the loggers that the Config names, on top of those that have joined already. */
export function joinLoggers({ logger, loggers }: Config): void {
  for (const each of loggers) {
    if (typeof each !== 'string') joinLogger(each);
    // The rows of winston and pino in the list of libraries patch each copy as it loads.
    else joined.add(each);
  }
  if (!logger) return;
  const keepsItsForm = !aWinstonLogger.accepts(logger) || hasJoined(logger as Logger);
  if (keepsItsForm) joinLogger(logger);
  else adoptLogger(logger as Logger);
}

/** A pino logger keeps the methods that held its lines, but they do nothing from now on. */
export function releaseLoggers(): void {
  joined.clear();
  undoAll(undos);
}

function joinLogger(logger: AppLogger): void {
  undos.push(
    ...(aWinstonLogger.accepts(logger)
      ? joinWinston(logger as Logger)
      : joinPino(logger as object as Pino)),
  );
}
