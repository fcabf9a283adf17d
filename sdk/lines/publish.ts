import { trace, type Context } from '@opentelemetry/api';
import { levelOf, type Level } from '../base/levels';
import { Priority, replayPriority } from '../base/priority';
import { isObject } from '../base/property';
import { Severity } from '../base/severity';
import { withFoundFields } from '../context/found-fields';
import { Scope, scopeOf } from '../context/scope';
import type { Failure, Unit } from '../context/unit';
import { fingerprintIn } from '../errors/error-context';
import { patternOf } from '../errors/error-priority';
import { recordErrorIn } from '../errors/record-error';
import { reportFault } from '../runtime/warnings';
import { causeChain } from '../values/error-parts';
import { Draft } from './draft';
import type { Line } from './line';
import { priorityOfErrorLine } from './line-priority';
import { dispositionOf, type Log } from './log';
import { countFailure, isOverLineLimit, isReplaySkipped, limitsReplays } from './rate-limit';

// The way of a log call: the code for its logger calls `openDraft`, reads the call's arguments into
// the draft, and calls `publish`, which writes the line or gives it to the unit to hold.

/** Stands for all logs that write only to stdout and records. A stack in one of them counts as logged in all. */
const STDOUT = {};

/** Above zero while a format or an output handles a line. What is printed meanwhile is that line, and no new one. */
export const writing = { depth: 0 };

/** Listeners for every written line, such as `capture`. */
export const lineTaps = new Set<(line: Line, context: Context) => void>();

/** A draft for a log call, unless the line would be neither written nor held. */
export function openDraft(
  log: Log,
  level: Level,
  context: Context,
  threshold: string | undefined,
): Draft | undefined {
  const scope = scopeOf(context);
  const disposition = dispositionOf(log, level, scope, threshold);
  return disposition && !log.silent
    ? new Draft(log, level, disposition, context, scope)
    : undefined;
}

/** Writes a draft, or hands it to its unit to hold. */
export function publish(draft: Draft): void {
  if (draft.disposition !== 'held') {
    announce(draft, draft.failure);
    if (draft.isSuppressed) return;
    return write(draft.log, draft.finish(), draft.disposition === 'forced', draft.context);
  }
  const [unit, { context }] = [draft.scope.unit!, draft];
  unit.hold(draft.release());
  // A debugged unit is replayed as it ends. This one has already ended, so nothing else would replay the line.
  if (unit.ending && unit.isDebugged) replayHeld(unit, draft.log, context, unit.priority);
}

function write(log: Log, line: Line, forced: boolean, context: Context): void {
  tapLine(line, context);
  writing.depth++;
  try {
    log.write(line, forced);
  } finally {
    writing.depth--;
  }
}

export function tapLine(line: Line, context: Context): void {
  if (lineTaps.size > 0) for (const tap of lineTaps) tap(line, context);
}

/**
 * Does the part of a line's work that belongs to the log call, even if a format runs later. An error
 * line records its error on the span and replays the unit's held lines. If the same log has already
 * written the error's stack in this trace, the draft is marked to leave it out. A line that is past
 * `rateLimit` is marked as suppressed.
 */
export function announce(
  draft: Draft,
  failure: Failure | undefined,
  text: string = draft.message,
): void {
  const { severity, kind } = draft.level;
  if (kind === 'summary')
    draft.priority = Math.max(draft.priority, draft.scope.unit?.priority || Priority.SUMMARY);
  if (severity >= Severity.ERROR) announceError(draft, failure, text);
  draft.isSuppressed = isOverLineLimit(draft, text);
  // The error of a suppressed line is still to be shown by the summary line.
  if (!failure || draft.isSuppressed) return;
  const { context } = draft;
  const { unit, errorNotes } = draft.scope;
  if (kind === 'summary' && unit && isReplaySkipped(unit)) draft.stackIsLogged = true;
  const traceId = trace.getSpanContext(context)?.traceId;
  // Outside any unit or trace, nothing leads a reader from this line to an earlier one.
  if (!unit && !traceId) return;
  const log = draft.log.standsApart() ? draft.log : STDOUT;
  const isInThisLog = (thrown: unknown): boolean =>
    isLogged(thrown, severity, context) && errorNotes.find(thrown)?.logged?.log === log;
  draft.stackIsLogged ??= causeChain(failure.thrown).some(isInThisLog);
  if (!isInThisLog(failure.thrown))
    errorNotes.open(failure.thrown).logged = { log, severity, traceId };
  if (isObject(failure.thrown)) errorNotes.lastLogged = new WeakRef(failure.thrown);
}

