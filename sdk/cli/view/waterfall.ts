import { Severity } from '../../base/severity';
import type { JsonObject } from '../../values/json';
import { folderFor, standIn } from './fold';
import type { TraceLine, TraceSpan } from './trace';
import { clean, errorRows, lineRows, spanText, type Look } from './rows';
import { inOrder } from './span-contents';
import type { ShownTrace } from './shown-trace';
import { isoTime } from './trace-json';

const BAR_WIDTH = 16;
const MAX_INDENT = 24;
const MAX_SERVICE_WIDTH = 20;

/** A trace as a tree of spans with duration bars, each span with its lines in place. */
export function waterfall(trace: ShownTrace, look: Look): string {
  const { paint } = look;
  const { spans, lines } = trace;
  const ids = new Set(spans.map(({ spanId }) => spanId).filter(Boolean));
  const contentsOf = inOrder(trace);
  const folder = folderFor(trace, look.isSelected);
  const start = spans[0]?.time ?? 0;
  const total = Math.max(...spans.map(({ end }) => end - start), 0);
  const serviceWidth = [...spans, ...lines].reduce(
    (width, { service }) => Math.max(width, nameOf(service).length),
    0,
  );
  const withLoggedStack = servicesOf(
    lines.filter(({ attributes, isTrail }) => !isTrail && 'exception.stacktrace' in attributes),
  );
  const withException = servicesOf(spans.filter(({ exceptions }) => exceptions.length > 0));
  const rows: string[] = [];
  const shown = new Set<TraceSpan>();

  const addRow = (timing: string, service: string, depth: number, text: string): void => {
    const name = nameOf(service).padEnd(serviceWidth);
    const indent = '  '.repeat(Math.min(depth, MAX_INDENT));
    rows.push(`${timing}  ${name && `${paint('dim', name)}  `}${indent}${text}`);
  };
  const noTiming = ' '.repeat(BAR_WIDTH + 9);
  const timeOf = ({ time }: TraceLine): string =>
    look.isSaved ? paint('dim', (isoTime(time) ?? '').padEnd(noTiming.length)) : noTiming;
  const addLine = (line: TraceLine, depth: number): void =>
    lineRows(line, look).forEach((text, index) =>
      index ? addRow(noTiming, '', depth, text) : addRow(timeOf(line), line.service, depth, text),
    );

  /** A service's error is shown once: by its lines, else by its exceptions, else by a span's status. */
  const failureRows = (span: TraceSpan, contents: (TraceSpan | TraceLine)[]): string[] => {
    const { service, statusMessage } = span;
    if (withLoggedStack.has(service)) return [];
    if (withException.has(service))
      return ownExceptions(span, contents).flatMap((each) => errorRows(each, look, true));
    return statusMessage ? [paint('red', clean(statusMessage))] : [];
  };

  /** Adds the row of one span, or of a run of like spans, and the rows under it. */
  const addRun = (run: TraceSpan[], parent: TraceSpan | undefined, depth: number): void => {
    if (run.every((span) => shown.has(span))) return;
    for (const span of run) shown.add(span);
    const isFolded = run.length > 1;
    const span = isFolded ? standIn(run) : run[0]!;
    const times = run.map(({ time, end }) => Math.max(end - time, 0));
    const timing =
      paint(span.failed ? 'red' : 'green', bar(span, start, total)) +
      duration(times.reduce((sum, ms) => sum + ms)).padStart(9);
    const note = isFolded ? `×${run.length} (longest ${duration(Math.max(...times))})` : undefined;
    addRow(timing, span.service, depth, spanText(span, parent, look, note));
    const contents = run.flatMap(contentsOf);
    for (const text of failureRows(span, contents)) addRow(noTiming, '', depth + 1, text);
    // The only lines under a run are the summaries of units that went well.
    const items = isFolded
      ? folder.likeSpans(contents.filter((item) => 'parentId' in item))
      : folder.runsIn(contents);
    for (const item of items) addItem(item, span, depth + 1);
  };
  const addItem = (
    item: TraceSpan[] | TraceLine,
    parent: TraceSpan | undefined,
    depth: number,
  ): void => (Array.isArray(item) ? addRun(item, parent, depth) : addLine(item, depth));

  const outermost = [
    ...spans.filter(({ parentId }) => !ids.has(parentId)),
    ...lines.filter(({ spanId }) => !ids.has(spanId)),
  ].sort((a, b) => Math.floor(a.time) - Math.floor(b.time));
  for (const item of folder.runsIn(outermost)) addItem(item, undefined, 0);
  // What is left are spans whose parents form a cycle.
  for (const span of spans) addRun([span], undefined, 0);
  return [heading(trace, look), ...rows, ''].join('\n');
}

/** Other SDKs record an exception on each span that it passes. It shows on the innermost. */
function ownExceptions(span: TraceSpan, contents: (TraceSpan | TraceLine)[]): JsonObject[] {
  const textOf = (each: JsonObject): string =>
    `${clean(each['exception.type'])}\n${clean(each['exception.message'])}`;
  const inner = new Set(
    contents.flatMap((each) =>
      'parentId' in each && each !== span && each.service === span.service
        ? each.exceptions.map(textOf)
        : [],
    ),
  );
  return span.exceptions.filter((each) => !inner.has(textOf(each)));
}

function nameOf(service: string): string {
  return clean(service.slice(0, MAX_SERVICE_WIDTH)).slice(0, MAX_SERVICE_WIDTH);
}

function servicesOf(items: (TraceSpan | TraceLine)[]): Set<string> {
  return new Set(items.map(({ service }) => service));
}

function heading(trace: ShownTrace, { paint }: Look): string {
  const request = [...trace.spans, ...trace.lines].find(({ attributes }) => attributes.request_id);
  const ids = `trace_id=${clean(trace.id)}${request ? ` request_id=${clean(request.attributes.request_id)}` : ''}`;
  return `${verdict(trace, paint)}  ${paint('dim', ids)}`;
}

function verdict({ failed, spans, lines }: ShownTrace, paint: Look['paint']): string {
  if (failed) return paint('red', '✖ failed');
  if (spans.some(({ attributes }) => attributes['spanlog.unfinished']))
    return paint('yellow', '! unfinished');
  // Go records a panic as an exception, and sets no status.
  const hasWarning =
    lines.some(({ severity }) => severity >= Severity.WARN) ||
    spans.some(({ exceptions }) => exceptions.length > 0);
  return hasWarning ? paint('yellow', '! warning') : paint('green', '✔ ok');
}

function bar(span: TraceSpan, start: number, total: number): string {
  const column = (time: number): number => (total > 0 ? ((time - start) / total) * BAR_WIDTH : 0);
  const from = Math.min(Math.floor(column(span.time)), BAR_WIDTH - 1);
  const to = Math.min(Math.max(Math.round(column(span.end)), from + 1), BAR_WIDTH);
  return (' '.repeat(from) + '█'.repeat(to - from)).padEnd(BAR_WIDTH);
}

function duration(ms: number): string {
  if (ms >= 1_000) return `${(ms / 1_000).toFixed(1)} s`;
  return `${Math.max(ms, 0).toFixed(ms < 10 ? 1 : 0)} ms`;
}
