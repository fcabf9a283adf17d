import type { Instrumentation } from '@opentelemetry/instrumentation';
import type { Logger } from 'winston';
import { hostTest, isHttpUrl, isRange } from '../base/addresses';
import { peek } from '../base/property';
import type { RedactOptions } from '../redact/policy';
import {
  aBoolean,
  aCount,
  aListOf,
  aName,
  aNameOrPattern,
  anObject,
  anObjectOf,
  aPattern,
  either,
  type Rule,
} from './rules';
import { LIMIT_OR_OFF, MEGABYTES_OR_OFF, RATIO, TIME_OR_OFF } from './variables';

export interface StartOptions extends PartsOptions {
  /** Turns on all that is recommended, as `spanlog/auto` does. It only changes defaults. Default false. */
  auto?: boolean;
  /** Default: `OTEL_SERVICE_NAME`, else with `auto` the name in the app's package.json. */
  serviceName?: string;
  /** The collector's URL. Default: `OTEL_EXPORTER_OTLP_ENDPOINT`, else `http://localhost:4318`. */
  endpoint?: string;
  /** The deadline of `flush()`, `shutdown()` and the exit hooks. Default 2000. */
  shutdownTimeoutMs?: number;
  /** Whether to flush on exit, SIGTERM, SIGINT and a crash. Default true. */
  exitHooks?: boolean;
  /** Whether `console.*` calls become lines, in place of their usual output. Default false. */
  console?: boolean;
  /** Whether text that a unit writes to stdout or stderr is also exported as log records. Default: `auto`. */
  printed?: boolean;
  /** Whether the calls of database clients get spans. Default false; with `auto`, true. */
  databases?: boolean;
  /** Turns single libraries on or off, by the name of the package. It wins over `auto`, `databases` and `loggers`. */
  libraries?: Record<string, boolean>;
  /**
   * Fields that are read off each request, as `{ tenant: 'req.user.tenant', app: 'header.x-app-version' }`.
   * `auto` adds `user.id`, unless this has `'user.id': false`.
   */
  fieldsFrom?: Record<string, string | false>;
  /** Exports only a share of the traces that neither fail nor are slow. Default: all. */
  sample?: SampleOptions;
  /** Limits the lines and replays of one kind in a minute. Default: no limits. */
  rateLimit?: RateLimitOptions;
  /**
   * A request whose client left after waiting this long for the response's head replays its lines,
   * and is kept by `sample`. Default 0, off; with `auto`, 1000.
   */
  abortedMs?: number;
  /** A unit that is open for this long says so, after its held lines. Default 0, off; with `auto`, 30000. */
  stuckMs?: number;
  /** An event loop that was blocked for this long says so. Default 0, off; with `auto` or `watchdog`, 1000. */
  blockedMs?: number;
  /** Whether a heap that is nearly full says so. Default: `auto`. */
  heapWarning?: boolean;
  /** Whether a thread reports a block while it lasts, with its stack. Default false. */
  watchdog?: boolean;
  /** Whether each unit's CPU time is measured, for `cpu_ms` and an exact `blocked_by`. Default false. */
  cpu?: boolean;
  /**
   * The process warns when its resident memory nears this many MiB. Default 0, off; with `auto`, the
   * container's limit.
   */
  memoryLimitMb?: number;
  /**
   * Whether open units are kept in a file, so that the next start can report them if this process is
   * killed. With `'lines'`, their held lines are kept there too. Default: `auto`.
   */
  journal?: boolean | 'lines';
  /** The folder for that file. Default: one under `/dev/shm`, or else under the temporary folder. */
  journalDir?: string;
}

export type LoggerKind = 'winston' | 'pino';

/** A winston logger, or a pino logger such as Fastify's `app.log`. */
export type AppLogger = Logger | { level: string; child(bindings: never): unknown };

export const LOGGER_KINDS: readonly LoggerKind[] = ['winston', 'pino'];

export interface PartsOptions {
  /** The winston or pino logger for summary lines and crashes. Default: the first that uses spanlog. */
  logger?: AppLogger;
  /** The app's own loggers that gain ids, fields, redaction, records and replay: all of a kind, or one. */
  loggers?: (LoggerKind | AppLogger)[];
  /** More OTel instrumentations. One for HTTP or undici makes those spans in spanlog's place. */
  instrumentations?: (Instrumentation | Instrumentation[])[];
  /** Request paths that get no span and no summary line, such as `/health`. */
  ignorePaths?: (string | RegExp)[];
  /** The trust boundary for baggage. Default: internal hosts, both ways. */
  baggage?: BaggageOptions;
  /** The trust boundary for `traceparent`. Default: everyone, both ways. */
  traceContext?: TraceContextOptions;
  /** Adds to the process's redaction policy. `false` turns redaction off. */
  redact?: RedactOptions | boolean;
  /** Bounds on the lines held for replay. `false` turns replay off. */
  replay?: ReplayOptions | boolean;
  /** A unit that takes longer replays its lines, and is kept by `sample`. Default: off. */
  slowMs?: number;
}

/** Whom this service exchanges baggage with. In both lists `'internal'` is the default and `'*'` is all. */
export interface BaggageOptions {
  /** The hosts that get baggage: `host`, `host:port`, `*.suffix` or a RegExp. */
  sendTo?: (string | RegExp)[];
  /** The addresses and CIDR ranges whose baggage is read. Every hop of a request must match. */
  acceptFrom?: string[];
  /** The only keys that are read from incoming baggage. Default: all. */
  acceptKeys?: string[];
}

/** Whom this service shares traces with. The lists are as for `baggage`, and default to everyone. */
export interface TraceContextOptions {
  /** The hosts that get `traceparent`. */
  sendTo?: (string | RegExp)[];
  /** The callers whose trace is continued. Another caller's becomes a link of a new trace. */
  acceptFrom?: string[];
}

