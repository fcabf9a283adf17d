import type { Undo } from '../base/patch';

export const REDACTED = '[redacted]';

/** Additions to the process's one redaction policy. */
export interface RedactOptions {
  /** More keys to redact. A name matches a key's last words, in any case or separator style. */
  keys?: (string | RegExp)[];
  /** Text to redact wherever it stands in a string. */
  patterns?: RegExp[];
  /** Keys that look secret and are not, such as `design_token`. */
  exempt?: string[];
}

/** The process's one policy, on top of secret-rules.ts. */
export const policy = {
  enabled: true,
  names: new Set<string>(),
  namePatterns: [] as RegExp[],
  textPatterns: [] as RegExp[],
  exempt: new Set<string>(),
};

const caches: Map<string, unknown>[] = [];

/** A Map for answers that depend on the policy. It is emptied when the policy changes. */
export function policyCache<Value>(): Map<string, Value> {
  const cache = new Map<string, Value>();
  caches.push(cache);
  return cache;
}

/**
 * Returns a function that takes back what this option lets through: `false`, and `exempt` keys.
 * What it hides stays hidden, since loggers outlast `shutdown()`.
 */
export function extendPolicy(option: RedactOptions | boolean | undefined): Undo {
  if (option === undefined) return () => {};
  const wasEnabled = policy.enabled;
  policy.enabled = option !== false;
  const { keys = [], patterns = [], exempt = [] } = typeof option === 'object' ? option : {};
  for (const key of keys) {
    if (typeof key === 'string') policy.names.add(plainName(key));
    else addPattern(policy.namePatterns, key);
  }
  for (const pattern of patterns) addPattern(policy.textPatterns, pattern);
  const newlyExempt = exempt.map(plainName).filter((name) => !policy.exempt.has(name));
  for (const name of newlyExempt) policy.exempt.add(name);
  clearCaches();
  return () => {
    if (option === false) policy.enabled ||= wasEnabled;
    for (const name of newlyExempt) policy.exempt.delete(name);
    clearCaches();
  };
}

function clearCaches(): void {
  for (const cache of caches) cache.clear();
}

function addPattern(patterns: RegExp[], { source, flags }: RegExp): void {
  const pattern = new RegExp(source, `${flags.replace(/[gy]/g, '')}g`);
  if (!patterns.some((known) => String(known) === String(pattern))) patterns.push(pattern);
}

/** A key without letter case and separators: `X-Api-Key` becomes `xapikey`. */
export function plainName(key: string): string {
  return key.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
}
