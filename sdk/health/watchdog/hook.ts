// All of this runs inside an interrupt, which can come between any two statements of the app's or of
// spanlog's. So it only reads, and the thread of write.worker.ts redacts, writes and exports. It runs
// no function of the app's. Nor does it run a RegExp, which would change the app's `RegExp.$1`.
import { performance as realPerformance } from 'node:perf_hooks';
import { trace, type SpanContext } from '@opentelemetry/api';
import type { Place } from '../../base/chain';
import { Lazy } from '../../base/markers';
import { realNow } from '../../base/real-time';
import type { Fields } from '../../context/field';
import type { FieldSet } from '../../context/field-set';
import { Scope } from '../../context/scope';
import { ScopedContext } from '../../context/scoped-context';
import { openUnits, type Unit } from '../../context/unit';
import type { Draft } from '../../lines/draft';
import { peekContext } from '../../otel/active-context';
import { peekServiceLog } from '../../outputs/logs';
import type { Json } from '../../values/json';
import { Slot, type Board } from '../board';
import { MAX_UNITS, unitEntry } from '../health-lines';
import { heapUsed, NEARLY_FULL, RECOVERED } from '../heap';
import { heapSizes } from '../heap-sizes';
import {
  copyPolicy,
  warningLine,
  type Frame,
  type RawEntry,
  type RawLine,
  type Report,
} from './report';

const STACK_FRAMES = 30;
const LAZY = '[lazy]';

/** What the watchdog calls through the inspector. Each report is JSON, or `undefined` if there is nothing to report any more. */
export interface Hook {
  blocked(beat: number, blockedMs: number): string | undefined;
  heap(beat: number): string | undefined;
  pause(): void;
}

export function createHook(
  board: Board,
  heapLimit: number,
  pauseMs: number,
  hasDebugger: () => boolean,
): Hook {
  // The inspector may deliver the watchdog's call late, when the block has long been over.
  const isStillBlocked = (beat: number): boolean =>
    board.get(Slot.BEAT) === beat && !board.get(Slot.STANDS_DOWN) && !hasDebugger();

  function blocked(beat: number, blockedMs: number): string | undefined {
    const stack = isStillBlocked(beat) ? stackBelow(blocked) : [];
    if (stack.length === 0) return undefined;
    const others = firstUnits(openUnits.last, 'previous');
    return readReport('event loop blocked', { blocked_ms: blockedMs }, stack, others, []);
  }

  function heap(beat: number): string | undefined {
    if (!isStillBlocked(beat)) return undefined;
    const { old, young } = heapUsed();
    // In a runaway allocation, the whole young generation can move to the old one in a single collection,
    // which ends the process. So once the old one is half full, the young one counts too.
    const used = old >= heapLimit * RECOVERED ? old + young : old;
    if (used < heapLimit * NEARLY_FULL || board.set(Slot.HEAP_IS_FULL, 1) === 1) return undefined;
    const keys = heapSizes(used, heapLimit);
    const oldest = firstUnits(openUnits.first, 'next');
    const report = readReport('heap nearly full', keys, stackBelow(heap), oldest, oldest);
    board.set(Slot.PAUSE, 1);
    return report;
  }

  /** Holds the app up until the report is out. It spins, since the interrupted code may itself be in `Atomics.wait`, which V8 cannot nest. */
  function pause(): void {
    const deadline = realNow() + pauseMs;
    while (board.get(Slot.PAUSE) === 1 && realNow() < deadline);
  }

  return { blocked, heap, pause };
}

/** The frames of the interrupted code. Empty if the event loop was between two callbacks. */
function stackBelow(hook: (...args: never[]) => unknown): Frame[] {
  const saved = Object.getOwnPropertyDescriptor(Error, 'prepareStackTrace');
  const { stackTraceLimit } = Error;
  // The app's formatter is app code, and Node's own runs RegExps for source maps. The first frame is
  // the inspector's expression.
  const value = (_: unknown, sites: NodeJS.CallSite[]): Frame[] => sites.slice(1).map(readFrame);
  if (!Reflect.defineProperty(Error, 'prepareStackTrace', { value, configurable: true }))
    return [textFrame('(unknown, since Error is frozen)')];
  try {
    Error.stackTraceLimit = STACK_FRAMES + 1;
    const holder: { stack?: unknown } = {};
    Error.captureStackTrace(holder, hook);
    // Inside a formatter, V8 calls no other, and gives its own text.
    const { stack } = holder;
    if (Array.isArray(stack)) return stack as Frame[];
    return String(stack).split('\n    at ').slice(2).map(textFrame);
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
    if (saved) Object.defineProperty(Error, 'prepareStackTrace', saved);
    else Reflect.deleteProperty(Error, 'prepareStackTrace');
  }
}

