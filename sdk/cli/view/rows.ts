import { sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Severity } from '../../base/severity';
import { terminalText, type Paint } from '../../base/terminal-text';
import { pair, severityStyle } from '../../outputs/terminal-form';
import { isJsonObject, type Json, type JsonObject } from '../../values/json';
import { heapSize } from './heap-size';
import { isSummary } from './shown-trace';
import { MAX_STACK_LINES, type TraceLine, type TraceSpan } from './trace';

// The text of one span or one line. All that a sender wrote passes through `clean` or `pair`.

export interface Look {
  readonly paint: Paint;
  readonly stacks: boolean;
  /** Whether the lines come from a log. They then show their times. */
  readonly isSaved: boolean;
  /** Whether any `--field` matches. */
  readonly isSelected: (attributes: JsonObject) => boolean;
}

/** Attributes that are shown in another form, or that add nothing for a reader. */
const HIDDEN =
  /^(?:(?:http|url|server|client|network|user_agent|exception|error|rpc|job)\.|db\.(?:operation|collection|namespace)|net\.(?:host|peer)\.|code\.(?:file|function|line)|(?:service\.(?:name|version)|request_id|replayed|duration_ms|thread\.(?:id|name))$)/;
/** The spans above a summary line show its calls one by one. */
const HIDDEN_ON_SUMMARY = new RegExp(`${HIDDEN.source}|^(?:db|http)_(?:calls|ms)$`);
/** In a log, no span shows the URL or the duration of a line, so the line shows them. */
const HIDDEN_IN_LOG =
  /^(?:(?:exception|error)\.|(?:service\.(?:name|version)|replayed|pid|hostname)$)/;
const MAX_TEXT = 400;
const MAX_ENTRIES = 100;
const NOTHING = /^$/;
const HERE = process.cwd() + sep;
const HERE_AS_URL = pathToFileURL(HERE).href;

export function clean(value: Json | undefined): string {
  return terminalText(shorten(typeof value === 'string' ? value : JSON.stringify(value ?? '')));
}