/** What becomes of the lines that are held for replay. */
export interface ReplayOptions extends ReplayBounds {
  /** Whether a unit that succeeds puts them on its root span, for a tail sampler. Default false. */
  trail?: boolean;
}

/** Bounds on the lines that are held for replay. */
export interface ReplayBounds {
  /** Lines a unit of work. Default 100. */
  maxLines?: number;
  /** Size of a unit's lines. Default 64 KiB. */
  maxBytes?: number;
  /** Size of all held lines in the process. Default 16 MiB. */
  maxProcessBytes?: number;
}

/** Sampling that keeps every failed or slow unit of work. */
export interface SampleOptions {
  /** The share of the other traces that is exported, from 0 to 1. */
  ratio?: number;
  /** Whether a unit outside the share also holds its lines below warn. Default false. */
  lines?: boolean;
}

/** How many of one kind pass in a minute. 0 is no limit. */
export interface RateLimitOptions {
  /** Lines with the same level and the same message, apart from numbers and ids. */
  lines?: number;
  /** Replays of failures with the same fingerprint, or else with the same route and status. */
  replays?: number;
}

export const aHost: Rule = {
  accepts: (v) => aPattern.accepts(v) || (typeof v === 'string' && hostTest(v) !== undefined),
  fix: "'host', 'host:port', '*.suffix', 'internal', '*' or a RegExp, with no scheme or path",
};
export const aPeer: Rule = {
  accepts: (v) => v === 'internal' || v === '*' || (typeof v === 'string' && isRange(v)),
  fix: "an address, a range such as '10.0.0.0/8', 'internal' or '*'",
};

const anInstrumentation: Rule = {
  accepts: (v) => [v].flat().every((each) => typeof peek(each, 'instrumentationName') === 'string'),
  fix: 'an instance of an OTel instrumentation, such as new PgInstrumentation()',
};

const aPath: Rule = {
  accepts: (v) => typeof v === 'string' && v.startsWith('/'),
  fix: "a path such as '/health'",
};

export const aWinstonLogger: Rule = {
  accepts: (v) => anObject.accepts(peek(v, 'levels')) && typeof peek(v, 'pipe') === 'function',
  fix: 'a winston logger, such as createLogger()',
};
const aLogger = either(aWinstonLogger, {
  accepts: (v) => anObject.accepts(peek(peek(v, 'levels'), 'labels')),
  fix: 'a pino logger',
});
const aLoggerKind: Rule = {
  accepts: (v) => LOGGER_KINDS.includes(v as LoggerKind),
  fix: "'winston' or 'pino'",
};
export const anEndpoint: Rule = {
  accepts: (value) => typeof value === 'string' && isHttpUrl(value.trim()),
  fix: "a URL with its scheme, such as 'http://localhost:4318'",
};
export const aRedactOption = either(
  aBoolean,
  anObjectOf({
    keys: aListOf(aNameOrPattern),
    patterns: aListOf(aPattern),
    exempt: aListOf(aName),
  }),
);
const aSwitchForEach: Rule = {
  accepts: (v) =>
    anObject.accepts(v) &&
    Object.values(v as object).every((each) => each === undefined || aBoolean.accepts(each)),
  fix: 'an object with true or false for each package, such as { bullmq: false }',
};
const aRatio: Rule = { accepts: (v) => typeof v === 'number' && v >= 0 && v <= 1, fix: RATIO.fix };
const aTimeOrOff: Rule = { accepts: (v) => v === 0 || aCount.accepts(v), fix: TIME_OR_OFF.fix };
const aLimitOrOff: Rule = { ...aTimeOrOff, fix: LIMIT_OR_OFF.fix };
const TRUST_RULES = { sendTo: aListOf(aHost), acceptFrom: aListOf(aPeer) };

export const PARTS_RULES: Record<keyof PartsOptions, Rule> = {
  logger: aLogger,
  loggers: aListOf(either(aLoggerKind, aLogger)),
  instrumentations: aListOf(anInstrumentation),
  ignorePaths: aListOf(either(aPath, aPattern)),
  baggage: anObjectOf({ ...TRUST_RULES, acceptKeys: aListOf(aName) }),
  traceContext: anObjectOf(TRUST_RULES),
  redact: aRedactOption,
  replay: either(
    aBoolean,
    anObjectOf({ maxLines: aCount, maxBytes: aCount, maxProcessBytes: aCount, trail: aBoolean }),
  ),
  slowMs: aCount,
};

export const START_RULES: Record<keyof StartOptions, Rule> = {
  serviceName: aName,
  endpoint: anEndpoint,
  auto: aBoolean,
  shutdownTimeoutMs: aCount,
  exitHooks: aBoolean,
  console: aBoolean,
  printed: aBoolean,
  databases: aBoolean,
  libraries: aSwitchForEach,
  fieldsFrom: { ...anObject, fix: "an object such as { tenant: 'req.user.tenant' }" },
  sample: anObjectOf({ ratio: aRatio, lines: aBoolean }),
  rateLimit: anObjectOf({ lines: aLimitOrOff, replays: aLimitOrOff }),
  abortedMs: aTimeOrOff,
  stuckMs: aTimeOrOff,
  blockedMs: aTimeOrOff,
  heapWarning: aBoolean,
  watchdog: aBoolean,
  cpu: aBoolean,
  memoryLimitMb: { ...aTimeOrOff, fix: MEGABYTES_OR_OFF.fix },
  journal: either(aBoolean, { accepts: (v) => v === 'lines', fix: "'lines'" }),
  journalDir: { ...aName, fix: "a folder's path" },
  ...PARTS_RULES,
};
