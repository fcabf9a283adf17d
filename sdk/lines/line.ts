import { isSpanContextValid, type SpanContext } from '@opentelemetry/api';
import type { Level } from '../base/levels';
import { isObject } from '../base/property';
import type { Priority } from '../base/priority';
import type { Entry, SharedEntries } from '../values/entries';
import type { ErrorRecord } from '../values/error-record';
import type { Json } from '../values/json';
import type { Key } from '../values/key';

/** A finished log line. All of it is safe to write, and it refers to none of the app's objects. */
export interface Line {
  readonly time: number;
  /** Its place among the lines of that millisecond. OTLP records carry it as nanoseconds. */
  readonly order: number;
  readonly level: string;
  readonly severity: number;
  readonly kind: Level['kind'];
  readonly message: string;
  readonly ids: Ids | undefined;
  /** The context's fields, without those that `own` overrides. */
  readonly context: SharedEntries;
  /** With `contextKey`: the whole context, and the key that it goes under. */
  readonly nested: { readonly key: Key; readonly entries: SharedEntries } | undefined;
  /** The fields of the call, the child logger and the defaults. */
  readonly own: readonly Entry[];
  readonly error: ErrorRecord | undefined;
  /** The arguments for a format that fills in the text's placeholders. */
  readonly splat: Json[] | undefined;
  /** For a line of the app's own logger: what its log needs to write the line in that logger's form. */
  readonly native?: unknown;
  readonly priority: Priority;
  /** Whether it is past `rateLimit`. The app's own logger still writes such a line, but it is not exported. */
  readonly isSuppressed?: boolean;
  /** Roughly how many characters the line takes. */
  readonly size: number;
}

/**
 * Whether a line is safe to encode later. One with objects or an error is not, since the app's formats
 * get those and may change them.
 */
export function isFlat({ own, error }: Pick<Line, 'own' | 'error'>): boolean {
  return !error && !own.some(holdsObject);
}

const holdsObject = ({ value }: Entry): boolean => isObject(value);

/** A span's ids, once they are known to be valid. */
export interface Ids {
  readonly span: SpanContext;
  readonly flags: string;
}

let lastSpan: SpanContext | undefined;
let lastIds: Ids | undefined;

export function idsOf(span: SpanContext | undefined): Ids | undefined {
  if (span === lastSpan) return lastIds;
  lastSpan = span;
  if (!span || !isSpanContextValid(span)) return (lastIds = undefined);
  const flags = (span.traceFlags & 0xff).toString(16).padStart(2, '0');
  return (lastIds = { span, flags });
}

let lastSecond = NaN;
let secondText = '';
let lastTime = NaN;
let lastText = '';

/**
 * toISOString costs as much as the rest of a line, so a second's lines share one call, and a
 * millisecond's lines one text.
 */
export function timestampOf(time: number): string {
  if (time === lastTime) return lastText;
  const second = Math.floor(time / 1_000);
  if (second !== lastSecond)
    [lastSecond, secondText] = [second, new Date(time).toISOString().slice(0, -4)];
  lastTime = time;
  return (lastText = `${secondText}${String(1_000 + time - second * 1_000).slice(1)}Z`);
}
