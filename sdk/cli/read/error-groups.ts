import { ownCopy } from '../../base/own-copy';
import { Severity } from '../../base/severity';
import { appFrames } from '../../errors/app-frames';
import { fingerprintOf } from '../../errors/fingerprint';
import type { ErrorRecord } from '../../values/error-record';
import { isJsonObject, jsonText, type Json } from '../../values/json';
import { clean, frameText, type Look } from '../view/rows';
import { isSummary } from '../view/shown-trace';
import { isoTime } from '../view/trace-json';
import { textOf } from './saved-error';
import type { SavedLine } from './saved-line';
import { unitName } from './saved-trace';

export const MAX_GROUPS = 10_000;
const MAX_NAMES = 20;
const MAX_NAME = 100;
const MAX_TEXT = 400;

/** The type, message and frame are those of the first line. */
interface Group {
  readonly fingerprint: string;
  readonly type: string;
  readonly message: string;
  readonly frame: string;
  readonly services: Set<string>;
  readonly versions: Set<string>;
  count: number;
  first: number;
  last: number;
  /** Of the latest, which a trace store is likeliest to have still. */
  traceId: string;
}

/** Counts the lines of each error, for `--group`. */
export class ErrorGroups {
  readonly #groups = new Map<string, Group>();
  /** The lines whose group did not fit. */
  leftOut = 0;

  addTrace(lines: SavedLine[]): void {
    // A replayed line was written only because of another, so it would be counted only at times.
    const errors = lines.filter(
      (line) =>
        (line.error ?? line.severity >= Severity.ERROR) && line.attributes.replayed !== true,
    );
    // A summary has no error of its own when that was logged already, here or downstream.
    const explaining = errors.filter((line) => line.error ?? !isSummary(line));
    for (const line of explaining.length > 0 ? explaining : errors) this.#add(line);
  }

  /** One text for each group, the most frequent first. */
  texts(look: Look, asJson: boolean): string[] {
    const groups = [...this.#groups.values()].sort((a, b) => b.count - a.count);
    return groups.map((group) => (asJson ? groupJson(group) : groupText(group, look)));
  }

  #add(line: SavedLine): void {
    const error = line.error ?? errorInWords(line);
    const given = textOf(line.attributes['error.fingerprint']);
    const fingerprint = kept(given ?? fingerprintOf(error), MAX_TEXT);
    const group = this.#groups.get(fingerprint) ?? this.#open(fingerprint, error);
    if (!group) return void this.leftOut++;
    group.count++;
    if (line.time < group.first) group.first = line.time;
    if (line.time > group.last) group.last = line.time;
    if (line.traceId && (!group.traceId || !(line.time < group.last))) group.traceId = line.traceId;
    for (const [names, name] of [
      [group.services, line.service],
      [group.versions, line.version],
    ] as const) {
      if (!name || names.has(name)) continue;
      names.add(kept(name, MAX_NAME));
      // The first and the latest show when a bug came, and whether it is still there.
      if (names.size > MAX_NAMES) names.delete([...names][1]!);
    }
  }

  #open(fingerprint: string, error: ErrorRecord): Group | undefined {
    if (this.#groups.size >= MAX_GROUPS) return undefined;
    const group: Group = {
      fingerprint,
      type: kept(error.type, MAX_NAME),
      message: kept(error.message, MAX_TEXT),
      frame: kept(topFrame(error), MAX_TEXT),
      services: new Set(),
      versions: new Set(),
      count: 0,
      first: Infinity,
      last: -Infinity,
      traceId: '',
    };
    this.#groups.set(fingerprint, group);
    return group;
  }
}

function kept(text: string, max: number): string {
  return ownCopy(text.slice(0, max));
}

/** For a line at error level that has no error, such as `log.error('cache down')`, or a bare 500. */
function errorInWords(line: SavedLine): ErrorRecord {
  if (!isSummary(line)) return { type: '', message: line.message };
  // A fingerprint reads past the paths and numbers in a message, but not those in a code.
  const message = `${unitName(line)} failed`;
  return { type: '', message, code: message };
}

function topFrame(error: Json | undefined): string {
  if (!isJsonObject(error)) return '';
  const [frame] = appFrames(error);
  if (!frame) return topFrame(error.cause);
  const place = `${frame.file}:${frame.line}:${frame.column}`;
  return frame.name ? `${frame.name} (${place})` : place;
}

function groupJson(group: Group): string {
  return jsonText({
    fingerprint: group.fingerprint,
    count: group.count,
    first_seen: isoTime(group.first),
    last_seen: isoTime(group.last),
    services: [...group.services],
    versions: [...group.versions],
    type: group.type || null,
    message: group.message,
    frame: group.frame || null,
    trace_id: group.traceId || null,
  });
}

function groupText(group: Group, { paint }: Look): string {
  const { type, message, frame } = group;
  const pairs = (values: Record<string, string | null>): string =>
    Object.entries(values)
      .flatMap(([name, value]) => (value ? `${paint('dim', `${name}=`)}${clean(value)}` : []))
      .join(' ');
  const details = [
    frame && frameText(`at ${frame}`),
    pairs({ first: isoTime(group.first), last: isoTime(group.last) }),
    pairs({ services: [...group.services].join(), versions: [...group.versions].join() }),
    pairs({ fingerprint: group.fingerprint, trace_id: group.traceId }),
  ];
  const heading = `${paint('bold', `×${group.count}`)}  ${paint('red', clean(type ? `${type}: ${message}` : message))}`;
  return [heading, ...details.filter(Boolean).map((text) => `  ${text}`), ''].join('\n');
}
