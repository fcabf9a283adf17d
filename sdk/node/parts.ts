import { resolve } from 'node:path';
import type { TextMapPropagator } from '@opentelemetry/api';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import type { SpanProcessor } from '@opentelemetry/sdk-trace';
import { undoAll, type Undo } from '../base/patch';
import type { Config } from '../config/config';
import { PARTS_RULES, type PartsOptions, type StartOptions } from '../config/options';
import { checkOptions } from '../config/rules';
import { DebugRules } from '../context/debug-rules';
import { installHttp } from '../http/install';
import { installLibraries, uninstallLibraries } from '../integrations/install';
import { joinLoggers, releaseLoggers } from '../loggers/join-loggers';
import { notePrintedErrors } from '../loggers/printed-errors';
import { extendPolicy } from '../redact/policy';
import { changeRuntime, processConfig, runtime } from '../runtime/runtime';
import { warnOfAll, warnOnce } from '../runtime/warnings';
import { followDebugFile } from './debug-file';
import { countCalls } from '../units/count-calls';
import { adoptInstrumentations, loadInstrumentations } from './instrumentations';
import { createPropagator } from './propagators';
import { spanProcessor } from './span-processor';

/** What an app's own NodeSDK needs for fields on spans, units of work and the trust boundary. */
export interface SdkParts {
  spanProcessor: SpanProcessor;
  textMapPropagator: TextMapPropagator;
  instrumentations: Instrumentation[];
}

/**
 * The parts to add to a NodeSDK that the app starts itself, in place of `start()`.
 *
 * @example
 * const { spanProcessor, ...parts } = sdkParts();
 * new NodeSDK({ ...parts, spanProcessors: [spanProcessor, exporting] }).start();
 */
export function sdkParts(options: PartsOptions = {}): SdkParts {
  checkOptions('', options, PARTS_RULES);
  const config = processConfig(options);
  // OTel's other variables are the business of the app's SDK.
  warnOfAll([...config.warnings].filter(([topic]) => /^SPANLOG_|^OTEL_PROPAGATORS/.test(topic)));
  const { instrumentations } = installParts(config);
  return { spanProcessor, textMapPropagator: createPropagator(config), instrumentations };
}

let removeInstalled: Undo | undefined;

export function hasParts(): boolean {
  return removeInstalled !== undefined;
}

/** Sets up all that does not depend on whose SDK runs. It replaces an earlier set-up. */
export function installParts(config: Config): {
  instrumentations: Instrumentation[];
  remove: Undo;
} {
  removeInstalled?.();
  const restoreRuntime = applyConfig(config);
  const debugRules = new DebugRules();
  changeRuntime({ debugRules, resourceNames: new Set() });
  const named = config.instrumentations.flatMap((each) =>
    typeof each === 'string' ? loadInstrumentations(each) : each,
  );
  const instrumentations = [...new Set(named)];
  const { ignorePaths } = config;
  const { leftToApp, disable } = adoptInstrumentations(instrumentations, ignorePaths);
  const undos = [
    restoreRuntime,
    countCalls(),
    releaseLoggers,
    () => undoAll(policyUndos),
    ...installHttp({ ignorePaths, leftToApp }),
    notePrintedErrors(),
    uninstallLibraries,
  ];
  updateLibraries();
  if (config.debugFile) undos.push(followDebugFile(resolve(config.debugFile), debugRules));
  // The app's instrumentations stay on when a later set-up takes over.
  const uninstall = (removeInstalled = (): void => {
    removeInstalled = undefined;
    undoAll(undos);
  });
  return {
    instrumentations,
    remove() {
      if (removeInstalled === uninstall) uninstall();
      disable();
    },
  };
}

/** After `spanlog/register`, the app calls `start()` for the handle, and may still set these. */
export function amendParts(options: StartOptions, reason: string): void {
  const { auto, logger, loggers = [], redact, baggage, traceContext, ...others } = options;
  const [{ config }, given] = [runtime(), processConfig({ baggage, traceContext })];
  applyConfig({
    ...config,
    logger: logger ?? config.logger,
    loggers: [...config.loggers, ...loggers],
    redact: [redact],
    baggage: (baggage ? given : config).baggage,
    traceContext: (traceContext ? given : config).traceContext,
  });
  updateLibraries();
  if (auto !== undefined && auto !== config.auto) {
    const fix = auto
      ? 'Use spanlog/auto in place of spanlog/register, or set SPANLOG_AUTO=true.'
      : 'Use spanlog/register in place of spanlog/auto, and unset SPANLOG_AUTO.';
    warnOnce('late auto', `${reason}, so auto stays ${config.auto ? 'on' : 'off'}. ${fix}`);
  }
  const late = Object.keys(others).join(', ');
  if (!late) return;
  const fix = 'Set them in that first call, or in the environment for spanlog/register.';
  warnOnce('second start', `${reason}, so these options are ignored: ${late}. ${fix}`);
}

/** For `start()` after `sdkParts()`: the parts keep their settings, and `config` gives all others. */
export function completeParts(config: Config): Undo {
  const ofParts = Object.entries(runtime().config).filter(([name]) => name in PARTS_RULES);
  const restore = changeRuntime({ config: { ...config, ...Object.fromEntries(ofParts) } });
  joinLoggers(config);
  updateLibraries();
  return () => {
    restore();
    if (hasParts()) updateLibraries();
  };
}

/** Brings the followed libraries in line with the running Config. */
function updateLibraries(): void {
  changeRuntime({ hooks: installLibraries(runtime().config) });
}

/** They take back `redact: false` and exempt keys, so that the next `start()` has the default policy. */
const policyUndos: Undo[] = [];

function applyConfig(config: Config): Undo {
  policyUndos.push(...config.redact.map(extendPolicy));
  joinLoggers(config);
  return changeRuntime({ config });
}
