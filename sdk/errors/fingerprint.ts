import { createHash } from 'node:crypto';
import { LIMITS } from '../base/limits';
import { isJsonObject, type Json, type JsonObject } from '../values/json';
import { appFrames, type Frame } from './app-frames';
import { nameInEngineError } from './engine-errors';

const TOP_FRAMES = 3;
const MESSAGE_READ = 1_000;
const PATTERN_LENGTH = 100;

/** V8 gives these names to functions that have none. */
const ANONYMOUS = /^(?:<anonymous>|<computed>|_onTimeout|_onImmediate|eval|)$/;
/** Where the folder names the route, every route has the same function in the same file. */
const ROUTE_FILE = /^(?:handler?|default|[A-Z]+) (?:index|route|\+server)$/;
/** A short name this far along a line is a minifier's, and changes with each build. */
const MINIFIED = { length: 2, column: 200 };
/** The parts of a file's name that a bundler makes, and that change with a build. They are removed in this order. */
const BUILD_MARKS = [
  // All of Turbopack's `[root]__3f9a1c2e._`, whose first part changes with the modules in the chunk.
  /^.*\._$/,
  // The hash in `chunk-5XQ2HM7A`, `main.3f9a1c2e` and `412.3f9a1c2e.chunk`.
  /[.-](?=[\w-]{0,7}[\dA-Z])(?:[\w-]{8}|[\da-f]{9,32})(?=(?:\.(?:chunk|bundle|min))?$)/,
  // A hexadecimal hash of another length, or in another place: `3f9a1c2e5b`, `app_3f9a1c.server`.
  /(?:^|[._-])(?=[a-f]*\d)(?=\d*[a-f])[\da-f]{6,64}(?=[._-]|$)/g,
  // A chunk's number.
  /^\d+(?=(?:\.(?:chunk|bundle))?$)/,
];
/** The minifier's variable that starts a message such as "t.total is not a function". */
const MINIFIED_VARIABLE = /^[\w$]{1,2}(?=[. ].*is not )|^[\w$]{1,2}(?= is not )/;
/** Quoted text is data, but for the property in V8's "(reading 'id')". */
const QUOTED = /(?<!\w|\((?:reading|setting) )(["'`])(?:.*?\1(?!\w)|.*)/g;
/** A word with a digit, an address, a path, or a long or hexadecimal id. */
const VARIES = /[\d@/\\]|[\w-]{20}|^[a-f-]{8,}\W?$/i;

/** What the running process knows of an error beyond its record. */
export interface Circumstances {
  /** The name of the database or HTTP call that failed with it. */
  readonly call?: string | undefined;
  /** Gives the route or job that it happened in. */
  readonly unitName?: () => string | undefined;
}

/**
 * Names the bug behind a safe error record, alike in every process, machine and release.
 * People save fingerprints in alerts and tickets: a change here makes every known bug look new.
 */
export function fingerprintOf(record: JsonObject, { call, unitName }: Circumstances = {}): string {
  const given = givenFingerprint(record);
  if (given) return given;
  const links = chainOf(record).map((error) => ({ error, places: topPlaces(error) }));
  const places = links.flatMap((link) => link.places);
  const path = typeof record.path === 'string' ? record.path : '';
  // One file can hold many anonymous functions. The innermost `withSpan` gives one a name, or else its unit.
  const hasAnonymousTop = links.some(({ places: [top] }) => top && !hasTellingName(top));
  const span = hasAnonymousTop ? path.slice(path.lastIndexOf('/') + 1) : '';
  const unit = hasAnonymousTop && span === '' ? unitName?.() : undefined;
  // A message may hold data that no pattern knows, such as a user's name, so it is the last resort.
  const isNamed = span !== '' || places.some(hasTellingName);
  const parts = links.map(({ error, places }) => {
    const pattern = isNamed ? '' : messagePattern(withoutMinifiedName(error));
    const name = nameInEngineError(error.type, error.message);
    return [
      error.type,
      error.code,
      places,
      ...(isNamed ? [] : [error.status ?? error.statusCode, pattern]),
      ...(name && !pattern.includes(name) ? [name] : []),
    ];
  });
  // Nothing is added for an error with no call and no unit, so that its fingerprint is what it has always been.
  const more = call || unit ? [call, unit] : [];
  const text = JSON.stringify([parts, isNamed ? span : path, ...more]);
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}

/** The `fingerprint` that the error has already, or else the outermost one among its causes. */
export function givenFingerprint(record: JsonObject): string | undefined {
  return chainOf(record)
    .map(({ fingerprint }) => fingerprint)
    .find((each): each is string => typeof each === 'string' && each !== '');
}

/** The first of `errors` stands in for a cause. How many others failed with it varies. */
function chainOf(record: JsonObject): JsonObject[] {
  const chain: JsonObject[] = [];
  let link: Json | undefined = record;
  while (isJsonObject(link) && chain.push(link) < LIMITS.errorsInChain) {
    link = link.cause ?? (Array.isArray(link.errors) ? link.errors[0] : undefined);
  }
  return chain;
}

/** Each as "function file". A Set, so that the depth of a recursion does not count. */
function topPlaces(error: JsonObject): string[] {
  const places = new Set<string>();
  for (const frame of appFrames(error)) {
    if (places.add(`${functionName(frame)} ${fileName(frame)}`).size === TOP_FRAMES) break;
  }
  return [...places];
}

function hasTellingName(place: string): boolean {
  return !place.startsWith(' ') && !ROUTE_FILE.test(place);
}

/** Without `async`, the receiver, an alias or Rollup's `$1`: they vary by caller, Node and build. */
function functionName({ name, column }: Frame): string {
  const words = name.split(' [as ', 1)[0]!.split(/[ .]/);
  const own = words.at(-1)!.replace(/\$\d+$/, '');
  const isMinified = own.length <= MINIFIED.length && column > MINIFIED.column;
  return isMinified || ANONYMOUS.test(own) ? '' : own;
}

/** Without folders, since the text does not say where the deployment's end and the app's begin. */
function fileName({ file }: Frame): string {
  const path = file.split('?', 1)[0]!;
  const name = path.slice(path.lastIndexOf('/') + 1);
  const stem = name.replace(/\.[cm]?[jt]sx?$/, '');
  return BUILD_MARKS.reduce((rest, mark) => rest.replace(mark, ''), stem);
}

function withoutMinifiedName(error: JsonObject): Json | undefined {
  const { message } = error;
  const isMinified =
    typeof message === 'string' && (appFrames(error)[0]?.column ?? 0) > MINIFIED.column;
  return isMinified ? message.replace(MINIFIED_VARIABLE, '_') : message;
}

/** The message's first line, with a `*` for each run of numbers, ids and quoted text. */
function messagePattern(message: Json | undefined): string {
  if (typeof message !== 'string') return '';
  return message
    .trimStart()
    .slice(0, MESSAGE_READ)
    .split('\n', 1)[0]!
    .replace(QUOTED, '0')
    .replace(/\S+/g, (word) => (VARIES.test(word) ? '*' : word))
    .replace(/\*(?: \*)+/g, '*')
    .slice(0, PATTERN_LENGTH);
}
