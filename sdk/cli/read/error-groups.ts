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

/** One occurrence of an error. All its parts come from the same line. */
interface Example {
  readonly type: string;
  readonly message: string;
  readonly frame: string;
  readonly traceId: string;
}

export interface Group {
  readonly fingerprint: string;
  readonly services: Set<string>;
  readonly versions: Set<string>;
  count: number;
  first: number;
  last: number;
  /** The latest that has a trace id, since a trace store is likeliest to have that trace still. */
  example: Example;
  exampleTime: number;
}

/** Counts the lines of each error, for `--group`. */
export class ErrorGroups {
  readonly groups = new Map<string, Group>();
  /** For each service, when each of its versions first wrote a line. */
  readonly #versions = new Map<string, Map<string, number>>();
  /** The lines whose group did not fit. */
  leftOut = 0;

  addTrace(lines: SavedLine[]): void {
    // A replayed line was written only because of another, so it would be counted only at times.
    const all = lines.filter(
      (line) =>
        (line.error ?? line.severity >= Severity.ERROR) && line.attributes.replayed !== true,
    );
    // For a 5xx, pino-http makes up an error. It counts only where no other line shows the failure.
    const real = all.filter(
      (line) => !/^failed with status code \d+$/.test(line.error?.message ?? ''),
    );
    const logged = real.filter((line) => line.error && !isPrinted(line));
    const errors = (real.length > 0 ? real : all).filter(
      (line) => !isPrinted(line) || !logged.some((other) => isPrintOf(line, other)),
    );
    // A summary has no error of its own when that was logged already, here or downstream.
    const explaining = errors.filter((line) => line.error ?? !isSummary(line));
    for (const line of explaining.length > 0 ? explaining : errors) this.#add(line);
  }

  /** Takes every trace, failed or not, to learn which version of a service is the latest. */
  noteVersions(lines: SavedLine[]): void {
    for (const { service, version, time } of lines) {
      if (!version || Number.isNaN(time)) continue;
      if (!this.#versions.has(service) && this.#versions.size < MAX_GROUPS)
        this.#versions.set(kept(service, MAX_NAME), new Map());
      const starts = this.#versions.get(service);
      if (!starts || time >= (starts.get(version) ?? Infinity)) continue;
      starts.set(kept(version, MAX_NAME), time);
      if (starts.size > MAX_NAMES) starts.delete([...starts.keys()][0]!);
    }
  }

  /** One text for each group: the errors that came with the latest version, and then the most frequent. */
  texts(look: Look, asJson: boolean): string[] {
    return [...this.groups.values()]
      .map((group) => ({ group, isNew: this.#isNew(group) }))
      .sort((a, b) => Number(b.isNew) - Number(a.isNew) || b.group.count - a.group.count)
      .map(({ group, isNew }) =>
        asJson ? groupJson(group, isNew) : groupText(group, isNew, look),
      );
  }

  /** Whether only the latest version has the error, in a log that also has an earlier version. */
  #isNew({ services, versions }: Group): boolean {
    if (versions.size !== 1 || services.size === 0) return false;
    return [...services].every((service) => {
      const starts = [...(this.#versions.get(service) ?? [])].sort((a, b) => b[1] - a[1]);
      return starts.length > 1 && versions.has(starts[0]![0]);
    });
  }

  #add(line: SavedLine): void {
    const error = line.error ?? errorInWords(line);
    const given = textOf(line.attributes['error.fingerprint']);
    const fingerprint = kept(given ?? fingerprintOf(error), MAX_TEXT);
    const group = this.groups.get(fingerprint) ?? this.#open(fingerprint, exampleOf(line, error));
    if (!group) return void this.leftOut++;
    group.count++;
    if (line.time < group.first) group.first = line.time;
    if (line.time > group.last) group.last = line.time;
    if (line.traceId && (!group.example.traceId || !(line.time < group.exampleTime)))
      [group.example, group.exampleTime] = [exampleOf(line, error), line.time];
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

  #open(fingerprint: string, example: Example): Group | undefined {
    if (this.groups.size >= MAX_GROUPS) return undefined;
    const group: Group = {
      fingerprint,
      services: new Set(),
      versions: new Set(),
      count: 0,
      first: Infinity,
      last: -Infinity,
      example,
      exampleTime: -Infinity,
    };
    this.groups.set(fingerprint, group);
    return group;
  }
}

function isPrinted({ attributes }: SavedLine): boolean {
  return attributes['log.iostream'] !== undefined;
}

/** A print that came after the logged line has no error of its own, but only the error's message. */
function isPrintOf(printed: SavedLine, logged: SavedLine): boolean {
  if (printed.error)
    return printed.attributes['error.fingerprint'] === logged.attributes['error.fingerprint'];
  const { type, message } = logged.error!;
  return printed.message.includes(message || type);
}

function exampleOf({ traceId }: SavedLine, error: ErrorRecord): Example {
  return {
    type: kept(error.type, MAX_NAME),
    message: kept(error.message, MAX_TEXT),
    frame: kept(topFrame(error), MAX_TEXT),
    traceId,
  };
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

function groupJson(group: Group, isNew: boolean): string {
  const { type, message, frame, traceId } = group.example;
  return jsonText({
    fingerprint: group.fingerprint,
    count: group.count,
    first_seen: isoTime(group.first),
    last_seen: isoTime(group.last),
    services: [...group.services],
    versions: [...group.versions],
    type: type || null,
    message,
    frame: frame || null,
    trace_id: traceId || null,
    ...(isNew && { new: true }),
  });
}

function groupText(group: Group, isNew: boolean, { paint }: Look): string {
  const { type, message, frame, traceId } = group.example;
  const pairs = (values: Record<string, string | null>): string =>
    Object.entries(values)
      .flatMap(([name, value]) => (value ? `${paint('dim', `${name}=`)}${clean(value)}` : []))
      .join(' ');
  const details = [
    frame && frameText(`at ${frame}`),
    pairs({ first: isoTime(group.first), last: isoTime(group.last) }),
    pairs({ services: [...group.services].join(), versions: [...group.versions].join() }),
    pairs({ fingerprint: group.fingerprint, trace_id: traceId }),
  ];
  const heading = `${paint('bold', `×${group.count}`)}  ${paint('red', clean(type ? `${type}: ${message}` : message))}`;
  const mark = isNew ? paint('yellow', '  (new)') : '';
  return [heading + mark, ...details.filter(Boolean).map((text) => `  ${text}`), ''].join('\n');
}
