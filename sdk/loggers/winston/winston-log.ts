import type { Logger } from 'winston';
import { levelOf, verbosityOf, type Levels } from '../../base/levels';
import { LIMITS } from '../../base/limits';
import { losses } from '../../base/losses';
import { isObject } from '../../base/property';
import type { Draft } from '../../lines/draft';
import type { Line } from '../../lines/line';
import type { Log, Outlets } from '../../lines/log';
import { lineJson } from '../../outputs/line-json';
import { emitRecord } from '../../outputs/log-record';
import { addLog, type LoggerLog } from '../../outputs/logs';
import { warnOnce } from '../../runtime/warnings';
import { copyLine } from './copy-line';
import { guardLogger, reportLostLine, runFormat } from './guard';
import { noteOf, outputOf, toRecord } from './record';
import { reviseLine } from './revise-line';
import {
  backlogOf,
  bindingsOf,
  hasEnded,
  madeInUnit,
  MESSAGE,
  transportsOf,
  transportTakes,
  writeToStream,
  type Info,
} from './winston-internals';

/** The format of a `createLogger` that was given none. Its records arrive with their text. */
export const NO_FORMAT: Logger['format'] = { transform: (info) => info };

/** A root logger that spanlog writes through: one that it made, or one with a part of spanlog's. */
export class WinstonLog implements LoggerLog {
  contextKey: string | undefined;
  #closed = false;

  constructor(
    readonly root: Logger,
    readonly wasMadeInUnit = madeInUnit.has(root),
  ) {
    guardLogger(root);
    root.on('close', () => (this.#closed = true));
    addLog(this, root);
  }

  get defaults(): unknown {
    return this.root.defaultMeta as unknown;
  }

  get levels(): Levels {
    return this.root.levels;
  }

  get level(): string {
    return this.root.level;
  }

  get silent(): boolean {
    return this.root.silent;
  }

  isOpen(): boolean {
    return !this.#closed && !hasEnded(this.root);
  }

  addLoggerFields(draft: Draft, logger: Logger): void {
    if (logger !== this.root) for (const each of bindingsOf(logger)) draft.addBindings(each);
    draft.addDefaults(logger.defaultMeta);
  }

  hasOutputFor(verbosity: number): boolean {
    const transports = transportsOf(this.root);
    for (let at = 0; at < transports.length; at++) {
      const { level } = transports[at]!;
      if (level && verbosity <= (verbosityOf(this.levels, level) ?? -1)) return true;
    }
    return false;
  }

  standsApart(): boolean {
    return transportsOf(this.root).some((transport) => !outputOf(transport));
  }

  formatted(): ReturnType<Log['formatted']> {
    if (this.root.format !== NO_FORMAT) return 'everywhere';
    return transportsOf(this.root).some(({ format }) => format) ? 'somewhere' : 'nowhere';
  }

  plainOutlets(level = this.root.level): Outlets | undefined {
    if (this.formatted() !== 'nowhere') return undefined;
    const outputs = transportsOf(this.root)
      .filter(
        (each) =>
          transportTakes(this.root, each, level) ||
          transportTakes(this.root, each, this.root.level),
      )
      .flatMap((each) => outputOf(each) ?? []);
    const records = outputs.filter((output) => output.writeLine === emitRecord).length;
    return { printed: outputs.length > records, exported: records > 0 };
  }

  /**
   * Gives the line straight to spanlog's own transports. It goes through winston's streams only if the
   * app has a format, a transport or a listener of its own.
   */
  write(line: Line, forced: boolean): void {
    const { root } = this;
    if (root.silent) return;
    const level = knownLevel(root, line);
    if (root.format !== NO_FORMAT)
      return this.stream(toRecord(line, level, { line, root, forced }));

    const transports = transportsOf(root);
    // Each transport listens for 'data'. Any further listener is the app's.
    let needsStream = root.listenerCount('data') > transports.length;
    for (const transport of transports) {
      const output = outputOf(transport);
      if (!output || transport.format) needsStream = true;
      else if (
        transportTakes(root, transport, level) ||
        (forced && transportTakes(root, transport, root.level))
      ) {
        if (transport.handleExceptions || !isWinstonsException(line)) output.writeLine(line);
      }
    }
    if (!needsStream) return;
    const info = toRecord(line, level, { line, root, forced, delivered: true });
    info[MESSAGE] = lineJson(line);
    this.stream(info);
  }

  /**
   * Runs the logger's format and one transport's on a copy of the line. That is the transport for log
   * records, or else the first that would take the line.
   */
  preview(line: Line): Line | undefined {
    const { root } = this;
    const level = knownLevel(root, line);
    const all = transportsOf(root);
    const exporting = all.filter((each) => outputOf(each)?.writeLine === emitRecord);
    const transport = (exporting.length > 0 ? exporting : all).find(
      (each) => transportTakes(root, each, level) || transportTakes(root, each, root.level),
    );
    if (!transport || root.silent) return undefined;
    if (root.format === NO_FORMAT && !transport.format) return line;
    const copy = copyLine(line);
    let info = toRecord(copy, level, { line: copy, root, forced: true });
    for (const format of [root.format, transport.format]) {
      const made = format ? runFormat(format, info, format.options) : info;
      if (!isObject(made)) return undefined;
      info = made as Info;
    }
    return reviseLine(noteOf(info)?.line ?? copy, info);
  }

  private stream(info: Info): void {
    const stalled = backlogOf(this.root) >= LIMITS.transportBacklog;
    if (stalled || hasEnded(this.root)) {
      losses.transportLines++;
      const reason = stalled ? "a logger's transport has stalled" : 'a logger was used after end()';
      const outcome = 'so lines are dropped. stats().lost.transportLines counts them';
      return warnOnce('transport', `${reason}, ${outcome}.`);
    }
    try {
      writeToStream(this.root, info);
    } catch (fault) {
      reportLostLine(fault);
    }
  }
}

/**
 * The line's level, or the logger's nearest one. A line from pino can have a level that this logger
 * lacks.
 */
export function knownLevel(root: Logger, { level, severity }: Line): string {
  const isKnown = level === root.level || verbosityOf(root.levels, level) !== undefined;
  return isKnown ? level : levelOf(root.levels, severity).name;
}

/** What winston logs of an uncaught error is only for the transports that ask for it. */
function isWinstonsException({ kind, own }: Line): boolean {
  return (
    kind === 'exception' && own.some(({ key, value }) => key.name === 'exception' && value === true)
  );
}