function announceError(draft: Draft, failure: Failure | undefined, text: string): void {
  const { context, scope, level } = draft;
  const { unit } = scope;
  draft.priority = priorityOfErrorLine(draft, failure, text);
  unit?.raisePriority(draft.priority);
  const isCrash = level.kind === 'crash' || level.kind === 'exception';
  // A summary line with no error has been counted by its route and status, as its unit ended.
  if (unit && limitsReplays() && !isCrash && (failure || level.kind !== 'summary'))
    countFailure(unit, failure ? fingerprintIn(scope, failure.thrown) : patternOf(text));
  const replays = unit !== undefined && (isCrash || !isReplaySkipped(unit));
  if (replays) unit.keep();
  if (failure) recordErrorIn(context, failure.thrown);
  if (replays) replayHeld(unit, draft.log, context, draft.priority);
}

/** Whether this trace has a line with the error, at this severity or above. A reader may filter out a lower one. */
export function isLogged(thrown: unknown, severity: number, context: Context): boolean {
  const logged = scopeOf(context).errorNotes.find(thrown)?.logged;
  return (
    logged !== undefined &&
    logged.severity >= severity &&
    logged.traceId === trace.getSpanContext(context)?.traceId
  );
}

/** Writes a unit's held lines. The first has the count of dropped ones. If none is left, a notice on `log` has it. */
export function replayHeld(unit: Unit, log: Log, context: Context, cause: Priority): void {
  const { items: lines, dropped } = unit.held.take();
  const drafts = lines as Draft[];
  if (drafts.length > 0) unit.work?.findFields?.(true);
  if (dropped > 0) (drafts[0] ??= droppedNotice(log, context)).claim('replay_dropped', dropped);
  for (const draft of drafts) {
    draft.priority = replayPriority(cause);
    draft.claim('replayed', true);
    const line = !draft.log.silent && !draft.wasReported && finishHeld(draft, unit, false);
    if (line) write(draft.log, line, true, context);
  }
}

/** A unit's held lines as a replay would export them. They stay held. */
export function previewHeld(unit: Unit): { lines: Line[]; dropped: number } {
  const { items: lines, dropped } = unit.held.peek();
  // A lazy value or a format may log, which changes the list.
  const drafts = (lines as readonly Draft[]).map((draft) => draft.clone());
  const shown = drafts.map((draft) => previewLine(draft, unit));
  return { lines: shown.filter((line) => line !== undefined), dropped };
}

/** The same for the clone of one held line. */
export function previewLine(draft: Draft, unit: Unit): Line | undefined {
  const line = finishHeld(draft, unit, true);
  return line && draft.log.preview(line);
}

/** `undefined` if a format or hook of the app's drops the line, or throws. */
function finishHeld(draft: Draft, unit: Unit, isPreview: boolean): Line | undefined {
  // The unit knows the fields and path of any error that the line turns out to hold.
  draft.scope = Scope.of(unit);
  draft.fields = withFoundFields(draft.fields, unit);
  return !draft.call || renderCall(draft, isPreview) ? draft.finish() : undefined;
}

function renderCall(draft: Draft, isPreview: boolean): boolean {
  writing.depth++;
  try {
    return draft.call!.render(draft, isPreview);
  } catch (fault) {
    reportFault('replay a log line', fault);
    return false;
  } finally {
    writing.depth--;
  }
}

function droppedNotice(log: Log, context: Context): Draft {
  const level = levelOf(log.levels, Severity.DEBUG);
  const draft = new Draft(log, level, 'held', context, scopeOf(context));
  draft.setMessage('held lines were dropped');
  return draft;
}
