// What spanlog puts around the formats and transports of a logger that it writes through.

import { ROOT_CONTEXT } from '@opentelemetry/api';
import type { Logform, Logger, transport as Transport } from 'winston';
import { verbosityOf } from '../../base/levels';
import { losses } from '../../base/losses';
import { isObject, peek } from '../../base/property';
import type { Line } from '../../lines/line';
import { writing } from '../../lines/publish';
import { runIn } from '../../otel/active-context';
import { untraced } from '../../otel/tracer';
import { lineJson } from '../../outputs/line-json';
import { reportFault } from '../../runtime/warnings';
import { exposeError, noteOf, outputOf, setNote, type Note } from './record';
import { reviseLine } from './revise-line';
import {
  aroundFormat,
  defineMethod,
  flushOf,
  handlesExceptions,
  isCrashStream,
  isTransport,
  LEVEL,
  MESSAGE,
  transportsOf,
  transportTakes,
  type Info,
} from './winston-internals';

/** Transports run outside any request, since their timers and uploads outlive it. */
export const TRANSPORT_CONTEXT = untraced(ROOT_CONTEXT);

/** The transports that can be flushed, and have been given a line since they were last flushed. */
export const unflushed = new WeakSet<Transport>();

const REAL_KEYS = Symbol('spanlog real keys');
const guarded = new WeakSet<Transport>();

/** What the transports need for a record of the app's own logger that has added keys, or may have a secret. */
export interface Protection {
  /** Whether the record has values of spanlog's in the place of the app's. They may make a transport throw. */
  readonly hasSecrets: boolean;
  runTransportFormat(format: Logform.Format, info: Info): unknown;
  /** A copy of `info` without the keys that spanlog has added, or `undefined` if it has none of them. */
  withoutAdded(info: Info): Info | undefined;
}

/** Not a key of the record, which the app's transports must find as it is in winston. */
const protections = new WeakMap<Info, Protection>();
/** A transport's format gets a copy of the record. This key leads from that copy to the Protection. */
const PROTECTION = Symbol('spanlog protection');

export function protectRecord(record: Info, root: Logger, protection: Protection): void {
  protections.set(record, protection);
  transportsOf(root).forEach(guardTransport);
}

export function reportLostLine(fault: unknown): void {
  losses.transportLines++;
  reportFault("pass a line to a logger's format or transport", fault);
}

/**
 * Catches what the logger's formats and transports throw. Behind a slow transport they run after the
 * log call has returned, where a throw would end the process.
 */
export function guardLogger(root: Logger): void {
  aroundFormat(root, guardedCall, passNoteOn);
  transportsOf(root).forEach(guardTransport);
  const pipe = root.pipe.bind(root);
  defineMethod(root, 'pipe', (...args: Parameters<Logger['pipe']>) => {
    guardTransport(args[0] as Transport);
    return pipe(...args);
  });
}

/** Runs a format. If it throws, its line is lost and counted. */
function guardedCall<Args extends unknown[]>(
  self: unknown,
  format: (...args: Args) => unknown,
  ...args: Args
): unknown {
  writing.depth++;
  try {
    return format.apply(self, args);
  } catch (fault) {
    return reportLostLine(fault);
  } finally {
    writing.depth--;
  }
}

/**
 * A format may return a new object in place of the record. That object then needs the record's note.
 */
function passNoteOn(given: Info, made: unknown): void {
  const note = made !== given && isObject(made) && !noteOf(made as Info) && noteOf(given);
  if (note) setNote(made as Info, note);
}

/**
 * Wraps a transport's `write`, format and `log`, once. The transport may also serve a logger that
 * spanlog does not follow, whose records pass unchanged.
 */
export function guardTransport(transport: Transport): void {
  if (guarded.has(transport) || !(isTransport(transport) || isCrashStream(transport))) return;
  guarded.add(transport);
  guardWrite(transport);
  if (transport.format) transport.format = guardFormat(transport.format);
  if (transport.log && !outputOf(transport)) guardLog(transport);
}

/**
 * A transport drops records below the logger's level, and those with `exception: true`. A replayed
 * record, or one with a mere field of that name, gets keys that pass. `restore()` puts the real ones back.
 */
