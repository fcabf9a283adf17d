import { ROOT_CONTEXT, type Context } from '@opentelemetry/api';
import { levelOf, type Level, type Levels } from '../../base/levels';
import { ownKeys } from '../../base/property';
import { Severity } from '../../base/severity';
import { Scope, scopeOf } from '../../context/scope';
import { Draft } from '../../lines/draft';
import type { Line } from '../../lines/line';
import type { Disposition } from '../../lines/log';
import { asLogOutput } from '../../lines/log-output';
import { announce, lineTaps, tapLine, writing } from '../../lines/publish';
import { emitRecord } from '../../outputs/log-record';
import type { NamedLog } from '../../outputs/logs';
import { runtime } from '../../runtime/runtime';
import { guarded } from '../../runtime/warnings';
import { hideInJsonLine, type JsonLine } from '../../values/json-line';
import { isOfTelemetry, passesAsInfo } from '../app-lines';
import { reportLostLine } from '../winston/guard';
import { withAddedKeys } from './added-keys';
import {
  isOtelStream,
  keysOf,
  rendererFor,
  streamsBehind,
  symbolsOf,
  writeToPinoStream,
  type Pino,
  type PinoKeys,
  type PinoStream,
  type PinoSymbols,
  type PinoWrite,
  type RenderedCall,
  type Renderer,
} from './pino-internals';
import { parseLine, pinoSeverity, readMessageAndError, readPinoFields } from './read-json';

/** A line as its logger made it, with its secrets hidden. */
interface PinoLine extends JsonLine {
  readonly call: RenderedCall;
}

const levelTables = new WeakMap<Pino['levels'], Map<number, Level>>();

/** One of the app's own pino loggers, with its children. Its lines keep their text, and gain keys at the end. */
export class PinoLog implements NamedLog {
  readonly levels: Levels;
  readonly render: Renderer;
  /** Negative if a lower number is the more severe, as `levelComparison` can say. */
  readonly #direction: number;
  readonly #symbols: PinoSymbols;
  readonly #keys: PinoKeys;

