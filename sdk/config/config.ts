import type { Instrumentation } from '@opentelemetry/instrumentation';
import type { RedactOptions } from '../redact/policy';
import { readFieldsFrom, type FieldSource } from './fields-from';
import {
  aHost,
  aPeer,
  LOGGER_KINDS,
  type AppLogger,
  type LoggerKind,
  type RateLimitOptions,
  type ReplayOptions,
  type SampleOptions,
  type StartOptions,
  type TraceContextOptions,
} from './options';
import { readOtelConfig, type OtelConfig } from './otel-config';
import { rejectOption, type Rule } from './rules';
import {
  BOOLEAN,
  COUNT,
  LIMIT_OR_OFF,
  MEGABYTES_OR_OFF,
  RATIO,
  someOf,
  splitList,
  TIME_OR_OFF,
  Variables,
  type Environment,
  type Syntax,
} from './variables';

const KINDS: Syntax<readonly LoggerKind[]> = {
  parse(text) {
    const all = /^none$/i.test(text) ? false : BOOLEAN.parse(text);
    return all === undefined ? someOf(LOGGER_KINDS).parse(text) : all ? LOGGER_KINDS : [];
  },
  fix: 'none, or a comma-separated list of: winston, pino',
};

const JOURNAL: Syntax<boolean | 'lines'> = {
  parse: (text) => (/^lines$/i.test(text) ? 'lines' : BOOLEAN.parse(text)),
  fix: 'true, lines or false',
};

/** Whom headers are sent to, and read from. */
export interface Boundary {
  readonly sendTo: readonly (string | RegExp)[];
  readonly acceptFrom: readonly string[];
}

/** What a service calls itself. */
export interface Service {
  readonly name: string | undefined;
  readonly version: string | undefined;
}

/** Every setting, with its default filled in. */
export interface Config {
  /** Whether the recommended defaults are in force. */
  readonly auto: boolean;
  readonly logger: AppLogger | undefined;
  readonly loggers: readonly (LoggerKind | AppLogger)[];
  /** Whether loggers other than winston and pino are followed. They are if `auto` is on and `loggers` is not set. */
  readonly otherLoggers: boolean;
  /** The libraries that are turned on or off by name. */
  readonly libraries: Readonly<Record<string, boolean>>;
  readonly fieldsFrom: readonly FieldSource[];
  readonly service: Service;
  readonly shutdownTimeoutMs: number;
  readonly exitHooks: boolean;
  readonly console: boolean;
  readonly printed: boolean;
  readonly databases: boolean;
  readonly sample: Required<SampleOptions> | undefined;
  /** Instances, or the names of the packages that have them. */
  readonly instrumentations: readonly (Instrumentation | string)[];
  readonly ignorePaths: readonly (string | RegExp)[];
  readonly baggage: Boundary & { readonly acceptKeys: readonly string[] | undefined };
  readonly traceContext: Boundary;
  /** What is added to the redaction policy, in order. */
  readonly redact: readonly (RedactOptions | boolean | undefined)[];
  readonly replay: Required<ReplayOptions> & { readonly enabled: boolean };
  readonly slowMs: number | undefined;
  /** 0 is no limit. */
  readonly rateLimit: Required<RateLimitOptions>;
  /** 0 is off. */
  readonly abortedMs: number;
  /** 0 is off. */
  readonly stuckMs: number;
  /** 0 is off. */
  readonly blockedMs: number;
  readonly heapWarning: boolean;
  readonly watchdog: boolean;
  /** The checks that the user asked for, with their own setting or with `watchdog`, and not only with `auto`. */
  readonly askedFor: { readonly blockedMs: boolean; readonly heapWarning: boolean };
  readonly cpu: boolean;
  /** 0 is off. `container` stands for the limit that the operating system reports, if there is one. */
  readonly memoryLimitMb: number | 'container';
  readonly journal: boolean | 'lines';
  readonly journalDir: string | undefined;
  readonly debugFile: string | undefined;
  readonly otel: OtelConfig;
  /** What is wrong with the variables, by topic. */
  readonly warnings: ReadonlyMap<string, string>;
}

