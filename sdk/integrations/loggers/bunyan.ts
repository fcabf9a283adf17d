// bunyan's log methods make a record and give it to `_emit`, which writes it to each of `streams`
// that takes its level. test/integrations/loggers fails if bunyan changes that.
import { peek, RecordLog, type HowToWrite, type Library, type LogRecord } from '../kit';

interface Logger {
  readonly _level: number;
  readonly src: boolean;
  readonly fields: LogRecord;
  readonly streams: { level: number; raw: boolean; stream: { write(line: unknown): void } }[];
  _emit(record: LogRecord): unknown;
}
type Methods = Record<string, (this: Logger, ...args: unknown[]) => unknown>;

const LEVELS = { trace: 10, debug: 20, info: 30, warn: 40, error: 50, fatal: 60 };

export const bunyan: Library = {
  name: 'bunyan',
  kind: 'logger',
  oldest: '1.8.0',
  gives: 'Ids, fields, redaction, records and replay',
  files: {
    'bunyan/lib/bunyan.js'({ prototype }: { prototype: Methods }, { around }) {
      const originals = { ...prototype };
      const log = new RecordLog<Logger>({
        levels: LEVELS,
        messageKey: 'msg',
        ownKeys: ['level', 'time', 'v', 'pid', 'hostname'],
        threshold: (logger) => logger._level,
        stamp: (logger, level) => ({
          time: new Date(),
          src: logger.src ? callerOf(prototype[level]!) : undefined,
        }),
        render: (logger, level, args, stamp) => render(logger, originals[level]!, args, stamp),
        write,
        isExported: ({ streams }) =>
          streams.some(({ stream }) => stream.constructor?.name === 'OpenTelemetryBunyanStream'),
      });
      for (const level of Object.keys(LEVELS)) {
        around<Logger | undefined>(prototype, level, (logger, args, invoke) =>
          // With no arguments, a method says whether its level is on. With no logger, bunyan warns.
          args.length > 0 && peek(logger, '_emit') ? log.take(logger!, level, args) : invoke(),
        );
      }
    },
  },
};

/** Runs the log method on a view of the logger that has every level on, and keeps the record. */
function render(
  logger: Logger,
  method: Methods[string],
  args: unknown[],
  stamp: LogRecord,
): LogRecord {
  let record: LogRecord | undefined;
  // Given no text, bunyan would make the record again for its DTrace probes.
  const keep = (made: LogRecord): string => ((record = made), '\n');
  method.apply(viewOf(logger, { _level: 0, _emit: keep }), args);
  const isGiven = (key: string): boolean => Boolean(peek(args[0], key) ?? logger.fields[key]);
  if (!isGiven('time')) record!.time = stamp.time;
  // Early releases of bunyan 1.8 find no caller on today's Node, and then their `src` stays empty.
  if (!isGiven('src') && peek(record!.src, 'file')) record!.src = stamp.src;
  return record!;
}

function write(logger: Logger, record: LogRecord, { passesAs, hideInText }: HowToWrite): void {
  if (passesAs === undefined && !hideInText) return void logger._emit(record);
  const streams = logger.streams.map(({ level, raw, stream }) => ({
    raw,
    level: level <= (passesAs ?? (record.level as number)) ? 0 : Infinity,
    stream:
      raw || !hideInText ? stream : { write: (text: string) => stream.write(hideInText(text)) },
  }));
  viewOf(logger, { streams })._emit(record);
}

function viewOf(logger: Logger, changes: object): Logger {
  return Object.assign(Object.create(logger) as Logger, changes);
}

/** For `src: true`. bunyan counts stack frames to find the caller, and would now find spanlog. */
function callerOf(method: Methods[string]): object | undefined {
  const prepare = peek(Error, 'prepareStackTrace') as typeof Error.prepareStackTrace;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  const keepSites: typeof prepare = (_, sites) => sites;
  Error.prepareStackTrace = keepSites;
  Error.captureStackTrace(holder, method);
  const site = holder.stack?.[0];
  Error.prepareStackTrace = prepare;
  const func = site?.getFunctionName();
  return site && { file: site.getFileName(), line: site.getLineNumber(), ...(func && { func }) };
}
