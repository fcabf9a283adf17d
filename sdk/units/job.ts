import {
  isSpanContextValid,
  trace,
  type Context,
  type Link,
  type Span,
  type SpanOptions,
} from '@opentelemetry/api';
import type { Fields } from '../context/field';
import { noteOrigin } from '../context/run-scope';
import { Scope, scopeOf, withScope } from '../context/scope';
import { Unit, type Outcome, type Work } from '../context/unit';
import { activeContext } from '../otel/active-context';
import { endSpanAt } from '../otel/span-clock';
import { safeText } from '../redact/safe-text';
import { endUnit } from './end-unit';
import { beginUnit, createUnit, openUnit, type Origin } from './open-unit';

/** One job's unit and root span. `runJob` and the queue libraries both run their work as one of these. */
export class Job {
  readonly name: string;
  readonly unit: Unit;
  /** Whether the root span is ours to end. One that another tracer has started is ended by that tracer. */
  ownsSpan = true;
  readonly #origin: Origin<unknown>;
  readonly #summary: Record<string, unknown>;
  readonly #caller = activeContext();

  /**
   * @param extras What a queue library knows of the message, for the summary line.
   * @param earlier A unit that this one replaces, whose request id and fields it keeps.
   */
  constructor(name: unknown, origin: Origin<unknown>, extras?: Fields, earlier?: Unit) {
    this.name = safeText(String(name));
    this.#origin = origin;
    const summary = (this.#summary = { 'job.name': this.name });
    const work: Work = { kind: 'job', describe: () => ({ ...summary }), extras };
    const unit = createUnit(origin, work);
    this.unit = earlier
      ? new Unit(earlier.requestId, unit.fields.with(earlier.fields.list()), work)
      : unit;
  }

  /** Opens the unit with a root span of its own. */
  start(options: SpanOptions): Span {
    // A timer keeps the context that it was made in for good, so a job only links to its caller.
    const links = [...linkTo(this.#caller), ...(options.links ?? [])];
    return openUnit(this.unit, this.#origin, this.name, { ...options, links });
  }

  /** Opens the unit with the span in `context` as its root. */
  startIn(context: Context, ownsSpan: boolean): void {
    this.ownsSpan = ownsSpan;
    beginUnit(this.unit, trace.getSpan(context), withScope(context, Scope.of(this.unit)), true);
  }

  /** Opens the unit in the place of one that has ended with no summary line, with its span and its held lines. */
  continueFrom({ unit, ownsSpan }: Job): void {
    this.startIn(unit.context, ownsSpan);
    if (ownsSpan) unit.span!.updateName(this.name);
    for (const line of unit.held.take().items) this.unit.hold(line);
  }

  end(outcome: Outcome): void {
    const { unit } = this;
    if (unit.ending) return;
    this.#summary['job.outcome'] = outcome;
    const endedAt = endUnit(unit, { outcome });
    if (this.ownsSpan) endSpanAt(unit.span, endedAt);
  }

  fail(thrown: unknown): void {
    const { unit } = this;
    noteOrigin(scopeOf(unit.context), thrown);
    unit.noteError(thrown, 'boundary');
    this.end('failed');
    // A caller outside any unit may ask the error for its fields. Another unit must not get them.
    const outside = scopeOf(this.#caller);
    if (!outside.unit) unit.errorNotes.handOver(thrown, outside.errorNotes);
  }
}

/** A link to the span in `context`, as a list that is empty if there is none. */
export function linkTo(context: Context): Link[] {
  const span = trace.getSpanContext(context);
  return span && isSpanContextValid(span) ? [{ context: span }] : [];
}
