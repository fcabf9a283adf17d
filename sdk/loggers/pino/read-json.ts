// pino's JSON is what is read, since that has been through the app's serialisers, mixins and
// `redact` paths. The call's own object shows which keys are the call's, and gives the error its identity.
import { hostname } from 'node:os';
import { severityOfOwnLevel, wellKnownSeverity } from '../../base/levels';
import { Lazy, Local } from '../../base/markers';
import { isError, isObject, peek } from '../../base/property';
import { Severity } from '../../base/severity';
import { standIn } from '../../errors/error-context';
import type { Draft } from '../../lines/draft';
import { countsAsError, readMessage } from '../../lines/read-call';
import {
  causeChain,
  errorMembers,
  errorMessage,
  errorType,
  isSuppressedError,
} from '../../values/error-parts';
import { hideInText } from '../../values/hide-secrets';
import type { JsonFields } from '../../values/json-line';
import { settingOf, type LastWrite, type PinoKeys } from './pino-internals';

const HOSTNAME = hostname();

const ID_KEY = /^(?:trace_id|span_id|trace_flags)$/;

/** Fills a draft from the fields of a line of pino's. */
export function readPinoFields(
  draft: Draft,
  fields: JsonFields,
  call: LastWrite,
  keys: PinoKeys,
): void {
  const given = call.lastObj ?? fields;
  const all = readMessageAndError(draft, fields, call, keys);
  // OTel's pino instrumentation adds the ids, which the line has already.
  const hasOwnIds = draft.span !== undefined && all.span_id === draft.span.spanId;
  // The call's fields come first. A second pass, for the bindings, costs less than a list of them.
  for (const wantsCalls of PASSES) {
    for (const name in all) {
      const isCalls = name === keys.nested || Object.hasOwn(given, name);
      if (isCalls !== wantsCalls || name === keys.message) continue;
      if (hasOwnIds && ID_KEY.test(name)) continue;
      const value = all[name];
      if ((!isCalls || given === fields) && isPinos(name, value, call)) continue;
      if (isCalls) draft.add(name, unflattened(peek(given, name), value), all);
      else draft.addBinding(name, value, all);
    }
  }
  draft.mayRepeat = true;
}

const PASSES = [true, false];

/** Gives a draft only the message and the error of a line of pino's. Returns the fields without that error. */
export function readMessageAndError(
  draft: Draft,
  fields: JsonFields,
  call: LastWrite,
  keys: PinoKeys,
): JsonFields {
  const inner = keys.nested ? fields[keys.nested] : undefined;
  const nested = isObject(inner) ? (inner as JsonFields) : undefined;
  readMessage(draft, fields[keys.message]);
  const errorKey = takeError(draft, nested ?? fields, call.lastObj ?? fields, call, keys.error);
  if (!errorKey) return fields;
  const rest = { ...(nested ?? fields) };
  delete rest[errorKey];
  return nested ? { ...fields, [keys.nested!]: rest } : rest;
}

/**
 * Whether this is a key of pino's own that is not exported as a field. A record has its own level and
 * time, and its resource names the process and the host.
 */
export function isPinos(name: string, value: unknown, { lastTime }: LastWrite): boolean {
  if (name === 'level' || name === 'time') return true;
  if (name === 'timestamp') return JSON.stringify(value) === lastTime;
  return (name === 'pid' && value === process.pid) || (name === 'hostname' && value === HOSTNAME);
}

/**
 * The call's own value where pino's JSON has lost something: it rounds a BigInt, and shows the insides
 * of `lazy()` and `local()`.
 */
function unflattened(given: unknown, parsed: unknown): unknown {
  if (typeof given === 'bigint') return Number(given) === parsed ? given : parsed;
  if (given instanceof Local && isObject(parsed)) return peek(parsed, 'value');
  return given instanceof Lazy && isObject(parsed) ? given : parsed;
}

