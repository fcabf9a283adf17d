import type { Logger } from 'winston';
import type { Undo } from '../../base/patch';
import { joined } from '../app-lines';
import { appWinstonLog } from './app-winston-log';
import { patchWinston } from './patch-winston';
import { rootOf } from './winston-internals';

/** Makes one logger and its children join in, even if the option `loggers` does not name winston. */
export function joinWinston(logger: Logger): Undo[] {
  joined.add(appWinstonLog(rootOf(logger)));
  return patchWinston(logger);
}
