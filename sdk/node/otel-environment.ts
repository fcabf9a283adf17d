import {
  parseEnv,
  readEnv,
  readEnvBoolean,
  readEnvChoice,
  readEnvChoices,
  readEnvCount,
} from '../values/environment';

const SAMPLERS = ['always_on', 'always_off', 'traceidratio'].flatMap((s) => [
  s,
  `parentbased_${s}`,
]);

/** OTel ignores a value that it cannot read without a word, so the common ones are checked here. */
function clean(name: string): string | number | boolean | string[] | undefined {
  if (name === 'OTEL_TRACES_SAMPLER') return readEnvChoice(name, SAMPLERS);
  if (name === 'OTEL_TRACES_SAMPLER_ARG') {
    const parse = (text: string): string | undefined =>
      +text >= 0 && +text <= 1 ? text : undefined;
    return parseEnv(name, parse, 'a ratio from 0 to 1, such as 0.25');
  }
  if (name === 'OTEL_METRICS_EXPORTER')
    return readEnvChoices(name, ['otlp', 'prometheus', 'console', 'none']);
  if (/^OTEL_(?:SDK_DISABLED|EXPORTER_OTLP_\w*INSECURE)$/.test(name)) return readEnvBoolean(name);
  if (/^OTEL_EXPORTER_OTLP_\w*COMPRESSION$/.test(name))
    return readEnvChoice(name, ['gzip', 'none']);
  if (/^OTEL_EXPORTER_OTLP_\w*TIMEOUT$/.test(name)) return readEnvCount(name);
  return readEnv(name);
}

function otelVariables(): [string, string | undefined][] {
  return Object.entries(process.env).filter(([name]) => /^\ufeff?OTEL_/.test(name));
}

/** Runs `fn` with the OTEL_* variables cleaned, for OTel's own readers, and then puts them back. */
export function withCleanOtelEnvironment<T>(fn: () => T): T {
  const typed = otelVariables();
  for (const name of typed.map(([each]) => each.trim())) {
    const value = clean(name);
    if (value === undefined) delete process.env[name];
    else process.env[name] = String(value);
  }
  try {
    return fn();
  } finally {
    for (const [name] of otelVariables()) delete process.env[name];
    for (const [name, value] of typed) process.env[name] = value;
  }
}
