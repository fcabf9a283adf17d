// The one object through which earlier folders see what `start()` has set up. A later folder adds the members
// that have its own types with `declare module`, so that imports run one way.
import type { Undo } from '../base/patch';
import { readConfig, readIdleConfig, type Config } from '../config/config';
import type { StartOptions } from '../config/options';
import { Variables, type Environment } from '../config/variables';
import { extendPolicy } from '../redact/policy';
import { appIdentity } from './app-identity';
import { warnOfAll } from './warnings';

export interface Runtime {
  readonly config: Config;
  /** Whether spanlog's own provider makes the spans. */
  readonly ownsTracer: boolean;
  /** The names of the resource's attributes, which incoming baggage cannot take. */
  readonly resourceNames: Set<string>;
  /** Ends the health checks, so that a flush that blocks is not reported. */
  readonly stopHealth: Undo | undefined;
}

let current: Runtime = {
  config: readIdleConfig(process.env),
  ownsTracer: false,
  resourceNames: new Set(),
  stopHealth: undefined,
};
current.config.redact.forEach(extendPolicy);

export function runtime(): Runtime {
  return current;
}

/** For `node/` alone. Returns a function that puts the whole Runtime back as it was. */
export function changeRuntime(changes: Partial<Runtime>): Undo {
  const before = current;
  current = { ...before, ...changes };
  return () => void (current = before);
}

/** Runs one of the readers in `config/` on the process's variables, and prints its warnings. */
export function fromEnvironment<T>(read: (env: Variables) => T): T {
  const env = new Variables(process.env);
  const result = read(env);
  warnOfAll(env.warnings);
  return result;
}

/**
 * Runs `fn` while OTel's own readers see `variables` in place of the OTEL_* ones. It swaps `process.env`
 * for a copy: changing the real one while another thread reads it, as a DNS lookup does, can crash a process.
 */
export function withOtelVariables<T>(variables: Environment, fn: () => T): T {
  const { env } = process;
  const others = Object.entries(env).filter(([name]) => !name.trim().startsWith('OTEL_'));
  process.env = { ...Object.fromEntries(others), ...variables };
  try {
    return fn();
  } finally {
    process.env = env;
  }
}

/** For the preload alone, which prepares the variables before they are read or inherited. */
export function processVariables(): NodeJS.ProcessEnv {
  return process.env;
}

/** The Config for these options and the process's variables. */
export function processConfig(options: StartOptions): Config {
  return readConfig(options, process.env, appIdentity);
}