function shorten(text: string): string {
  return text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT)}…` : text;
}

/** The value is cut before it is escaped, since escaping megabytes of controls takes seconds. */
function shortPair(name: string, value: Json): string {
  if (typeof value === 'string') return shorten(pair(name, value.slice(0, MAX_TEXT)));
  return shorten(pair(name, 0).slice(0, -1) + clean(value));
}

/** The fields of `attributes` that `known` does not have already. */
function fieldsText(attributes: JsonObject, hidden: RegExp, known: JsonObject = {}): string {
  return Object.entries(attributes)
    .filter(([name, value]) => !hidden.test(name) && known[name] !== value)
    .map(([name, value]) => shortPair(name, value))
    .join(' ');
}

function joined(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join('  ');
}

/** `note` stands between the span's name and its fields. */
export function spanText(
  span: TraceSpan,
  parent: TraceSpan | undefined,
  { paint }: Look,
  note?: string,
): string {
  const { attributes, failed } = span;
  // Many SDKs of other languages still use the `http.*` names of OTel's earlier conventions.
  const url =
    attributes['url.full'] ??
    attributes['url.path'] ??
    attributes['http.url'] ??
    attributes['http.target'];
  const path =
    typeof url === 'string' && !span.name.includes(' ') && url.replace(/^\w+:\/\/[^/]*/, '');
  const status =
    attributes['http.response.status_code'] ??
    attributes['http.status_code'] ??
    attributes['rpc.response.status_code'];
  const name = [clean(span.name), path && clean(path), status && `→ ${clean(status)}`]
    .filter(Boolean)
    .join(' ');
  // A field shows where it is set, and again where it enters another service.
  const fields = fieldsText(
    attributes,
    HIDDEN,
    parent?.service === span.service ? parent.attributes : {},
  );
  return joined(
    failed ? paint('red', `✖ ${name}`) : paint('bold', name),
    note && paint('yellow', note),
    fields && paint('dim', fields),
  );
}

export function lineRows(line: TraceLine, look: Look): string[] {
  const { attributes, severity } = line;
  const { paint } = look;
  const usual = look.isSaved ? HIDDEN_IN_LOG : HIDDEN;
  // In a log, a summary without a duration gives no bar that would show its route.
  const hasSpan = line.traceId && isSummary(line) && (!look.isSaved || 'duration_ms' in attributes);
  const hidden = hasSpan ? HIDDEN_ON_SUMMARY : usual;
  // A trace's heading has its request id.
  const known: JsonObject = line.traceId ? { request_id: attributes.request_id ?? null } : {};
  const { stack } = attributes;
  if (isBareStack(stack)) known.stack = stack!;
  const lists: string[] = [];
  for (const [name, value] of Object.entries(attributes)) {
    const entries = hidden.test(name) ? undefined : entriesOf(value);
    if (!entries) continue;
    known[name] = value;
    lists.push(...listRows(name, entries).map((text) => paint('dim', text)));
  }
  const fields = fieldsText(attributes, hidden, known);
  const level = paint(severityStyle(severity), clean(line.level || 'log').toUpperCase());
  const mark = line.isTrail ? '(trail)' : attributes.replayed === true && '(replayed)';
  const row = joined(
    `${level} ${clean(line.message)}`,
    mark && paint('cyan', mark),
    fields && paint('dim', fields),
  );
  if (attributes['exception.type'] === undefined) {
    const frames = isBareStack(stack)
      ? errorRows({ 'exception.stacktrace': stack! }, look, true)
      : [];
    return [row, ...frames.slice(1), ...lists];
  }
  // A 4xx is no fault of the code, so its stack is noise.
  return [
    row,
    ...errorRows(attributes, look, severity >= Severity.ERROR).map((text) => `  ${text}`),
    ...lists,
  ];
}

/** The entries of a list of objects, such as `units`. A log store gives such a list as JSON text. */
function entriesOf(value: Json): JsonObject[] | undefined {
  try {
    const isText = typeof value === 'string' && value.startsWith('[{');
    const list = isText ? (JSON.parse(value) as Json) : value;
    const isList = Array.isArray(list) && list.length > 0 && list.every(isJsonObject);
    return isList && heapSize(list) < Infinity ? list : undefined;
  } catch {
    return undefined;
  }
}

function listRows(name: string, entries: JsonObject[]): string[] {
  const rows = entries.slice(0, MAX_ENTRIES).map((entry) => `    ${fieldsText(entry, NOTHING)}`);
  const more = entries.length - rows.length;
  return [`  ${clean(name)}:`, ...rows, ...(more > 0 ? [`    and ${more} more`] : [])];
}

/** Frames with no error above them, as the watchdog writes for a block. */
export function isBareStack(stack: Json | undefined): boolean {
  return typeof stack === 'string' && isFrame(stack);
}

function isFrame(text: string): boolean {
  return /^\s+at /.test(text);
}

/** In Java, only the JDK's frames can be distinguished from the app's. */
function isAppFrame(frame: string): boolean {
  if (/\.(?:java|kt):\d+\)$/.test(frame)) return !/^\s+at (?:java|jdk|sun)\./.test(frame);
  return /:\d+:\d+\)?$/.test(frame) && !/node:|node_modules/.test(frame);
}

export function frameText(frame: string): string {
  return clean(frame.trim().replace(HERE_AS_URL, '').replace('file://', '').replace(HERE, ''));
}

/** An error, its code and path, and its causes, each with the first frame that is the app's. */
export function errorRows(
  attributes: JsonObject,
  { paint, stacks }: Look,
  frames: boolean,
): string[] {
  const rows = [
    paint(
      'red',
      `${clean(attributes['exception.type'])}: ${clean(attributes['exception.message'])}`,
    ),
  ];
  const details = ['code', 'path'].flatMap((name) => {
    const value = attributes[`error.${name}`];
    return value === undefined ? [] : shortPair(name, value);
  });
  if (details.length > 0) rows.push(`  ${details.join(' ')}`);
  const stack = attributes['exception.stacktrace'];
  const stackRows = typeof stack === 'string' ? stack.trimEnd().split('\n', MAX_STACK_LINES) : [];
  // Python and Go write their frames in other forms, which are shown whole or not at all.
  if (stacks && stackRows.length > 1 && !stackRows.some(isFrame))
    return [
      ...rows,
      ...stackRows.map((text) => paint('dim', `  ${clean(shorten(text).replaceAll('\t', '  '))}`)),
    ];
  let wantsFrame = frames;
  for (const text of stackRows) {
    if (/^(?:Caused by|Includes): /i.test(text)) {
      rows.push(paint('red', clean(text)));
      wantsFrame = frames;
    } else if (isFrame(text) && (stacks || (wantsFrame && isAppFrame(text)))) {
      rows.push(paint('dim', `  ${frameText(text)}`));
      wantsFrame = false;
    }
  }
  return rows;
}
