import { parseArgs } from 'node:util';
import { NPM_LEVELS } from '../../base/levels';
import { terminalText } from '../../base/terminal-text';
import type { Config } from '../../config/config';
import { readLevel, readOutputConfig } from '../../config/log-config';
import { anEndpoint } from '../../config/options';
import { BOOLEAN } from '../../config/variables';
import { createResource } from '../../export/encode/resource';
import { targetFor, type Target } from '../../export/send/target';
import { warnOfUnknownLibraries } from '../../integrations/selection';
import { parseDebugRules, readDebugFile } from '../../node/debug-file';
import { checkEnvFiles } from '../../node/env-files';
import { warnOfSkipped } from '../../node/instrumentations';
import { painterFor, pair } from '../../outputs/terminal-form';
import { REDACTED } from '../../redact/policy';
import { safeText } from '../../redact/safe-text';
import { requireFor } from '../../runtime/app-packages';
import { fromEnvironment, processConfig } from '../../runtime/runtime';
import { warnOfAll } from '../../runtime/warnings';
import { errorMessage } from '../../values/error-parts';
import { keyFor } from '../../values/key';
import { UsageError } from '../usage-error';
import { API, checkApi, checkSpanlog } from './copies';
import { checkDependencies } from './dependencies';
import type { Finding } from './finding';
import { attempt } from './installed';
import { checkJournal } from './journal';
import { checkLibraries } from './libraries';
import { readManifest, type Manifest } from './manifest';
import { Probe } from './probe';
import { checkSourceMaps } from './source-maps';

const SHOWN = /^(?:OTEL_|SPANLOG_|LOG_(?:LEVEL|FORMAT|BATCH|STREAM)$)/;
const MARKS = { ok: ['green', '✔'], note: ['yellow', '•'], fault: ['red', '✖'] } as const;

export async function doctor(args: string[]): Promise<void> {
  const { endpoint } = parseArgs({ args, options: { endpoint: { type: 'string' } } }).values;
  if (endpoint !== undefined && !anEndpoint.accepts(endpoint)) {
    throw new UsageError(`--endpoint is "${safeText(endpoint)}"; use ${anEndpoint.fix}.`);
  }
  const { auto, isAssumed } = findAuto();
  const config = processConfig({ endpoint, auto });
  checkEnvFiles(config);
  warnOfAll(config.warnings);
  warnOfUnknownLibraries(config);
  for (const name of config.instrumentations) {
    if (typeof name === 'string' && !requireFor(name)) warnOfSkipped(name, 'it is not installed');
  }
  const resource = createResource(config);
  await resource.waitForAsyncAttributes?.();
  const targets = (['traces', 'logs'] as const).map((signal) =>
    targetFor(signal, config.otel[signal]),
  );
  const sampler = describeSampler(config);

  console.log('Configuration (from the environment; options in code are not seen here)');
  printRow('node', process.version);
  printRow('service', String(resource.attributes['service.name']));
  printRow(
    'log level',
    fromEnvironment((env) => readLevel(undefined, env, NPM_LEVELS)),
  );
  printRow(
    'log stream',
    fromEnvironment((env) => readOutputConfig({}, env, process).stream),
  );
  printRow(
    'auto',
    isAssumed ? 'on, if the service starts with --import spanlog/auto' : config.auto ? 'on' : 'off',
  );
  printRow('health', describeHealth(config));
  printRow('sampler', sampler);
  for (const rule of config.debugFile ? parseDebugRules(readDebugFile(config.debugFile)) : []) {
    printRow('debug rule', rule.map(([name, text]) => pair(name, text)).join(' '));
  }
  for (const { signal, url, socketPath, protocol, headers } of targets) {
    const names = Object.keys(headers).map((name) => `${name} ${REDACTED}`);
    printRow(signal, [socketPath ? `unix:${socketPath}` : url, protocol, ...names].join(', '));
  }
  fromEnvironment((env) => {
    for (const name of env.names(SHOWN).sort()) {
      // Any header may be a credential, whatever its name.
      const isSecret = name.endsWith('_HEADERS') || keyFor(name).secret;
      printRow('variable', `${name} ${isSecret ? REDACTED : (env.text(name) ?? '(empty)')}`);
    }
  });

  const probe = new Probe(resource);
  const findings = [
    ...checkSwitches(config, sampler),
    ...(await Promise.all(targets.map((target) => checkExport(target, probe)))),
    ...checkJournal(config),
    ...tryTo('read this folder', () => checkFolder(process.cwd(), config)),
  ];
  const paint = painterFor(process.stdout);
  console.log('\nChecks');
  for (const { kind, text } of findings) {
    const [colour, mark] = MARKS[kind];
    console.log('%s', `  ${paint(colour, mark)} ${terminalText(safeText(text))}`);
  }
  if (findings.some(({ kind }) => kind === 'fault')) process.exitCode = 1;
}