/**
 * Turns checked options and variables into the Config. An option wins over its variable, and both win
 * over `auto`. It has no side effects. `app` tells what the app's package.json says.
 */
export function readConfig(
  options: StartOptions,
  environment: Environment,
  app?: () => Service | undefined,
): Config {
  const env = new Variables(environment);
  const flag = (name: string): boolean | undefined => env.read(`SPANLOG_${name}`, BOOLEAN);
  const count = (name: string): number | undefined => env.read(`SPANLOG_${name}`, COUNT);
  const time = (name: string): number | undefined => env.read(`SPANLOG_${name}`, TIME_OR_OFF);
  const limit = (name: string): number | undefined => env.read(`SPANLOG_${name}`, LIMIT_OR_OFF);
  const watchdog = options.watchdog ?? flag('WATCHDOG') ?? false;
  const blockedMs = options.blockedMs ?? time('BLOCKED_MS');
  const heapWarning = options.heapWarning ?? flag('HEAP_WARNING');
  const replay = typeof options.replay === 'object' ? options.replay : {};
  const [keys, exempt] = [env.list('SPANLOG_REDACT_KEYS'), env.list('SPANLOG_REDACT_EXEMPT')];
  const shutdownTimeoutMs = options.shutdownTimeoutMs ?? count('SHUTDOWN_TIMEOUT_MS') ?? 2_000;
  const auto = options.auto ?? flag('AUTO') ?? false;
  const libraries = readLibraries(options.libraries, env);
  const loggers = options.loggers ?? env.read('SPANLOG_LOGGERS', KINDS);
  return {
    auto,
    logger: options.logger,
    loggers: withChosenKinds(loggers ?? (auto ? LOGGER_KINDS : []), libraries),
    otherLoggers: auto && (loggers === undefined || loggers === LOGGER_KINDS),
    libraries,
    fieldsFrom: readFieldsFrom(options.fieldsFrom, env, auto),
    service: readService(options.serviceName, env, auto ? app?.() : undefined),
    shutdownTimeoutMs,
    exitHooks: options.exitHooks ?? flag('EXIT_HOOKS') ?? true,
    console: options.console ?? flag('CONSOLE') ?? false,
    printed: options.printed ?? flag('PRINTED') ?? auto,
    databases: options.databases ?? flag('DATABASES') ?? auto,
    sample: readSample(options.sample, env),
    instrumentations:
      options.instrumentations?.flat() ?? env.list('SPANLOG_INSTRUMENTATIONS') ?? [],
    ignorePaths:
      options.ignorePaths ??
      env.list('SPANLOG_IGNORE_PATHS')?.map((path) => path.replace(/^\/?/, '/')) ??
      [],
    baggage: {
      ...readBoundary(options.baggage, env, 'BAGGAGE', 'internal'),
      acceptKeys: options.baggage?.acceptKeys ?? env.list('SPANLOG_BAGGAGE_ACCEPT_KEYS'),
    },
    traceContext: readBoundary(options.traceContext, env, 'TRACE_CONTEXT', '*'),
    redact: [(keys ?? exempt) && { keys, exempt }, options.redact],
    replay: {
      enabled: (options.replay ?? flag('REPLAY')) !== false,
      maxLines: replay.maxLines ?? 100,
      maxBytes: replay.maxBytes ?? 65_536,
      maxProcessBytes: replay.maxProcessBytes ?? 16 << 20,
      trail: replay.trail ?? flag('REPLAY_TRAIL') ?? false,
    },
    slowMs: options.slowMs ?? count('SLOW_MS'),
    rateLimit: {
      lines: options.rateLimit?.lines ?? limit('RATE_LIMIT_LINES') ?? 0,
      replays: options.rateLimit?.replays ?? limit('RATE_LIMIT_REPLAYS') ?? 0,
    },
    abortedMs: options.abortedMs ?? time('ABORTED_MS') ?? (auto ? 1_000 : 0),
    stuckMs: options.stuckMs ?? time('STUCK_MS') ?? (auto ? 30_000 : 0),
    blockedMs: blockedMs ?? (auto || watchdog ? 1_000 : 0),
    heapWarning: heapWarning ?? auto,
    watchdog,
    askedFor: { blockedMs: watchdog || !!blockedMs, heapWarning: watchdog || !!heapWarning },
    cpu: options.cpu ?? flag('CPU') ?? false,
    memoryLimitMb:
      options.memoryLimitMb ??
      env.read('SPANLOG_MEMORY_LIMIT_MB', MEGABYTES_OR_OFF) ??
      (auto ? 'container' : 0),
    journal: options.journal ?? env.read('SPANLOG_JOURNAL', JOURNAL) ?? auto,
    journalDir: options.journalDir ?? env.text('SPANLOG_JOURNAL_DIR'),
    debugFile: env.text('SPANLOG_DEBUG_FILE'),
    otel: readOtelConfig(env, options.endpoint),
    warnings: env.warnings,
  };
}