function guardWrite(transport: Transport): void {
  const write = transport.write.bind(transport) as (...args: unknown[]) => boolean;
  const takesOnlyCrashes = isCrashStream(transport);
  defineMethod(transport, 'write', (given: Info, encoding?: unknown, done?: unknown) => {
    const protection = transport.format && protections.get(given);
    const info: Info = protection ? { ...given, [PROTECTION]: () => protection } : given;
    const note = isObject(info) ? noteOf(info) : undefined;
    const kind = note?.line?.kind ?? note?.draft?.level.kind;
    if (!note || !kind || kind === 'exception') return write(info, encoding, done);
    const logger = (transport as { parent?: Logger }).parent;
    // winston is about to give this transport its own record of the crash.
    const getsWinstons =
      kind === 'crash' && transport.handleExceptions && handlesExceptions(logger);
    if (getsWinstons || takesOnlyCrashes) return true;
    const { passesAs } = note;
    if (passesAs && logger && transport.level && !transportTakes(logger, transport, passesAs))
      return true;
    const isBelow = note.forced && logger && isBelowLevel(logger, info[LEVEL] as string);
    if (!isBelow && info.exception !== true) return write(info, encoding, done);
    const real = { [LEVEL]: info[LEVEL], ...(info.exception === true && { exception: true }) };
    const shown: Info = { ...info, [REAL_KEYS]: real };
    if (isBelow) shown[LEVEL] = logger.level;
    if (real.exception) shown.exception = false;
    return write(shown, encoding, done);
  });
}

function isBelowLevel({ levels, level: least }: Logger, level: string): boolean {
  return (verbosityOf(levels, level) ?? 0) > (verbosityOf(levels, least) ?? Infinity);
}

/**
 * Undoes what `guardWrite` changed, and puts back the error's non-enumerable keys, which the
 * transport's copy of the record has lost.
 */
export function restore(info: Info, { line }: Note): Info {
  if (REAL_KEYS in info) delete Object.assign(info, info[REAL_KEYS])[REAL_KEYS];
  if (line?.error && info.error === line.error) exposeError(info, line.error);
  return info;
}

/** Runs a format on a record. For a record of spanlog's, a throw loses only that line. */
export function runFormat(format: Logform.Format, info: Info, options: unknown): unknown {
  const run = (): unknown => format.transform(info as Logform.TransformableInfo, options);
  const note = noteOf(info);
  if (!note) return run();
  restore(info, note);
  const made = guardedCall(undefined, run);
  passNoteOn(info, made);
  return made;
}

function guardFormat(format: Logform.Format): Logform.Format {
  const transform = (info: Info, options: unknown): unknown => {
    const protection = (info[PROTECTION] as (() => Protection) | undefined)?.();
    if (!protection) return runFormat(format, info, options);
    delete info[PROTECTION];
    const run = (each: Info): unknown => protection.runTransportFormat(format, each);
    const made = runFormat({ transform: run } as Logform.Format, info, options);
    if (isObject(made)) protections.set(made as Info, protection);
    return made;
  };
  return Object.create(format, { transform: { value: transform } }) as Logform.Format;
}

/**
 * A transport's `log` that throws never calls its callback, so winston would send it no further line.
 * This calls the callback for it.
 */
function guardLog(transport: Transport): void {
  const canFlush = flushOf(transport) !== undefined;
  // Looked up at each call, so that a later patch or mock of the class still applies.
  const holder = (
    Object.hasOwn(transport, 'log')
      ? { log: peek(transport, 'log') }
      : Object.getPrototypeOf(transport)
  ) as Required<Transport>;
  const log = (info: Info, done: unknown): unknown =>
    holder.log.call(transport, info, done as () => void);
  defineMethod(transport, 'log', (info: Info, done?: (...args: unknown[]) => void) => {
    const note = noteOf(info);
    const protection = protections.get(info);
    if (!note && !protection) return log(info, done);
    let acknowledged = false;
    const acknowledge = (...args: unknown[]): void => {
      if (acknowledged) return;
      acknowledged = true;
      done?.(...args);
    };
    try {
      if (!note) return log(info, acknowledge);
      if (note.line) info[MESSAGE] ??= textOf(note.line, info);
      if (canFlush) unflushed.add(transport);
      return runIn(TRANSPORT_CONTEXT, log, restore(info, note), acknowledge);
    } catch (fault) {
      if (!note && !protection!.hasSecrets) {
        // If the transport throws without spanlog's keys too, the fault is the app's and reaches the caller.
        const own = protection!.withoutAdded(info);
        if (!own) throw fault;
        return log(own, acknowledge);
      }
      reportLostLine(fault);
      return acknowledge();
    }
  });
}

/**
 * The text for a record whose formats have made none. An error that was logged alone gives its
 * message, as with `format.errors()`.
 */
function textOf(line: Line, info: Info): string {
  return line.message === line.error?.message ? line.message : lineJson(reviseLine(line, info));
}
