// Follows any logger that makes one object, its record, of each call. The library's file says how to
// make a record and how to write one. This file adds the ids and fields, hides the secrets, exports
// the line, and holds the calls below the level for a replay.
import type { Context } from '@opentelemetry/api';
import { levelOf, type Level, type Levels } from '../../base/levels';
import { isError, isObject, peek } from '../../base/property';
import { Severity } from '../../base/severity';
import { scopeOf } from '../../context/scope';
import { standIn } from '../../errors/error-context';
import { Draft } from '../../lines/draft';
import { HeldCall, type Render } from '../../lines/held-call';
import type { Line } from '../../lines/line';
import type { Disposition, Log } from '../../lines/log';
import { asLogOutput } from '../../lines/log-output';
import { announce, publish, tapLine, writing } from '../../lines/publish';
import { countsAsError, readMessage } from '../../lines/read-call';
import {
  addedEntries,
  dispositionBelowLevel,
  isMark,
  isOfTelemetry,
  passesAsInfo,
} from '../../loggers/app-lines';
import { revivedError } from '../../loggers/pino/read-json';
import { reportLostLine } from '../../loggers/winston/guard';
import { activeContext } from '../../otel/active-context';
import { emitRecord } from '../../outputs/log-record';
import { guarded, reportFault } from '../../runtime/warnings';
import { errorType } from '../../values/error-parts';
import { SecretHider } from '../../values/hide-secrets';
import { hideInJsonLine } from '../../values/json-line';

export type LogRecord = Record<string, unknown>;

/** What spanlog needs to know of a logging library. */
export interface LoggerLibrary<Logger> {
  /** The number of each level, by its name. A higher number is more severe. */
  readonly levels: Readonly<Record<string, number>>;
  readonly messageKey: string;
  /** Keys that are not exported as fields, such as the time: a log record has its own place for them. */
  readonly ownKeys: readonly string[];
  /** The lowest level that this logger writes. */
  threshold(logger: Logger): number;
  /** The keys that only the moment of a call can give, such as its time. It must run none of the app's code. */
  stamp(logger: Logger, level: string): LogRecord;
  /** Makes a call's record as the logger would, whatever its level, and writes nothing. */
  render(logger: Logger, level: string, args: unknown[], stamp: LogRecord): LogRecord;
  write(logger: Logger, record: LogRecord, how: HowToWrite): void;
  /** Whether an instrumentation of the app's exports this logger's records already. */
  isExported?(logger: Logger): boolean;
}

export interface HowToWrite {
  /** For a line below the logger's level: it goes to the outputs that take this level. */
  readonly passesAs: number | undefined;
  /** If set, the text that is made of the record must go through it, since it may show more than was searched. */
  readonly hideInText: ((text: string) => string) | undefined;
}

/** A call's record with its secrets hidden, and the logger to write it with. */
interface Rendered<Logger> {
  readonly logger: Logger;
  readonly record: LogRecord;
  readonly metInstance: boolean;
}

const ERROR_KEYS = ['err', 'error'];

/** All loggers of one library. Call `take` in place of each log method. */
export class RecordLog<Logger> implements Log {
  readonly levels: Levels;
  /** Each logger has its own level, which `take` asks for. */
  readonly level = undefined;
  readonly silent = false;
  readonly hasOutputFor = (): boolean => false;
  readonly standsApart = (): boolean => true;
  readonly formatted = (): 'nowhere' => 'nowhere';
  readonly preview = (line: Line): Line => line;
  readonly #library: LoggerLibrary<Logger>;
  readonly #highest: Level;

  constructor(library: LoggerLibrary<Logger>) {
    this.#library = library;
    const verbosities = Object.entries(library.levels).map(([name, number]) => [name, -number]);
    this.levels = Object.fromEntries(verbosities) as Levels;
    this.#highest = levelOf(this.levels, Severity.FATAL4);
  }

