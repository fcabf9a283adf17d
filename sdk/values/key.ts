import { LIMITS } from '../base/limits';
import { DATABASE_RULES, type DatabaseRule } from '../redact/database-error';
import { plainName, policy, policyCache } from '../redact/policy';
import { safeText } from '../redact/safe-text';
import { secrecyOf } from '../redact/secret-key';
import { isSecretInPair } from '../redact/secret-pair';
import { PAIR_VALUE_KEYS, type Secrecy } from '../redact/secret-rules';
import { isSecretValue } from '../redact/secret-value';
import type { PackedText } from './byte-writer';

/** All that writing needs to know about a key. Services use few keys, so each is worked out once. */
export interface Key {
  /** The key inside an object. */
  readonly text: string;
  /** The key as a field of a line or span, moved to `fields.<text>` if the line has its own. */
  readonly name: string;
  /** Whether the key can hold a secret. `hidesValue` judges a given value. */
  readonly secret: boolean;
  readonly secrecy: Secrecy | undefined;
  /** Whether a name beside it can make it a secret, as with `value` in `{ name, value }`. */
  readonly paired: boolean;
  /** Set if a database's error may hold the app's values under this key. */
  readonly databaseRule: DatabaseRule | undefined;
  /** Whether `text` was cut or redacted, and so may equal that of another key. */
  readonly altered: boolean;
  /** `,"<name>":`, once a line has had it. */
  encoded: PackedText | undefined;
}

/** The keys that a line writes itself. */
export const LINE_KEYS: ReadonlySet<string> = new Set([
  'timestamp',
  'level',
  'message',
  'trace_id',
  'span_id',
  'trace_flags',
  'error',
  'replayed',
  'replay_dropped',
  'fields_dropped',
]);

const CACHE_SIZE = 4_096;
const keys = policyCache<Key>();

export function keyFor(given: string): Key {
  return keys.get(given) ?? makeKey(given);
}

/** Whether `[redacted]` is written in place of this value. `holder` is the object that has it. */
export function hidesValue(key: Key, value: unknown, holder?: object): boolean {
  if (key.secret) return isSecretValue(key.secrecy!, value);
  if (holder === undefined) return false;
  if (key.paired && isSecretInPair(holder, value)) return true;
  return !Object.is(withoutDatabaseValues(key, value, holder), value);
}

/**
 * A property of a database's error with its names and without its values, or else `value` itself.
 * Call it before `hidesValue`, which would hide the whole property.
 */
export function withoutDatabaseValues(key: Key, value: unknown, holder?: object): unknown {
  return key.databaseRule && holder ? key.databaseRule(value, holder) : value;
}

/** A key that is written exactly as it is named. */
export function lineKey(name: string): Key {
  return {
    text: name,
    name,
    secret: false,
    secrecy: undefined,
    paired: false,
    databaseRule: undefined,
    altered: false,
    encoded: undefined,
  };
}

/** The key for a field that must make way for another of its name. */
export function movedKey(key: Key): Key {
  return lineKey(`fields.${key.name}`);
}

function makeKey(given: string): Key {
  const safe = safeText(given, LIMITS.key);
  // Assigning `__proto__` would set a prototype, and OTel drops an empty key.
  const text = safe === '__proto__' || safe === '' ? `fields.${safe}` : safe;
  // `fields.level` moves on to `fields.fields.level`, or it could meet a moved `level`.
  const name = LINE_KEYS.has(text.replace(/^(?:fields\.)+/, '')) ? `fields.${text}` : text;
  const secrecy = secrecyOf(given.slice(-LIMITS.key));
  const paired = policy.enabled && PAIR_VALUE_KEYS.has(plainName(text));
  const isJudged = policy.enabled && !policy.exempt.has(plainName(text));
  const key = {
    text,
    name,
    secret: secrecy !== undefined,
    secrecy,
    paired,
    databaseRule: isJudged ? DATABASE_RULES.get(text) : undefined,
    altered: text !== given,
    encoded: undefined,
  };
  if (keys.size >= CACHE_SIZE) keys.clear();
  if (given.length <= LIMITS.key) keys.set(given, key);
  return key;
}
