import type { Logger } from 'winston';
import { levelOf, verbosityOf, resolveLevel, type Level } from '../../base/levels';
import { peek } from '../../base/property';
import { Severity } from '../../base/severity';
import { activeScope } from '../../context/scope';
import { callerOf } from '../../lines/caller';
import { byLevel } from '../../lines/log';
import { openDraft, publish } from '../../lines/publish';
import { readCall } from '../../lines/read-call';
import { activeContext } from '../../otel/active-context';
import { reportFault, warnOnce } from '../../runtime/warnings';
import { noteOf } from './record';
import { reviseLine } from './revise-line';
import {
  defineMethod,
  levelOfCall,
  receiverOf,
  withBindings,
  type Info,
} from './winston-internals';
import type { WinstonLog } from './winston-log';

type Method = (this: Logger | undefined, ...args: unknown[]) => unknown;

/**
 * Gives a `createLogger` logger its own log methods. Unlike winston's, they check the level first, and
 * make no winston record.
 */
export function installLogMethods(log: WinstonLog, withCaller: boolean): void {
  const { root } = log;

  function write(logger: Logger, level: Level, args: unknown[], method: Method): void {
    try {
      const record = typeof args[0] === 'object' ? args[0] : undefined;
      const note = record ? noteOf(record as Info) : undefined;
      // A transport of another logger passes on a line that is finished.
      if (note?.line) return log.write(reviseLine(note.line, record as Info), note.forced === true);
      const draft = openDraft(
        log,
        levelOfCall(level, record ?? args[1]),
        activeContext(),
        logger.level,
      );
      if (!draft) return;
      readCall(draft, args);
      log.addLoggerFields(draft, logger);
      const caller = withCaller && callerOf(method);
      if (caller) draft.claim('caller', caller);
      publish(draft);
    } catch (fault) {
      reportFault('write a log line', fault);
    }
  }

  function levelNamed(typed: unknown): Level {
    const name = typeof typed === 'string' ? resolveLevel(root.levels, typed) : undefined;
    const level = levelOf(root.levels, name ?? Severity.INFO);
    if (!name) {
      const shown = typeof typed === 'string' ? `"${typed}"` : `of type ${typeof typed}`;
      warnOnce('unknown level', `a line with a level ${shown} was written at ${level.name}.`);
    }
    return level;
  }

  function defineLevelMethod(name: string, level: Level): void {
    const method: Method = function (...args) {
      const logger = receiverOf(root, this);
      write(logger, level, args, method);
      return logger;
    };
    defineMethod(root, name, method);
  }

  const info = levelNamed(levelOf(root.levels, Severity.INFO).name);
  defineLevelMethod('important', { ...info, kind: 'important' });
  for (const name of Object.keys(root.levels)) {
    if (name !== 'log') defineLevelMethod(name, levelNamed(name));
  }

  const logMethod: Method = function (first, ...rest) {
    const logger = receiverOf(root, this);
    if (typeof first === 'string') write(logger, levelNamed(first), rest, logMethod);
    else write(logger, levelNamed(peek(first, 'level')), [first], logMethod);
    return logger;
  };
  defineMethod(root, 'log', logMethod);

  // Profilers, and streams that are piped into the logger, call `write`.
  const writeRecord: Method = function (record, ...rest) {
    write(receiverOf(root, this), levelNamed(peek(record, 'level')), [record], writeRecord);
    const done = rest.at(-1);
    if (typeof done === 'function') process.nextTick(done);
    return true;
  };
  defineMethod(root, 'write', writeRecord);

  defineMethod(root, 'child', function (this: Logger, bindings: unknown) {
    return withBindings(Object.create(this) as Logger, this, bindings);
  });
  defineMethod(root, 'isLevelEnabled', function (this: Logger, name: string) {
    if (verbosityOf(root.levels, name) === undefined) return false;
    return byLevel(log, levelNamed(name), activeScope(), this.level) !== undefined;
  });
}
