import type { Context } from '@opentelemetry/api';
import type { Logger } from 'winston';
import type { Failure } from '../../context/unit';
import type { Draft } from '../../lines/draft';
import { timestampOf, type Line } from '../../lines/line';
import type { Entry } from '../../values/entries';
import type { ErrorRecord } from '../../values/error-record';
import type { LogCall } from './log-call';
import { LEVEL, SPLAT, type Info } from './winston-internals';

/** What spanlog knows of a winston record on its way to the transports. */
export interface Note {
  /** The line that the record was made from. */
  readonly line?: Line;
  readonly root?: Logger;
  /** Whether it is written even if it is below the logger's level. */
  readonly forced?: boolean;
  /** A transport with a level of its own gets the record only if it takes this level. */
  readonly passesAs?: string;
  /** Whether spanlog's own transports have the line already. */
  readonly delivered?: boolean;
  /** For a record that winston made: its log call, with the still empty draft and the error. */
  readonly call?: LogCall;
  readonly context?: Context;
  readonly draft?: Draft;
  readonly failure?: Failure;
  /** Whether a format or transport has read the call. */
  isRead?: boolean;
}

/** Where a transport of spanlog's writes. A line that no format can change skips winston's streams. */
export interface LineOutput {
  writeLine(line: Line): void;
  writeRecord(info: Info): void;
}

export const LINE_OUTPUT = Symbol('spanlog output');

export function outputOf(transport: object): LineOutput | undefined {
  return (transport as { [LINE_OUTPUT]?: LineOutput })[LINE_OUTPUT];
}

const NOTE = Symbol('spanlog');

/**
 * A note is kept inside a function, since `format.prettyPrint()` would print an object's contents,
 * secrets included.
 */
const seal = (note: Note) => (): Note => note;

export function noteOf(info: Info): Note | undefined {
  try {
    return (info[NOTE] as (() => Note) | undefined)?.();
  } catch {
    return undefined;
  }
}

export function setNote(info: Info, note: Note): void {
  info[NOTE] = seal(note);
}

/**
 * Makes a winston record of a line. `known` is the name of the logger's level that transports should
 * treat it as.
 */
export function toRecord(line: Line, known: string, note: Note): Info {
  const { level, message, ids, nested, own, error } = line;
  const timestamp = timestampOf(line.time);
  const sealed = seal(note);
  // Each object is written as one literal. One that grows key by key becomes a hash table in V8, which
  // slows `format.json()`.
  const info: Info = ids
    ? {
        timestamp,
        level,
        message,
        trace_id: ids.span.traceId,
        span_id: ids.span.spanId,
        trace_flags: ids.flags,
        [LEVEL]: known,
        [NOTE]: sealed,
      }
    : { timestamp, level, message, [LEVEL]: known, [NOTE]: sealed };
  if (line.splat || own.length > 0) info[SPLAT] = line.splat ?? [assign({}, own)];
  const context: Info = nested ? (info[nested.key.name] = {}) : info;
  for (const { key, value } of (nested?.entries ?? line.context).list) {
    // All the context's lines share its objects, and a format may change what it is given.
    context[key.name] =
      typeof value === 'object' ? (JSON.parse(JSON.stringify(value)) as unknown) : value;
  }
  assign(info, own);
  if (error) exposeError(info, (info.error = error));
  return info;
}

function assign(target: Info, entries: readonly Entry[]): Info {
  for (const { key, value } of entries) target[key.name] = value;
  return target;
}

/**
 * Formats that were written for winston read `info.stack`, `info.code` or `info.err`. These keys are
 * not enumerable until a format sets one, or the JSON would have the error twice.
 */
export function exposeError(info: Info, error: ErrorRecord): void {
  const { type, ...parts } = error;
  const isLone = info.message === error.message;
  const { 'fields.type': ownType, 'fields.path': ownPath } = parts;
  const all = { ...parts, name: isLone ? type : undefined, type: ownType, path: ownPath };
  for (const [name, value] of Object.entries({ ...all, err: error })) {
    if (value === undefined || name in info) continue;
    const set = (value: unknown): unknown =>
      Object.defineProperty(info, name, { value, writable: true, enumerable: true });
    Object.defineProperty(info, name, { get: () => value, set, configurable: true });
  }
}
