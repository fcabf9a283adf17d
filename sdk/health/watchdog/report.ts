import type { SpanContext } from '@opentelemetry/api';
import { Severity } from '../../base/severity';
import type { OtelConfig } from '../../config/otel-config';
import type { Target } from '../../export/send/target';
import type { Outlets } from '../../lines/log';
import { extendPolicy, policy } from '../../redact/policy';
import type { ErrorRecord } from '../../values/error-record';
import type { Json } from '../../values/json';

/** A line as the hook reads it. Its texts are not redacted yet. */
export interface RawLine extends Outlets {
  readonly time: number;
  readonly order: number;
  readonly level: string;
  readonly severity: number;
  readonly message: string;
  readonly span?: Pick<SpanContext, 'traceId' | 'spanId' | 'traceFlags'> | undefined;
  readonly context?: RawEntry[];
  readonly contextKey?: string | undefined;
  readonly own: RawEntry[];
  readonly error?: ErrorRecord | undefined;
}

export type RawEntry = readonly [name: string, value: Json];

/** What the hook has read during one block, for the thread that writes it. */
export interface Report {
  readonly lines: RawLine[];
  readonly redact?: PolicyCopy;
  /** The last line's `stack` in parts, if the app has source maps turned on. */
  readonly frames?: Frame[] | undefined;
}

/** One frame of the interrupted code. */
export interface Frame {
  /** The frame as V8 prints it. */
  readonly text: string;
  readonly file?: string | null | undefined;
  readonly position: Position;
  /** Where its function begins, which is where a source map has the function's original name. */
  readonly functionPosition: Position;
}

type Position = readonly [line: number, column: number];

/** The app's additions to the redaction policy, as JSON. A pattern is its source and flags. */
type PolicyCopy = { keys: (string | Pattern)[]; patterns: Pattern[]; exempt: string[] } | false;
type Pattern = [source: string, flags: string];

export function copyPolicy(): PolicyCopy {
  const copy = ({ source, flags }: RegExp): Pattern => [source, flags];
  const { enabled, names, namePatterns, textPatterns, exempt } = policy;
  const keys = [...names, ...namePatterns.map(copy)];
  return enabled && { keys, patterns: textPatterns.map(copy), exempt: [...exempt] };
}

export function adoptPolicy(copy: PolicyCopy | undefined): void {
  const revive = (pattern: Pattern): RegExp => new RegExp(...pattern);
  extendPolicy(
    copy && {
      keys: copy.keys.map((key) => (typeof key === 'string' ? key : revive(key))),
      patterns: copy.patterns.map(revive),
      exempt: copy.exempt,
    },
  );
}

/** Where reports go. */
export interface ReportTargets {
  readonly fd: number;
  readonly turns: Int32Array;
  readonly collector: Target | undefined;
  readonly recordLimits: OtelConfig['recordLimits'];
  readonly resource: Record<string, unknown>;
}

/** The name of the global symbol under which the inspector finds the hook. */
export const HOOK_NAME = 'spanlog watchdog';

/** A warning of the watchdog's, in no context. */
export function warningLine(message: string, keys: object): RawLine {
  const own = Object.entries({ ...keys, ongoing: true }).filter(([, value]) => value !== undefined);
  // The high `order` sorts it after any other line of that millisecond.
  const when = { time: Date.now(), order: 999_999 };
  const outlets = { printed: true, exported: true };
  return { ...when, level: 'warn', severity: Severity.WARN, message, own, ...outlets };
}
