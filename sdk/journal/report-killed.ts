import {
  isSpanContextValid,
  ROOT_CONTEXT,
  trace,
  type Context,
  type SpanContext,
} from '@opentelemetry/api';
import { levelOf } from '../base/levels';
import { Priority } from '../base/priority';
import { Severity } from '../base/severity';
import { changesFrom } from '../context/field';
import { Scope, withScope } from '../context/scope';
import type { Pipelines } from '../export/pipelines';
import { addFieldsOf } from '../lines/read-call';
import { runIn } from '../otel/active-context';
import { writeLine } from '../outputs/logs';
import { runtime } from '../runtime/runtime';
import { guarded } from '../runtime/warnings';
import { logServiceLine } from '../units/service-log';
import type { ErrorRecord } from '../values/error-record';
import { isJsonObject, type Json, type JsonObject } from '../values/json';
import { LINE_KEYS } from '../values/key';
import type { Hold } from './format';
import { killedSpan } from './killed-span';
import { timeOf, type KilledUnit, type LastState } from './read-journal';

/** Writes `process was killed`, and then each open unit's held lines, summary line and root span. */
export const reportKilled = guarded(
  'report a killed process',
  (threads: readonly LastState[], pipelines: Pipelines | undefined) => {
    const last = threads.reduce((a, b) => (b.lastSeen > a.lastSeen ? b : a));
    const fields = {
      pid: last.header.pid,
      version: last.header.version,
      last_seen_at: new Date(last.lastSeen).toISOString(),
      ...last.memory,
      open_units: threads.reduce((sum, { openCount }) => sum + openCount, 0),
    };
    runIn(ROOT_CONTEXT, () =>
      logServiceLine(ROOT_CONTEXT, Severity.ERROR, 'process was killed', {
        fields,
        extras: serviceKeys(undefined),
        priority: Priority.FIRST,
      }),
    );
    for (const unit of threads.flatMap(({ units }) => units)) reportUnit(unit, last, pipelines);
  },
);

const reportUnit = guarded(
  'report a killed unit',
  (unit: KilledUnit, { header, lastSeen }: LastState, pipelines: Pipelines | undefined) => {
    const ids = idsIn(unit.trace_id, unit.span_id, unit.trace_flags);
    const fields = withGivenNames(unit.fields);
    unit.lines.forEach((hold, order) => {
      const dropped = order === 0 ? unit.lines.at(-1)!.dropped : 0;
      replayLine(hold, order, dropped);
    });
    const context = contextWith(ids, fields);
    runIn(context, () =>
      logServiceLine(context, Severity.ERROR, `${unit.kind} completed`, {
        fields: { ...unit.summary, duration_ms: lastSeen - unit.startedAt, killed: true },
        extras: serviceKeys(header.version),
        moment: { time: lastSeen, order: unit.lines.length },
      }),
    );
    if (pipelines && ids && unit.span_name !== undefined)
      pipelines.acceptSpan(killedSpan(unit, ids, header, lastSeen, pipelines.resource));
  },
);

/** With `auto`, a summary line names its service. A killed unit may have run in an earlier release. */
function serviceKeys(version: string | undefined): object {
  const { auto, service } = runtime().config;
  return {
    ...(auto && { 'service.name': service.name, 'service.version': version }),
    killed_version: version === service.version ? undefined : version,
  };
}

function replayLine(hold: Hold, order: number, dropped: number): void {
  const { message, trace_id: traceId, span_id: spanId, trace_flags: flags, error } = hold.line;
  const own = Object.entries(hold.line).filter(([name]) => !LINE_KEYS.has(name));
  const context = contextWith(idsIn(traceId, spanId, Number(flags)), {});
  runIn(context, () =>
    writeLine(
      context,
      (levels) => ({
        ...levelOf(levels, Number(hold.severity) || Severity.DEBUG),
        kind: 'important',
      }),
      (draft) => {
        Object.assign(draft, { time: timeOf(hold), order, priority: Priority.BYSTANDER });
        draft.setMessage(typeof message === 'string' ? message : '');
        addFieldsOf(draft, withGivenNames(Object.fromEntries(own)), false);
        if (isJsonObject(error)) draft.error = draft.copy(error) as ErrorRecord;
        draft.claim('replayed', true);
        if (dropped > 0) draft.claim('replay_dropped', dropped);
      },
    ),
  );
}

/** A field such as `level` is stored as `fields.level`, and writing it again would add a second prefix. */
function withGivenNames(fields: JsonObject): JsonObject {
  const given = (name: string): string =>
    LINE_KEYS.has(name.replace(/^(?:fields\.)+/, '')) ? name.replace(/^fields\./, '') : name;
  return Object.fromEntries(Object.entries(fields).map(([name, value]) => [given(name), value]));
}

function idsIn(traceId?: Json, spanId?: Json, flags?: number): SpanContext | undefined {
  if (typeof traceId !== 'string' || typeof spanId !== 'string') return undefined;
  const ids = { traceId, spanId, traceFlags: Number(flags) & 0xff };
  return isSpanContextValid(ids) ? ids : undefined;
}

function contextWith(ids: SpanContext | undefined, fields: JsonObject): Context {
  const context = withScope(ROOT_CONTEXT, Scope.ROOT.with(changesFrom(fields)));
  return ids ? trace.setSpanContext(context, ids) : context;
}