function readFrame(site: NodeJS.CallSite): Frame {
  return {
    text: (site as { toString(): string }).toString(),
    file: site.getFileName(),
    position: [site.getLineNumber() ?? 1, site.getColumnNumber() ?? 1],
    functionPosition: [site.getEnclosingLineNumber() ?? 1, site.getEnclosingColumnNumber() ?? 1],
  };
}

function textFrame(text: string): Frame {
  return { text, position: [1, 1], functionPosition: [1, 1] };
}

function firstUnits(start: Place<Unit> | undefined, step: 'next' | 'previous'): Unit[] {
  const units: Unit[] = [];
  for (let place = start; place && units.length < MAX_UNITS; place = place[step])
    units.push(place.value);
  return units;
}

/**
 * Builds a report: the held lines of the units in `replayed` and of the interrupted unit, and then the
 * warning, which has the interrupted code's ids and fields, and lists that unit before `others`.
 */
function readReport(
  message: string,
  keys: object,
  frames: Frame[],
  others: Unit[],
  replayed: Unit[],
): string {
  const context = peekContext();
  // Not `scopeOf`: it turns another library's baggage into fields, and redacting those runs RegExps.
  const scope = context instanceof ScopedContext ? (context.scope as Scope) : Scope.ROOT;
  const withBlocker = (units: Unit[]): Unit[] => [
    ...new Set(scope.unit ? [scope.unit, ...units] : units),
  ];
  const held = withBlocker(replayed).reverse().map(readHeld);
  const withheld = held.reduce((sum, each) => sum + each.withheld, 0);

  // The warning belongs to the service log, whose format may mask any field.
  const log = peekServiceLog();
  const isPlain = !log || log.plainOutlets?.() !== undefined;
  const fields = isPlain ? readFields(scope.peekFields()) : [];
  const units = withBlocker(others)
    .slice(0, MAX_UNITS)
    .map((unit) => unitEntry(unit, isPlain ? peekSummary(unit) : {}));
  const stack = frames.map(({ text }) => `    at ${text}`).join('\n') || undefined;
  const warning = warningLine(message, {
    ...keys,
    stack,
    units,
    lines_withheld: withheld || undefined,
  });
  const line: RawLine = {
    ...warning,
    span: idsOnly(trace.getSpanContext(context)),
    context: fields,
    contextKey: log?.contextKey,
    own: warning.own.filter(([name]) => !fields.some(([taken]) => taken === name)),
  };
  const lines = [...held.flatMap((each) => each.lines), line];
  return JSON.stringify({
    lines,
    redact: copyPolicy(),
    frames: process.sourceMapsEnabled ? frames : undefined,
  } satisfies Report);
}

/** An HTTP request's `describe()` calls into its framework and renames its span, so only its known route is read. */
function peekSummary(unit: Unit): Fields {
  const { work } = unit;
  const known = work?.method
    ? { 'http.request.method': work.method, 'http.route': unit.route() }
    : work?.describe();
  return { ...known, duration_ms: Math.round(realPerformance.now() - unit.startedAt) };
}

/** A line that would pass through a format, or go only to outputs of the app's, stays held. */
function readHeld(unit: Unit): { lines: RawLine[]; withheld: number } {
  const { items, dropped } = unit.held.peek();
  const lines: RawLine[] = [];
  let withheld = 0;
  for (const draft of items as readonly Draft[]) {
    if (!draft || draft.wasReported || draft.log.silent) continue;
    const { log, level, time, order, message } = draft;
    const outlets = log.plainOutlets?.(level.name);
    if (!outlets?.printed && !outlets?.exported) {
      withheld++;
      continue;
    }
    const { span, own, error } = draft.peek();
    const entries = own.map(({ key, value }): RawEntry => [key.name, plain(value)]);
    if (draft === items[0] && dropped > 0) entries.push(['replay_dropped', dropped]);
    lines.push({
      ...{ time, order, level: level.name, severity: level.severity, message, error },
      ...{ span: idsOnly(span), context: readFields(draft.fields), contextKey: log.contextKey },
      ...{ own: [...entries, ['replayed', true]], ...outlets },
    });
    // This makes a later replay skip the line. It is the hook's only change to spanlog's state, and is safe
    // in an interrupt because it is a single assignment.
    if (!log.standsApart()) draft.wasReported = true;
  }
  return { lines, withheld };
}

function readFields(fields: FieldSet): RawEntry[] {
  return fields.list().map(([, { key, entry }]) => [key.name, entry ? entry.value : LAZY]);
}

function plain(value: Json | Lazy): Json {
  return value instanceof Lazy ? LAZY : value;
}

function idsOnly(span: SpanContext | undefined): RawLine['span'] {
  return span && { traceId: span.traceId, spanId: span.spanId, traceFlags: span.traceFlags };
}