/**
 * The service's command line may be in a Dockerfile or a unit file, which doctor does not see. So it assumes the
 * recommended flag, unless the scripts or the variables say otherwise.
 */
function findAuto(): { auto: true | undefined; isAssumed: boolean } {
  const scripts = attempt(() => readManifest(process.cwd()))?.scripts;
  const commands = `${scripts} ${process.env.NODE_OPTIONS}`;
  if (/spanlog\/(?:dist\/node\/)?auto/.test(commands)) return { auto: true, isAssumed: false };
  const isAssumed =
    !/spanlog\/(?:dist\/node\/)?register/.test(commands) &&
    fromEnvironment((env) => env.read('SPANLOG_AUTO', BOOLEAN)) === undefined;
  return { auto: isAssumed || undefined, isAssumed };
}

function printRow(name: string, value: string): void {
  console.log('%s', `  ${name.padEnd(10)} ${terminalText(safeText(value))}`);
}

function describeHealth({ stuckMs, blockedMs, heapWarning, watchdog }: Config): string {
  return Object.entries({ stuckMs, blockedMs, heapWarning, watchdog })
    .map(([name, value]) => `${name} ${value === true ? 'on' : value || 'off'}`)
    .join(', ');
}

function describeSampler({ sample, otel }: Config): string {
  if (sample) return `a share of ${sample.ratio}, and every failure`;
  const { name = 'parentbased_always_on', ratio } = otel.sampler ?? {};
  return name.endsWith('ratio') ? `${name} ${ratio}` : name;
}

function checkFolder(folder: string, config: Config): Finding[] {
  let manifest: Manifest | undefined;
  const ofManifest = tryTo('read package.json', () => {
    manifest = readManifest(folder);
    if (manifest) {
      return [
        ...checkLibraries(folder, manifest, config),
        ...checkSourceMaps(folder, manifest),
        ...checkDependencies(folder, manifest, config),
      ];
    }
    return [
      { kind: 'note', text: "there is no package.json here. Run this in the service's folder." },
    ];
  });
  return [
    checkApi(folder, manifest?.needs.has(API) ?? false),
    ...checkSpanlog(folder),
    ...ofManifest,
  ];
}

/** A check that cannot be made is a fault, and costs only itself. */
function tryTo(activity: string, check: () => Finding[] | void): Finding[] {
  try {
    return check() ?? [];
  } catch (error) {
    const reason = (errorMessage(error) ?? 'no reason given').split('\n')[0]!.replace(/\.$/, '');
    return [{ kind: 'fault', text: `could not ${activity}: ${reason}.` }];
  }
}

function checkSwitches({ otel }: Config, sampler: string): Finding[] {
  const faults = [
    otel.disabled && 'OTEL_SDK_DISABLED is set, so a service sends nothing. Unset it.',
    /always_off| 0$/.test(sampler) && 'the sampler keeps no new trace. Unset OTEL_TRACES_SAMPLER.',
    ![...otel.traces.exporters, ...otel.logs.exporters].includes('otlp') &&
      'neither traces nor logs go over OTLP. Unset OTEL_TRACES_EXPORTER and OTEL_LOGS_EXPORTER.',
  ];
  return faults.filter((text) => typeof text === 'string').map((text) => ({ kind: 'fault', text }));
}

async function checkExport(target: Target, probe: Probe): Promise<Finding> {
  const { signal } = target;
  if (!target.exporters.includes('otlp')) {
    return {
      kind: 'ok',
      text: `${signal}: not sent, as OTEL_${signal.toUpperCase()}_EXPORTER says`,
    };
  }
  const fault = await probe.send(target);
  return {
    kind: fault ? 'fault' : 'ok',
    text: `${signal}: ${fault ?? `the probe was accepted, with trace id ${probe.traceId}`}`,
  };
}
