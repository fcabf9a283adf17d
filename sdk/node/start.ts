import type { Config } from '../config/config';
import { PARTS_RULES, START_RULES, type StartOptions } from '../config/options';
import { checkOptions } from '../config/rules';
import { createResource } from '../export/encode/resource';
import { createPipelines, type Pipelines } from '../export/pipelines';
import { watchHealth } from '../health/watch-health';
import { checkLibraryOption } from '../integrations/selection';
import { startJournal } from '../journal/start-journal';
import { takeOverConsole } from '../loggers/console';
import { followPrinted } from '../loggers/printed/follow-printed';
import { ensureContextManager } from '../otel/active-context';
import { globalLoggerProvider, hasTracerProvider, registering } from '../otel/globals';
import { announceUse, onFirstUse } from '../runtime/first-use';
import { changeRuntime, processConfig, runtime } from '../runtime/runtime';
import { guarded, warnOfAll, warnOnce } from '../runtime/warnings';
import { reportSuppressedEachMinute } from '../units/suppressed-lines';
import { checkEnvFiles } from './env-files';
import { guardPropagator, warnOfLateTracer } from './join';
import { createLifecycle, IDLE_SDK, type Sdk } from './lifecycle';
import { startOwnSdk } from './own-sdk';
import { amendParts, completeParts, hasParts, installParts } from './parts';
import { checkRuntime } from './supported-runtime';

let running: Sdk | undefined;

/**
 * Starts tracing, export and units of work for this process, or joins a tracer that is running.
 * A second call returns the first's SDK.
 *
 * @example
 * const sdk = start({ serviceName: 'orders', ignorePaths: ['/health'] });
 */
export function start(options: StartOptions = {}): Sdk {
  if (!checkRuntime()) return IDLE_SDK;
  announceUse();
  return startOnStandby(options);
}

/** The same for the flag, which threads and children inherit. What only a used spanlog needs waits for its first use. */
export function startOnStandby(options: StartOptions): Sdk {
  checkOptions('', options, START_RULES);
  checkLibraryOption(options.libraries);
  if (running) {
    amendParts(options, 'spanlog is already running');
    return running;
  }
  const config = processConfig(options);
  checkEnvFiles(config);
  warnOfAll(config.warnings);
  ensureContextManager();
  const { pipelines, undos } = hasTracerProvider() ? join(config, options) : startOwn(config);
  // Both end when the open units get their summary lines, so such a death is not reported a second time.
  const stops = [watchHealth(config, pipelines), startJournal(config, pipelines)];
  // Metrics, and lines that become no records of ours, need a flush too, but give no sign of their own.
  if (!runtime().ownsTracer || pipelines?.metrics) announceUse();
  const stopHealth = (): void => stops.forEach((stop) => stop?.());
  const { acceptRecord: exportLine, dropsRecords } = pipelines ?? {};
  undos.push(changeRuntime({ exportLine, dropsRecords, stopHealth }));
  if (config.rateLimit.lines || config.rateLimit.replays) undos.push(reportSuppressedEachMinute());
  if (config.printed) undos.push(followPrinted());
  if (config.console) undos.push(takeOverConsole());
  return (running = createLifecycle(config, pipelines, async () => {
    running = undefined;
    await Promise.all(undos.reverse().map((undo) => undo()));
  }));
}

/** How spans and records leave, and how to undo what was set up for that. */
interface Tracing {
  readonly pipelines: Pipelines | undefined;
  readonly undos: (() => unknown)[];
}

function startOwn(config: Config): Tracing {
  const { instrumentations, remove } = installParts(config);
  const resource = createResource(config);
  const resourceNames = new Set<string>();
  const stopWaiting = onFirstUse(
    guarded('detect the resource', () => {
      for (const [name] of resource.getRawAttributes()) resourceNames.add(name);
    }),
  );
  changeRuntime({ resourceNames, ownsTracer: !config.otel.disabled });
  const pipelines = config.otel.disabled ? undefined : createPipelines(resource, config.otel);
  const stopSdk = registering(() => startOwnSdk(config, resource, pipelines, instrumentations));
  return { pipelines, undos: [stopWaiting, stopSdk, remove, warnOfLateTracer()] };
}

/** The app's tracer goes on making, sampling and exporting the spans. Records go out unless it has a way for them. */
function join(config: Config, options: StartOptions): Tracing {
  if (config.sample) {
    const fix = "Remove it, and sample in that tracer or in the collector's tail sampler.";
    warnOnce('sample', `sample is ignored, because another tracer was running first. ${fix}`);
  }
  const ofParts = Object.entries(options).filter(([name]) => name in PARTS_RULES);
  if (hasParts()) amendParts(Object.fromEntries(ofParts), 'sdkParts() has been called');
  const undos = hasParts()
    ? [completeParts(config)]
    : [installParts(config).remove, guardPropagator(config)];
  const exportsRecords = !globalLoggerProvider() && !config.otel.disabled;
  return {
    pipelines: exportsRecords ? createPipelines(createResource(config), config.otel) : undefined,
    undos,
  };
}