  /** Handles one call. An enabled call throws what the logger or its streams throw, and a disabled one never throws. */
  take(logger: Logger, name: string, args: unknown[]): void {
    const threshold = this.#library.threshold(logger);
    const context = activeContext();
    if (this.#library.levels[name]! >= threshold)
      return this.#writeCall(logger, name, args, 'written', context);
    // A logger whose level is above every call's has been silenced.
    if (threshold > this.#library.levels[this.#highest.name]!) return;
    try {
      const [level, scope] = [levelOf(this.levels, name), scopeOf(context)];
      const disposition = dispositionBelowLevel(this, level, scope, this.#highest.name);
      if (disposition === 'forced') this.#writeCall(logger, name, args, disposition, context);
      if (disposition !== 'held') return;
      const draft = new Draft(this, level, disposition, context, scope);
      draft.call = new HeldCall(draft, args, this.#heldRenderer(logger, name));
      publish(draft);
    } catch (fault) {
      reportFault('hold a log line', fault);
    }
  }

  /** Writes a replayed line. */
  write(line: Line, forced: boolean): void {
    try {
      this.#send(line, forced);
    } catch (fault) {
      reportLostLine(fault);
    }
  }

  #writeCall(
    logger: Logger,
    name: string,
    args: unknown[],
    disposition: Disposition,
    context: Context,
  ): void {
    const library = this.#library;
    const rendered = hide(logger, library.render(logger, name, args, library.stamp(logger, name)));
    const draft = new Draft(
      this,
      levelOf(this.levels, name),
      disposition,
      context,
      scopeOf(context),
    );
    const line = !isOfTelemetry(context) && this.#finish(draft, rendered, args);
    if (line) this.#send(line, disposition === 'forced');
    else this.#print(rendered, undefined);
  }

  /** A method of its own, so that the closure does not keep the call's arguments alive. */
  #heldRenderer(logger: Logger, name: string): Render {
    const stamp = this.#library.stamp(logger, name);
    return (draft, args) => {
      this.#read(draft, hide(logger, this.#library.render(logger, name, args, stamp)), args);
      return true;
    };
  }

  readonly #finish = guarded(
    'read a log line',
    (draft: Draft, rendered: Rendered<Logger>, args: unknown[]): Line => {
      this.#read(draft, rendered, args);
      announce(draft, draft.failure);
      const line = draft.finish();
      tapLine(line, draft.context);
      return line;
    },
  );

  /** The record is what is read, since that has been through the app's serialisers. */
  #read(draft: Draft, rendered: Rendered<Logger>, args: unknown[]): void {
    const { messageKey, ownKeys } = this.#library;
    const { record } = (draft.native = rendered);
    readMessage(draft, record[messageKey]);
    const errorKey = takeError(draft, record, args);
    for (const name of Object.keys(record)) {
      if (name !== messageKey && name !== errorKey && !ownKeys.includes(name))
        draft.add(name, record[name], record);
    }
  }

  #send(line: Line, forced: boolean): void {
    const rendered = line.native as Rendered<Logger> | undefined;
    // The notice that held lines were dropped was no call on a logger.
    if (!rendered) return emitRecord(line);
    const fields = [...line.context.list, ...line.own.filter(isMark)];
    for (const [name, value] of addedEntries(line.ids, fields, line.error)) {
      // All the context's lines share its objects, and a stream may change what it is given.
      if (!(name in rendered.record))
        rendered.record[name] = isObject(value) ? structuredClone(value) : value;
    }
    const as = passesAsInfo(line) ? levelOf(this.levels, Severity.INFO).name : line.level;
    this.#print(rendered, forced ? this.#library.levels[as] : undefined);
    // The record can hold a whole request, which a line that waits for export must not keep alive.
    if (!this.#library.isExported?.(rendered.logger)) emitRecord({ ...line, native: undefined });
  }

  #print({ logger, record, metInstance }: Rendered<Logger>, passesAs: number | undefined): void {
    writing.depth++;
    try {
      const how = { passesAs, hideInText: metInstance ? hideInText : undefined };
      asLogOutput(() => this.#library.write(logger, record, how));
    } finally {
      writing.depth--;
    }
  }
}

/** The record is the logger's own new object, so its values are replaced in place. */
function hide<Logger>(logger: Logger, record: LogRecord): Rendered<Logger> {
  const hider = new SecretHider();
  for (const name of Object.keys(record)) record[name] = hider.property(name, record[name], record);
  return { logger, record, metInstance: hider.metInstance };
}

function hideInText(text: string): string {
  return hideInJsonLine(text).text;
}

/** Gives the draft the call's error, as far as the app's serialiser has let it through. Returns its key in the record. */
function takeError(draft: Draft, record: LogRecord, args: unknown[]): string | undefined {
  const thrown = [args[0], ...ERROR_KEYS.map((key) => peek(args[0], key)), ...args].find((each) =>
    countsAsError(each, draft.scope),
  );
  if (thrown === undefined) return undefined;
  const key = ERROR_KEYS.find(
    (each) => each in record && (thrown === args[0] || thrown === peek(args[0], each)),
  );
  const shown = key && record[key];
  if (!key || isError(shown)) draft.setError(thrown);
  else if (!isObject(shown)) return undefined;
  else draft.setError(thrown, standIn(revivedError({ ...shown, name: errorType(thrown) }), thrown));
  return key;
}
