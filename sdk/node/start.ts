import { ensureContextManager } from '../context/active-context';
import { hasTracerProvider, registering } from '../context/api-registry';
import { resourceNames } from '../context/field';
import { createPipelines, type Pipelines } from '../export/pipelines';
import { createResource } from '../export/resource';
import { anEndpoint } from '../export/target';
import { takeOverConsole } from '../loggers/console';
import { recordSink } from '../outputs/log-record';
import { keeping } from '../units/sampling';
import { readEnvBoolean, readEnvCount } from '../values/environment';
import { aBoolean, aCount, aName, anObject, checkOptions } from '../values/options';
import { warnOnce } from '../values/warnings';
import { guardPropagator, recordPipelines, warnOfLateTracer } from './join';
import { createLifecycle, type Sdk } from './lifecycle';
import { withCleanOtelEnvironment } from './otel-environment';
import { startOwnSdk } from './own-sdk';
import { amendParts, hasParts, installParts, PARTS_RULES, type PartsOptions } from './parts';
import { createPropagator } from './propagators';
import { readSampleOptions, shareSampler, type SampleOptions } from './sampler';
import { exportingProcessor } from './span-processor';

export interface StartOptions extends PartsOptions {
  /** Default: `OTEL_SERVICE_NAME`. */
  serviceName?: string;
  /** The collector's URL. Default: `OTEL_EXPORTER_OTLP_ENDPOINT`, else `http://localhost:4318`. */
  endpoint?: string;
  /** The deadline of `flush()`, `shutdown()` and the exit hooks. Default 2000. */
  shutdownTimeoutMs?: number;
  /** Whether to flush on exit, SIGTERM, SIGINT and a crash. Default true. */
  exitHooks?: boolean;
  /** Whether `console.*` calls become lines, in place of their usual output. Default false. */
  console?: boolean;
  /** Exports only a share of the traces that neither fail nor are slow. Default: all. */
  sample?: SampleOptions;
}

/** How spans and records leave, and how to stop all that was set up for that. */
interface Tracing {
  readonly pipelines: Pipelines | undefined;
  readonly stop: () => Promise<void> | void;
}

let running: Sdk | undefined;

/**
 * Starts tracing, export and units of work for this process, or joins a tracer that is running.
 * A second call returns the first's SDK.
 */
export function start(options: StartOptions = {}): Sdk {
  checkOptions('', options, {
    serviceName: aName,
    endpoint: anEndpoint,
    shutdownTimeoutMs: aCount,
    exitHooks: aBoolean,
    console: aBoolean,
    sample: anObject,
    ...PARTS_RULES,
  });
  if (running) {
    amendParts(options, 'spanlog is already running');
    return running;
  }
  const { serviceName, endpoint, shutdownTimeoutMs, exitHooks, console, sample, ...parts } =
    options;
  const settings: Settings = {
    serviceName: serviceName?.trim(),
    endpoint,
    timeoutMs: shutdownTimeoutMs ?? readEnvCount('SPANLOG_SHUTDOWN_TIMEOUT_MS') ?? 2_000,
    sample: readSampleOptions(sample),
  };
  ensureContextManager();
  const { pipelines, stop } = withCleanOtelEnvironment(() =>
    hasTracerProvider() ? join(parts, settings) : registering(() => startOwn(parts, settings)),
  );
  recordSink.accept = pipelines?.acceptRecord;
  const takesConsole = console ?? readEnvBoolean('SPANLOG_CONSOLE');
  const giveConsoleBack = takesConsole ? takeOverConsole() : undefined;

  const stopAll = async (): Promise<void> => {
    running = undefined;
    giveConsoleBack?.();
    recordSink.accept = undefined;
    await stop();
  };
  return (running = createLifecycle(pipelines, stopAll, {
    timeoutMs: settings.timeoutMs,
    exitHooks: exitHooks ?? readEnvBoolean('SPANLOG_EXIT_HOOKS') ?? true,
  }));
}

interface Settings {
  readonly serviceName: string | undefined;
  readonly endpoint: string | undefined;
  readonly timeoutMs: number;
  readonly sample: Required<SampleOptions> | undefined;
}

function startOwn(options: PartsOptions, settings: Settings): Tracing {
  const { serviceName, endpoint, timeoutMs, sample } = settings;
  const { instrumentations, remove } = installParts(options, true);
  const resource = createResource(serviceName);
  for (const [name] of resource.getRawAttributes()) resourceNames.add(name);
  // With the SDK disabled nothing is traced or sent, but requests are still units of work.
  const disabled = readEnvBoolean('OTEL_SDK_DISABLED');
  const pipelines = disabled ? undefined : createPipelines(resource, endpoint);
  keeping.holdsLines = !disabled && sample?.lines === true;
  const stopSdk = startOwnSdk({
    resource,
    pipelines,
    endpoint,
    timeoutMs,
    instrumentations,
    textMapPropagator: createPropagator(),
    spanProcessors: pipelines ? [exportingProcessor(pipelines.acceptSpan)] : [],
    sampler: sample && shareSampler(sample.ratio),
  });
  const stopWatching = warnOfLateTracer();
  return {
    pipelines,
    stop() {
      stopWatching();
      keeping.holdsLines = false;
      remove();
      return stopSdk();
    },
  };
}

/** The app's tracer goes on making, sampling and exporting the spans. */
function join(options: PartsOptions, { serviceName, endpoint, sample }: Settings): Tracing {
  if (sample) {
    const fix = "Remove it, and sample in that tracer or in the collector's tail sampler.";
    warnOnce('sample', `sample is ignored, because another tracer was running first. ${fix}`);
  }
  if (hasParts()) amendParts(options, 'sdkParts() has been called');
  const undos = hasParts() ? [] : [installParts(options, false).remove, guardPropagator()];
  return {
    pipelines: recordPipelines(serviceName, endpoint),
    stop: () => undos.forEach((undo) => undo()),
  };
}
