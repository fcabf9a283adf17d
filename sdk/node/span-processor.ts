import { SpanKind, trace, type Context, type Exception, type TimeInput } from '@opentelemetry/api';
import type { Span, SpanProcessor } from '@opentelemetry/sdk-trace';
import { isError } from '../base/property';
import { closeSpan, contextOfSpan, noteOpenSpan } from '../context/open-spans';
import { scopeOf } from '../context/scope';
import { setSpanFields } from '../context/span-fields';
import type { Unit } from '../context/unit';
import { addException } from '../errors/record-error';
import { sanitizeSpan } from '../export/encode/sanitize';
import { redactSpan } from '../export/encode/redact-span';
import type { Pipelines } from '../export/pipelines';
import { alignSpanClock } from '../otel/span-clock';
import { libraryHooks } from '../context/library-hooks';
import { announceUse } from '../runtime/first-use';
import { runtime } from '../runtime/runtime';
import { guarded } from '../runtime/warnings';
import { isInShare, sendOrWait } from '../units/sampling';

/** Listeners for every span, such as `capture`. */
export const spanTaps = new Set<{
  onStart(span: Span, parent: Context): void;
  onEnd(span: Span): void;
}>();

const recordThroughSpanlog = guarded('record an error', addException);

/** Instrumentations record errors too. This way an error still gets one event, with its fields. */
function recordException(this: Span, exception: Exception, time?: TimeInput): void {
  const context = contextOfSpan(this);
  const scope = context && scopeOf(context);
  scope?.unit?.noteError(exception, 'seen');
  if (context && isError(exception)) return recordThroughSpanlog(context, this, exception, time);
  (Object.getPrototypeOf(this) as Span).recordException.call(this, exception, time);
  if (scope?.unit) scope.errorNotes.open(exception).recordedIn = this.spanContext().traceId;
}

function noteRoute(unit: Unit | undefined, { attributes, kind }: Span): void {
  const route = attributes['http.route'];
  if (typeof route === 'string' && route !== '' && kind !== SpanKind.CLIENT)
    unit?.setRoute(route, 'span');
}

/** Returns the span's unit. */
function close(span: Span): Unit | undefined {
  const context = closeSpan(span);
  const unit = context && scopeOf(context).unit;
  noteRoute(unit, span);
  return unit;
}

function makeSafe(span: Span): void {
  redactSpan(span);
  sanitizeSpan(span);
  if (spanTaps.size > 0) for (const tap of spanTaps) tap.onEnd(span);
}

const finish = guarded('redact a span', (span: Span) => {
  close(span);
  makeSafe(span);
});

/** Puts the fields on every span as it starts, and redacts and sanitizes it as it ends. It exports nothing. */
export const spanProcessor: SpanProcessor = {
  onStart: guarded('put fields on a span', (span: Span, parent: Context) => {
    announceUse();
    const { resourceNames } = runtime();
    if (resourceNames.size === 0) {
      for (const [name] of span.resource.getRawAttributes()) resourceNames.add(name);
    }
    const { fields, unit } = scopeOf(parent);
    alignSpanClock(span, trace.getSpan(parent));
    noteRoute(unit, span);
    setSpanFields(span, fields, span.attributes);
    noteOpenSpan(span, parent);
    span.recordException = recordException;
    if (unit)
      for (const framework of libraryHooks().frameworks) framework.onSpanStart?.(span, unit);
    if (spanTaps.size > 0) for (const tap of spanTaps) tap.onStart(span, parent);
  }),
  onEnding: finish,
  // The first releases of SDK 2 have no `onEnding`.
  onEnd(span) {
    if (contextOfSpan(span as Span)) finish(span as Span);
  },
  forceFlush: () => Promise.resolve(),
  shutdown: () => Promise.resolve(),
};

/** The same for spanlog's own provider. A span that sampling leaves out is never even redacted. */
export function exportingProcessor({ spans, acceptSpan }: Pipelines): SpanProcessor {
  const sendNow = guarded('redact a span', (span: Span, unit: Unit | undefined) => {
    makeSafe(span);
    acceptSpan(span, unit);
  });
  const sendLater = spans?.deferring(({ span, unit }: { span: Span; unit: Unit | undefined }) =>
    sendNow(span, unit),
  );
  const sendOutsideShare = (span: Span, unit: Unit | undefined): void =>
    sendOrWait(span, unit, () => send(span, unit));
  const send = (span: Span, unit: Unit | undefined): void =>
    sendLater && spanTaps.size === 0 ? sendLater({ span, unit }, Date.now()) : sendNow(span, unit);
  return {
    ...spanProcessor,
    onEnding: undefined,
    onEnd: guarded('sample a span', (ended) => {
      const span = ended as Span;
      const unit = close(span);
      if (isInShare(span)) send(span, unit);
      else sendOutsideShare(span, unit);
    }),
  };
}