/** The Config while no SDK runs. The variables that it reads cover lines and errors before `start()`. */
export function readIdleConfig(environment: Environment): Config {
  const early = /SPANLOG_REDACT_|OTEL_SEMCONV_EXCEPTION_/;
  const names = Object.keys(environment).filter((name) => early.test(name));
  return readConfig({}, Object.fromEntries(names.map((name) => [name, environment[name]])));
}

/** In the variable, a name alone turns a library on, and a minus before it turns it off. */
function readLibraries(option: StartOptions['libraries'], env: Variables): Config['libraries'] {
  const named = (env.list('SPANLOG_LIBRARIES') ?? []).map((entry): [string, boolean] => [
    entry.replace(/^[+-]\s*/, '').toLowerCase(),
    !entry.startsWith('-'),
  ]);
  const given = Object.entries(option ?? {}).filter(([, isOn]) => isOn !== undefined);
  return Object.fromEntries([...named, ...given]);
}

/** `libraries` wins over `loggers` for a kind of logger. A logger that is given as an object stays. */
function withChosenKinds(
  loggers: Config['loggers'],
  libraries: Config['libraries'],
): Config['loggers'] {
  return [
    ...LOGGER_KINDS.filter((kind) => libraries[kind] ?? loggers.includes(kind)),
    ...loggers.filter((each) => typeof each !== 'string'),
  ];
}

function readService(option: string | undefined, env: Variables, app?: Service): Service {
  const attributes = env.pairs('OTEL_RESOURCE_ATTRIBUTES');
  const name = option?.trim() ?? env.text('OTEL_SERVICE_NAME');
  return {
    name: name ?? (attributes['service.name'] || app?.name),
    version: attributes['service.version'] || app?.version,
  };
}

function readSample(option: SampleOptions | undefined, env: Variables): Config['sample'] {
  const ratio = option?.ratio ?? env.read('SPANLOG_SAMPLE_RATIO', RATIO);
  const lines = option?.lines ?? env.read('SPANLOG_SAMPLE_LINES', BOOLEAN) ?? false;
  if (ratio !== undefined && env.text('OTEL_TRACES_SAMPLER')) {
    env.warn('two samplers', 'OTEL_TRACES_SAMPLER is ignored, since sample is set; unset one.');
  }
  if (ratio !== undefined) return { ratio, lines };
  if (option) rejectOption('sample.ratio', ratio, RATIO.fix);
  if (lines) env.warn('sample', 'SPANLOG_SAMPLE_LINES is ignored; set SPANLOG_SAMPLE_RATIO too.');
  return undefined;
}

function readBoundary(
  option: TraceContextOptions | undefined,
  env: Variables,
  name: string,
  otherwise: string,
): Boundary {
  const read = (side: string, rule: Rule): string[] => {
    const parse = (text: string): string[] | undefined => {
      const entries = splitList(text.toLowerCase()).filter((entry) => entry !== 'none');
      return entries.every((entry) => rule.accepts(entry)) ? entries : undefined;
    };
    const fix = `none, or a comma-separated list of: ${rule.fix}`;
    return env.read(`SPANLOG_${name}_${side}`, { parse, fix }) ?? [otherwise];
  };
  return {
    sendTo: option?.sendTo ?? read('SEND_TO', aHost),
    acceptFrom: option?.acceptFrom ?? read('ACCEPT_FROM', aPeer),
  };
}