/** Makes the first error among the fields, or pino's form of one, the line's error. Returns its key. */
function takeError(
  draft: Draft,
  fields: JsonFields,
  given: JsonFields,
  { lastLogger }: LastWrite,
  errorKey: string,
): string | undefined {
  if (!(errorKey in fields || 'err' in fields || 'error' in fields)) return undefined;
  for (const key of [errorKey, 'err', 'error']) {
    const shown = fields[key];
    // A serialiser or a `redact` path may have removed it, or left a text.
    if (shown === undefined) continue;
    const thrown = peek(given, key);
    // It only repeats the status. As an error, it would count a second time for each failure.
    if (isMadeUp(thrown)) return key;
    const isThrown = countsAsError(thrown, draft.scope);
    if (isThrown && isObject(shown)) {
      const isBare = key !== errorKey && !peek(settingOf(lastLogger, 'serializers'), key);
      const whole = isBare && { message: errorMessage(thrown), stack: peek(thrown, 'stack') };
      draft.setError(thrown, asShown(thrown, { ...whole, ...shown }, isBare));
    } else if (isThrown && shown === thrown) {
      draft.setError(thrown);
    } else if (typeof peek(shown, 'stack') === 'string') {
      draft.setError(revivedError(shown as JsonFields));
    } else continue;
    return key;
  }
  return undefined;
}

/**
 * pino joins the causes' messages and stacks to the error's own. A line keeps them apart, and takes
 * nothing from the thrown value that pino's `redact` paths and serialisers have not let through.
 */
function asShown(thrown: unknown, shown: JsonFields, hasCauses = false): object {
  const { aggregateErrors, ...parts } = shown;
  for (const key of ['message', 'stack']) {
    const [given, joined] = [peek(thrown, key), shown[key]];
    if (typeof given !== 'string' || typeof joined !== 'string') continue;
    // The line may have been redacted already.
    const own = joined.startsWith(given) ? given : hideInText(given);
    if (!joined.startsWith(own)) continue;
    parts[key] = own;
    if (hasCauses || joined !== own) parts.cause ??= causesOf(thrown);
  }
  // pino does not see a native SuppressedError's two errors. They pass if its stack did, as causes do.
  if (isSuppressedError(thrown) && !shown.suppressed && parts.stack === peek(thrown, 'stack')) {
    parts.errors = errorMembers(thrown).map((cause) => causesOf({ cause }));
  }
  if (Array.isArray(aggregateErrors)) {
    parts.errors = aggregateErrors.map((each: unknown, at) => {
      const member = peek(peek(thrown, 'errors'), at);
      return isObject(each) && isError(member) ? asShown(member, each as JsonFields) : each;
    });
  }
  return standIn(classless({ ...parts, type: undefined, name: errorType(thrown) }), thrown);
}

function causesOf(thrown: unknown): object | undefined {
  return causeChain(thrown)
    .slice(1)
    .reduceRight<object | undefined>((cause, link) => {
      const [message, stack] = [errorMessage(link), peek(link, 'stack')];
      return classless({ name: errorType(link), message, stack, cause });
    }, undefined);
}

/** The error behind one that a logger has serialised. */
export function revivedError({ type, aggregateErrors, ...parts }: JsonFields): object {
  return classless({ name: type, errors: aggregateErrors, ...parts });
}

/** An object that counts as a plain Error, so that its `name` is taken as its type. */
function classless(parts: JsonFields): object {
  return Object.setPrototypeOf({ ...parts }, Error.prototype) as object;
}

/** For a 5xx with no error that it knows of, pino-http makes one up. */
export function isMadeUp(thrown: unknown): boolean {
  return isError(thrown) && /^failed with status code \d+$/.test(errorMessage(thrown)!);
}

export function parseLine(json: string): JsonFields {
  try {
    const parsed: unknown = JSON.parse(json);
    if (isObject(parsed)) return parsed as JsonFields;
  } catch {
    // Not JSON: a `timestamp` function or a `streamWrite` hook can make any text.
  }
  return { msg: json.trimEnd() };
}

/** The severity of a level of pino's. A name of the app's own goes by its number. */
export function pinoSeverity(number: number, name: string | undefined): number {
  const byNumber = Math.min(
    Math.max(Math.floor(number * 0.4) - 3, Severity.TRACE),
    Severity.FATAL4,
  );
  return name ? (wellKnownSeverity(name) ?? severityOfOwnLevel(name, byNumber)) : byNumber;
}