  constructor(
    readonly root: Pino,
    write: PinoWrite,
  ) {
    this.#symbols = symbolsOf(root);
    this.#keys = keysOf(root);
    this.render = rendererFor(root, write);
    const isEnabled = root[this.#symbols.levelComp] as
      ((a: number, b: number) => boolean) | undefined;
    this.#direction = isEnabled?.(2, 1) === false ? -1 : 1;
    const verbosities = Object.entries(root.levels.values).map(([name, number]) => [
      name,
      -number * this.#direction,
    ]);
    this.levels = Object.fromEntries(verbosities) as Levels;
  }

  get level(): string {
    return this.root.level;
  }

  /**
   * Never true, since a child of a silent logger can have a level of its own. A silent logger's
   * methods do nothing anyway.
   */
  readonly silent = false;
  readonly hasOutputFor = (): boolean => false;
  readonly standsApart = (): boolean => true;
  readonly formatted = (): 'nowhere' => 'nowhere';

  addLoggerFields(draft: Draft, logger: object): void {
    draft.native = { logger };
  }

  levelOf({ levels }: Pino, number: number): Level {
    const table = levelTables.get(levels) ?? new Map<number, Level>();
    let level = table.get(number);
    if (level) return level;
    const name = levels.labels[number] ?? String(number);
    const severity =
      this.#direction > 0 ? pinoSeverity(number, name) : levelOf(this.levels, name).severity;
    level = { name, severity, verbosity: -number * this.#direction, kind: 'ordinary' };
    levelTables.set(levels, table.set(number, level));
    return level;
  }

  /** Writes one call. As in pino, it throws what the app's stream or hook throws. */
  take(call: RenderedCall, disposition: Disposition, context: Context): void {
    const level = this.levelOf(call.lastLogger, call.lastLevel);
    const draft = new Draft(this, level, disposition, context, scopeOf(context));
    const line = !isOfTelemetry(context) && finishWritten(draft, call, this.#keys);
    if (line) this.#send(line, disposition === 'forced');
    else this.#print(call, this.#hooked(call, hideInJsonLine(call.json).text));
  }

  /** Fills the draft of a held call that is being replayed. */
  read(draft: Draft, call: RenderedCall): void {
    readRendered(draft, call, this.#keys);
  }

  write(line: Line, forced: boolean): void {
    try {
      this.#send(line, forced);
    } catch (fault) {
      reportLostLine(fault);
    }
  }

  preview(line: Line): Line {
    const native = line.native as PinoLine;
    if (!native.call) return line;
    const text = withAddedKeys(native, line, this.#keys.message);
    return this.#afterHook(line, text, this.#hooked(native.call, text));
  }

  #send(line: Line, forced: boolean): void {
    const native = (line.native as PinoLine | undefined)?.call
      ? (line.native as PinoLine)
      : this.#renderLine(line);
    if (!native) return;
    const text = withAddedKeys(native, line, this.#keys.message);
    const written = this.#hooked(native.call, text);
    const stream = this.#print(native.call, written, forced ? this.#passesAs(line) : undefined);
    // The object can be a whole request, which a record that waits must not keep alive.
    native.call.lastObj = undefined;
    if (!stream.streams || !streamsBehind(stream).some(isOtelStream))
      emitRecord(this.#afterHook(line, text, written));
  }

  /**
   * Renders a line that was not a call on this logger, such as a summary line, as if it had been one.
   */
  #renderLine(line: Line): PinoLine | undefined {
    const logger = (line.native as { logger?: Pino } | undefined)?.logger ?? this.root;
    if (logger.level === 'silent') return undefined;
    const number = logger.levels.values[line.level] ?? this.#numberOf(line.severity);
    const entries = [...line.context.list, ...line.own].map(({ key, value }) => [key.name, value]);
    const given = { ...(Object.fromEntries(entries) as object), error: line.error };
    const call = this.render(logger, given, line.message, number);
    const { text, fields } = hideInJsonLine(call.json);
    // A field that the app's `redact` paths have removed must not be added again.
    return { text, fields: fields && { ...given, ...fields }, call };
  }

  #numberOf(severity: number): number {
    return this.root.levels.values[levelOf(this.levels, severity).name]!;
  }

  /** The level by which a multistream routes a line that is below its logger's level. */
  #passesAs(line: Line): number | undefined {
    return passesAsInfo(line) ? this.#numberOf(Severity.INFO) : undefined;
  }

  #hooked({ lastLogger }: RenderedCall, text: string): string {
    const hook = (
      lastLogger[this.#symbols.hooks] as { streamWrite?: (text: string) => string } | undefined
    )?.streamWrite;
    return hook ? hook(text) : text;
  }

  #print(call: RenderedCall, text: string, passesAs?: number): PinoStream {
    const stream = call.lastLogger[this.#symbols.stream] as PinoStream;
    writing.depth++;
    try {
      // pino's own destinations and transports never write through `process.stdout`.
      if ('flushSync' in stream && !stream.streams) writeToPinoStream(stream, text, call, passesAs);
      else asLogOutput(writeToPinoStream, stream, text, call, passesAs);
    } finally {
      writing.depth--;
    }
    return stream;
  }

  /** What the app's `streamWrite` hook masks in the text must not be exported. */
  #afterHook(line: Line, text: string, written: string): Line {
    if (written === text) return line;
    const { lastLogger, lastTime } = (line.native as PinoLine | undefined)?.call ?? {
      lastLogger: this.root,
    };
    const draft = new Draft(
      this,
      levelOf(this.levels, line.level),
      'written',
      ROOT_CONTEXT,
      Scope.ROOT,
    );
    draft.span = line.ids?.span;
    const { replayed, ...fields } = parseLine(String(written));
    readPinoFields(draft, fields, { lastLogger, lastTime }, this.#keys);
    if (replayed === true) draft.claim('replayed', true);
    const { message, own, context, error } = draft.finish();
    return { ...line, message, own, context, error };
  }
}

function readRendered(
  draft: Draft,
  call: RenderedCall,
  keys: PinoKeys,
  read: (...args: Parameters<typeof readPinoFields>) => unknown = readPinoFields,
): void {
  const { text, fields } = hideInJsonLine(call.json);
  draft.native = { text, fields, call };
  read(draft, fields ?? { [keys.message]: text.trimEnd() }, call, keys);
  // A stream may read `lastMsg` and `lastObj` in place of the text, so they must have no secrets
  // either.
  if (call.lastMsg !== undefined || !call.lastObj) call.lastMsg = fields?.[keys.message];
  const given = call.lastObj;
  if (!given) call.lastObj = fields;
  else if (text !== call.json)
    call.lastObj = Object.fromEntries(ownKeys(given).map((name) => [name, fields?.[name]]));
}

const finishWritten = guarded(
  'read a log line',
  (draft: Draft, call: RenderedCall, keys: PinoKeys): Line => {
    // The text keeps its own fields. Only a record or a listener needs them in the draft as well.
    const needsFields = !runtime().dropsRecords || lineTaps.size > 0;
    readRendered(draft, call, keys, needsFields ? readPinoFields : readMessageAndError);
    announce(draft, draft.failure);
    const line = draft.finish();
    tapLine(line, draft.context);
    return line;
  },
);
