import type { Logger } from 'winston';
import { levelOf, type Levels } from '../../base/levels';
import { isObject, peek } from '../../base/property';
import { Severity } from '../../base/severity';
import type { Draft } from '../../lines/draft';
import type { Line } from '../../lines/line';
import type { Log } from '../../lines/log';
import { emitRecord } from '../../outputs/log-record';
import { APP_LOG, logOf, type NamedLog } from '../../outputs/logs';
import { joined, passesAsInfo } from '../app-lines';
import { guardTransport, reportLostLine } from './guard';
import { setNote, toRecord } from './record';
import { reviseLine } from './revise-line';
import {
  bindingsOf,
  hasEnded,
  isOtelTransport,
  isTransport,
  transportsOf,
  transportTakes,
  writeToStream,
  type Info,
} from './winston-internals';
import { knownLevel } from './winston-log';

export function hasJoined(logger: Logger): boolean {
  return joined.has('winston') || joined.has(peek(logger, APP_LOG) as Log);
}

export function appWinstonLog(root: Logger): AppWinstonLog {
  const known = peek(root, APP_LOG) as AppWinstonLog | undefined;
  const log = known ?? new AppWinstonLog(root);
  if (!known) Object.defineProperty(root, APP_LOG, { value: log });
  return log;
}

/** One of the app's own winston loggers, with its children. Its records keep their keys, and gain some. */
export class AppWinstonLog implements NamedLog {
  /** Whether the logger's format has run since the logger joined in. */
  hasFormatted = false;
  /** Records that are formatted already, and wait in the logger's stream behind earlier ones. */
  readonly #queued = new Set<unknown>();

  constructor(readonly root: Logger) {}

  get levels(): Levels {
    return this.root.levels;
  }

  get level(): string {
    return this.root.level;
  }

  get silent(): boolean {
    return this.root.silent;
  }

  readonly hasOutputFor = (): boolean => false;
  readonly standsApart = (): boolean => true;

  /** Only the transports' formats count, since the logger's own has run before a line is made. */
  formatted(): 'somewhere' | 'nowhere' {
    return transportsOf(this.root).some(({ format }) => format) ? 'somewhere' : 'nowhere';
  }

  addLoggerFields(draft: Draft, logger: Logger): void {
    for (const each of bindingsOf(logger)) draft.addBindings(each);
    draft.addDefaults(logger.defaultMeta);
  }

  /** Whether any transport takes a line of this level. */
  takes(level: string): boolean {
    return transportsOf(this.root).some(
      (each) => isTransport(each) && transportTakes(this.root, each, level),
    );
  }

  /** Writes a replayed line, which has been through the logger's format, or a summary line, which has not. */
  write(line: Line, forced: boolean): void {
    const { root } = this;
    if (root.silent || hasEnded(root) || !this.takes(forced ? root.level : knownLevel(root, line)))
      return;
    try {
      const level = knownLevel(root, line);
      const record =
        line.native ??
        root.format.transform(toRecord(line, level, { line, root }) as never, root.format.options);
      if (!isObject(record)) return;
      if (forced) this.force(record as Info, line);
      this.#queued.add(record);
      writeToStream(root, record as Info);
      this.export(line.native ? line : reviseLine(line, record as Info));
    } catch (fault) {
      reportLostLine(fault);
    }
  }

  preview(line: Line): Line {
    return line;
  }

  /** Whether `write` has queued this record, so that the logger's format must not run on it again. */
  dequeue(record: unknown): boolean {
    return this.#queued.size > 0 && this.#queued.delete(record);
  }

  /** Lets a record pass the logger's level. A transport with a level of its own still goes by that. */
  force(record: Info, line: Line): void {
    const { root } = this;
    const passesAs = passesAsInfo(line) ? levelOf(root.levels, Severity.INFO).name : line.level;
    transportsOf(root).forEach(guardTransport);
    setNote(record, { line, root, forced: true, passesAs });
  }

  /**
   * Sends the line as a log record, unless a transport of spanlog's or of OTel's winston
   * instrumentation does so.
   */
  export(line: Line): void {
    if (!logOf(this.root) && !transportsOf(this.root).some(isOtelTransport)) emitRecord(line);
  }
}
