import { SpanKind, trace, type Context, type Span, type SpanOptions } from '@opentelemetry/api';
import { Chain, type Place } from '../base/chain';
import { LIMITS } from '../base/limits';
import { wrapOwn } from '../base/patch';
import { peek } from '../base/property';
import { isUntraced } from '../otel/tracer';
import { scopeOf } from './scope';
import type { Wait } from './unit';

/** The spans that the span processor has seen start and not end. */
export const openSpans = new Chain<Span>();

const OPEN = Symbol('spanlog open span');

/**
 * What is kept for an open span. It keeps its context even if `openSpans` is full and has dropped it. The members are
 * private, or an app that prints or clones a span would reach every open request through them.
 */
class Open {
  #context: Context;
  readonly #place: Place<Span>;
  /** Its place among its unit's open spans. */
  readonly #wait: Place<Wait> | undefined;

  constructor(context: Context, place: Place<Span>, wait: Place<Wait> | undefined) {
    this.#context = context;
    this.#place = place;
    this.#wait = wait;
  }

  context(): Context {
    return this.#context;
  }

  moveTo(context: Context): void {
    this.#context = context;
  }

  close(): void {
    this.#place.leave();
    this.#wait?.leave();
  }
}

type Noted = Span & { [OPEN]?: Open | undefined };

export function contextOfSpan(span: Noted): Context | undefined {
  return span[OPEN]?.context();
}

export function noteOpenSpan(span: Noted, given: Context): void {
  closeSpan(span);
  // A span that is never ended must not stay for good.
  if (openSpans.size >= LIMITS.openSpans) openSpans.first!.leave();
  // A span that was given only a parent, on an empty context, belongs to that parent's unit.
  const parent = scopeOf(given).unit ? undefined : trace.getSpan(given);
  const context = (parent && contextOfSpan(parent)) ?? given;
  const wait = scopeOf(context).unit?.noteWait({ span, context: given });
  span[OPEN] = new Open(context, openSpans.add(span), wait);
}

/** Lists a span for its unit's `waiting_on` where the span processor has not: it is another tracer's, or is not sampled. */
export function noteUnseenSpan(
  span: Span,
  name: string,
  options: SpanOptions | undefined,
  context: Context,
): void {
  const { unit } = scopeOf(context);
  if (!unit || isUntraced(context) || span === trace.getSpan(context)) return;
  const isReadable = typeof peek(span, 'name') === 'string';
  const known = isReadable
    ? undefined
    : { name, kind: options?.kind, attributes: options?.attributes };
  const wait = unit.noteWait({ span, context, known });
  if (!wait) return;
  wrapOwn<Span['end']>(span, 'end', (end) => (time) => {
    wait.leave();
    end.call(span, time);
  });
  if (known?.kind !== SpanKind.CLIENT) return;
  // `startWideSpan` gives a call its URL only after the start.
  wrapOwn<Span['setAttributes']>(span, 'setAttributes', (set) => (attributes) => {
    known.attributes = { ...known.attributes, ...attributes };
    return set.call(span, attributes);
  });
}

/** Puts a span into a unit's context. Another tracer starts a request's span before spanlog has made its unit. */
export function moveOpenSpan(span: Noted | undefined, context: Context): void {
  span?.[OPEN]?.moveTo(context);
}

/** Returns the context that the span had. */
export function closeSpan(span: Noted): Context | undefined {
  const open = span[OPEN];
  if (!open) return undefined;
  open.close();
  span[OPEN] = undefined;
  return open.context();
}
