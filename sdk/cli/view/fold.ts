import { Severity } from '../../base/severity';
import type { Json, JsonObject } from '../../values/json';
import type { TraceLine, TraceSpan } from './trace';
import { groupBy } from './span-contents';
import { isSummary, type ShownTrace } from './shown-trace';

// A run of like spans shows as one row, so that an N+1 is seen at once.

export const MIN_REPEATS = 3;
/** A loop can make several calls in each turn, such as a wait for a connection and then a query. */
const MAX_CALLS_A_TURN = 8;
/** Likeness is judged on the start of a text. */
const MAX_TEXT = 1_000;

const URLS = ['url.full', 'url.path', 'http.url', 'http.target'];
const QUERIES = ['db.query.text', 'db.statement'];
const STATUSES = [
  'http.response.status_code',
  'http.status_code',
  'rpc.response.status_code',
  'rpc.status_code',
];
/** With the name and the service, these say what a span does. */
const IDENTIFYING = [...URLS, ...QUERIES, ...STATUSES, 'server.address', 'db.collection.name'];

export interface Folder {
  /** Puts each span in a list: with the like spans of its run, or alone. */
  runsIn(contents: (TraceSpan | TraceLine)[]): (TraceSpan[] | TraceLine)[];
  /** Groups the children of a run's spans. */
  likeSpans(spans: TraceSpan[]): TraceSpan[][];
}

/** A span that `--field` selects is not like one that it does not. */
export function folderFor(
  trace: ShownTrace,
  isSelected: (attributes: JsonObject) => boolean,
): Folder {
  const notable = notableIds(trace);
  const likenessOf = ({ service, name, attributes }: TraceSpan): string =>
    JSON.stringify([
      service,
      name.slice(0, MAX_TEXT),
      ...IDENTIFYING.map((key) => template(key, attributes[key] ?? null)),
      isSelected(attributes),
    ]);

  return {
    likeSpans: (spans) => [...groupBy(spans, likenessOf).values()],
    runsIn(contents) {
      const keys = contents.map((item) =>
        'parentId' in item && !notable.has(item.spanId) ? likenessOf(item) : undefined,
      );
      const folded: (TraceSpan[] | TraceLine)[] = [];
      for (let start = 0, end; start < contents.length; start = end) {
        end = endOfRun(keys, start);
        const item = contents[start]!;
        if (end - start > 1)
          folded.push(...this.likeSpans(contents.slice(start, end) as TraceSpan[]));
        else folded.push('parentId' in item ? [item] : item);
      }
      return folded;
    },
  };
}

/** The spans that have something to show, in themselves or anywhere under them. */
function notableIds({ spans, lines }: ShownTrace): Set<string> {
  const parentIds = new Map(spans.map(({ spanId, parentId }) => [spanId, parentId]));
  const notable = new Set<string>();
  for (const { spanId } of [
    ...spans.filter(isNotable),
    ...lines.filter((line) => !isRoutine(line)),
  ]) {
    for (
      let id: string | undefined = spanId;
      id !== undefined && !notable.has(id);
      id = parentIds.get(id)
    )
      notable.add(id);
  }
  return notable;
}

function isNotable({ failed, exceptions, attributes }: TraceSpan): boolean {
  return (
    failed ||
    exceptions.length > 0 ||
    Boolean(attributes['spanlog.unfinished'] ?? attributes.aborted)
  );
}

/** The summary of a unit that went well says no more than its span. */
export function isRoutine(line: TraceLine): boolean {
  const { severity, attributes } = line;
  return (
    isSummary(line) &&
    severity < Severity.WARN &&
    !attributes.slow &&
    !('exception.type' in attributes)
  );
}

/** The end of the whole turns that repeat from `start`, or else `start + 1`. */
function endOfRun(keys: (string | undefined)[], start: number): number {
  let longest = 1;
  for (let calls = 1; calls <= MAX_CALLS_A_TURN && keys[start + calls - 1]; calls++) {
    let length = calls;
    while (keys[start + length] === keys[start + length - calls]) length++;
    const turns = Math.floor(length / calls);
    if (turns >= MIN_REPEATS) longest = Math.max(longest, turns * calls);
  }
  return start + longest;
}

/** A URL or a query without the values that change from one call to the next. */
function template(key: string, value: Json): Json {
  if (typeof value !== 'string') return value;
  const text = value.slice(0, MAX_TEXT);
  if (QUERIES.includes(key))
    return text.replace(/'[^']*'|\b[\da-f-]{32,36}\b|(?<!\$)\b\d+\b/g, '?');
  if (!URLS.includes(key)) return text;
  const [, origin = '', path = ''] = /^(\w+:\/\/[^/]*)?([^?#]*)/.exec(text)!;
  return (
    origin + path.replace(/[^/]+/g, (part) => (/\d/.test(part) && !/^v\d$/.test(part) ? '*' : part))
  );
}

/** One span that stands for a run. A value that differs within the run is a template, or `…`. */
export function standIn(run: TraceSpan[]): TraceSpan {
  const first = run[0]!;
  const attributes: JsonObject = Object.fromEntries(
    Object.entries(first.attributes).map(([key, value]) => {
      const text = JSON.stringify(value);
      if (run.every((span) => JSON.stringify(span.attributes[key]) === text)) return [key, value];
      return [key, IDENTIFYING.includes(key) ? template(key, value) : '…'];
    }),
  );
  const time = Math.min(...run.map((span) => span.time));
  return { ...first, attributes, time, end: Math.max(...run.map(({ end }) => end)) };
}
