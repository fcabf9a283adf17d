// The only file that loads winston-transport. scripts/build.js keeps it out of the other entries.
import { stripVTControlCharacters } from 'node:util';
import type { Logger } from 'winston';
import TransportStream, { type TransportStreamOptions } from 'winston-transport';
import type { Printer } from '../../outputs/default-log';
import { emitRecord } from '../../outputs/log-record';
import { reportFault } from '../../runtime/warnings';
import { restore } from './guard';
import { adoptLogger, hookPlainLoggers, readLine } from './plain-logger';
import { LINE_OUTPUT, noteOf, type LineOutput } from './record';
import { reviseLine } from './revise-line';
import { defineMethod, isOtelTransport, MESSAGE, type Info } from './winston-internals';

/** A transport of spanlog's. It acknowledges at once, so that it never holds up the others. */
class LineTransport extends TransportStream {
  /** @internal */
  declare [LINE_OUTPUT]: LineOutput;

  override log(info: Record<string | symbol, unknown>, done: () => void): void {
    try {
      const note = noteOf(info);
      if (note) restore(info, note);
      if (this.format || !note?.delivered) this[LINE_OUTPUT].writeRecord(info);
    } catch (fault) {
      reportFault('write a log line', fault);
    }
    this.emit('logged', info);
    done();
  }
}

/** `createLogger`'s default output. */
export class StdoutTransport extends LineTransport {
  constructor(print: Printer) {
    super();
    const writeRecord = (info: Info): void => {
      const [text, line] = [info[MESSAGE], noteOf(info)?.line];
      if (typeof text === 'string') print(line, text);
      else if (line) print(reviseLine(line, info));
    };
    this[LINE_OUTPUT] = { writeLine: print, writeRecord };
  }
}

/**
 * `createLogger`'s output for log records. Unlike making an `OtlpTransport`, making this one does not
 * patch winston.
 */
export class RecordTransport extends LineTransport {
  /** @internal */
  override [LINE_OUTPUT]: LineOutput = { writeLine: emitRecord, writeRecord: exportRecord };
}

function exportRecord(info: Info): void {
  const line = readLine(info, undefined)?.line;
  if (line) emitRecord({ ...line, message: stripVTControlCharacters(line.message) });
}

/**
 * A winston transport that sends each line as an OTLP log record, once an SDK runs.
 * @example logger.add(new OtlpTransport({ level: 'warn' }));
 */
export class OtlpTransport extends RecordTransport {
  constructor(options?: TransportStreamOptions) {
    super(options);
    hookPlainLoggers();
    this.on('pipe', (logger: Logger) => {
      keepOutOtelTransport(logger);
      adoptLogger(logger);
    });
  }
}

/** OTel's winston instrumentation adds its transport to every logger, which doubles each record. */
export function keepOutOtelTransport(logger: Logger): void {
  for (const transport of logger.transports.filter(isOtelTransport)) logger.remove(transport);
  const add = logger.add.bind(logger);
  defineMethod(logger, 'add', (each: TransportStream) =>
    isOtelTransport(each) ? logger : add(each),
  );
}
