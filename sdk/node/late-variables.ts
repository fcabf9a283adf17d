// A flag starts spanlog before any other code has run, so also before the code that sets an app's variables.
import { undoAll, type Undo } from '../base/patch';
import { clearRealTimeout, setRealTimeout } from '../base/real-time';
import { extendPolicy } from '../redact/policy';
import { processConfig, processVariables } from '../runtime/runtime';
import { guarded, warnOnce } from '../runtime/warnings';
import { beforeFirstUnit } from '../units/first-unit';

const SETTING = /^(?:SPANLOG|OTEL)_/;
/** An app that has opened no unit by now has most likely loaded its variables all the same. */
const STARTED_MS = 5_000;

/**
 * In cluster mode, pm2 passes the app's variables and working directory as JSON in one variable, and
 * its own entry script applies them. This applies the ones that spanlog needs a moment sooner.
 */
export function adoptPm2Settings(): void {
  const variables = processVariables();
  if (!variables.pm2_env || !/ProcessContainer\.js$/.test(process.argv[1] ?? '')) return;
  const settings = JSON.parse(variables.pm2_env) as Record<string, unknown>;
  for (const [name, value] of Object.entries(settings)) {
    if (SETTING.test(name) || /^LOG_|_proxy$/i.test(name)) variables[name] = String(value);
  }
  if (typeof settings.pm_cwd === 'string') process.chdir(settings.pm_cwd);
}

/** Warns once of settings that the app puts into `process.env` as it starts, as dotenv does. */
export function watchForLateVariables(): void {
  const atStart = new Map(readSettings());
  const check = guarded('check the variables', () => {
    undoAll(undos);
    const late = readSettings().filter(([name, value]) => value && value !== atStart.get(name));
    if (late.length === 0) return;
    // Late redaction is better than none, and unlike other settings it can change at any time.
    processConfig({}).redact.forEach(extendPolicy);
    warnOnce(
      'late variables',
      `these variables came too late, after spanlog had read its settings: ${late.map(([name]) => name).join(', ')}. ` +
        "Load them first: with node --env-file=.env, or with -r dotenv/config before spanlog's flag.",
    );
  });
  const timer = setRealTimeout(check, STARTED_MS).unref();
  process.on('exit', check);
  const undos: Undo[] = [
    beforeFirstUnit(check),
    () => clearRealTimeout(timer),
    () => process.off('exit', check),
  ];
}

function readSettings(): [string, string | undefined][] {
  return Object.entries(processVariables()).filter(([name]) => SETTING.test(name));
}
