// Counts each unit's client spans. A span processor never sees a span that is not sampled, and a tracer
// that spanlog has joined has no processor of ours. So this wraps `startSpan` on the tracer's class.
import {
  SpanKind,
  SpanStatusCode,
  trace,
  type Attributes,
  type Context,
  type Span,
  type SpanOptions,
  type SpanStatus,
  type TimeInput,
  type Tracer,
} from '@opentelemetry/api';
import { patch, wrapOwn, type Undo } from '../base/patch';
import { peek } from '../base/property';
import type { CallTotals } from '../context/call-totals';
import { contextOfSpan, noteUnseenSpan } from '../context/open-spans';
import { scopeOf } from '../context/scope';
import { activeContext } from '../otel/active-context';
import { currentTracer, isUntraced } from '../otel/tracer';
import { guarded } from '../runtime/warnings';

/** Set while calls are counted. */
let following: { tracer?: Tracer; undo?: Undo } | undefined;

export function countCalls(): Undo {
  const own: typeof following = (following = {});
  return () => {
    own.undo?.();
    if (following === own) following = undefined;
  };
}

/** Called as a unit begins, since a provider can be registered at any time before. */
export const followTracer = guarded('count client spans', (): void => {
  const tracer = following && currentTracer();
  if (!following || !tracer || tracer === following.tracer) return;
  following.undo?.();
  following.tracer = tracer;
  following.undo = patch<Tracer['startSpan']>(
    Object.hasOwn(tracer, 'startSpan') ? tracer : (Object.getPrototypeOf(tracer) as object),
    'startSpan',
    (startSpan) =>
      function (this: Tracer, name, options, context) {
        const span = startSpan.call(this, name, options, context);
        if (options?.kind === SpanKind.CLIENT) count(span, name, options, context);
        if (!contextOfSpan(span)) follow(span, name, options, context ?? activeContext());
        return span;
      },
  );
});

const follow = guarded('follow a span', noteUnseenSpan);

/** The key of a client span's `ClientCall`. A WeakMap was 1.5 µs of a call in the profile. */
const CALL = Symbol('spanlog call');

type CallKind = 'db' | 'http';
type Counted = Span & { [CALL]?: ClientCall; readonly status?: SpanStatus };

/** As instrumentations name a span for connecting, or for a wait on the pool. */
const CONNECTING = /(?:^|[ .-])connect$|getConnection$/;

/** A client span of a unit, from its start to its end. Its members are private, since an app may print a span. */
class ClientCall {
  /** Whether it is open and is counted, or is part of a call that is. */
  isInCall = false;
  /** The status that was given to a span which keeps none itself. */
  status: SpanStatus | undefined;
  /** `undefined` once the span has ended. */
  #totals: CallTotals | undefined;
  #kind: CallKind | undefined;
  readonly #startedAt = performance.now();

  constructor(
    totals: CallTotals,
    private readonly name: string,
    private readonly hasGivenStart: boolean,
    /** The span's `end`, if it had one of its own. */
    readonly ownEnd: Span['end'] | undefined,
  ) {
    this.#totals = totals;
  }

  /** Begins to count the call, if these attributes show what kind it is. */
  classify(attributes: Attributes | undefined): void {
    if (!this.#totals || this.isInCall) return;
    const kind = kindOf(attributes);
    if (!kind || (kind === 'db' && CONNECTING.test(this.name))) return;
    this.isInCall = true;
    this.#totals.open((this.#kind = kind), this.#startedAt);
  }

  close(span: Counted, hasGivenEnd: boolean): void {
    const totals = this.#totals;
    const kind = this.#kind;
    this.#totals = undefined;
    this.isInCall = false;
    if (!totals || !kind) return;
    totals.close(kind, endOf(span, hasGivenEnd || this.hasGivenStart, this.#startedAt));
    if ((span.status ?? this.status)?.code === SpanStatusCode.ERROR) totals.fail(kind);
  }
}

const count = guarded(
  'count a client span',
  (span: Counted, name: string, options: SpanOptions, given: Context | undefined): void => {
    const context = given ?? activeContext();
    const parent: Counted | undefined = trace.getSpan(context);
    const { unit } = scopeOf(contextOfSpan(span) ?? context);
    if (!unit || unit.ending || isUntraced(context) || span === parent || span[CALL]) return;
    const ownEnd = Object.hasOwn(span, 'end') ? (peek(span, 'end') as Span['end']) : undefined;
    const call = new ClientCall(unit.calls, name, options.startTime !== undefined, ownEnd);
    span[CALL] = call;
    // An ORM's span around the driver's, or a search client's around its HTTP request, is one call.
    if (parent?.[CALL]?.isInCall) call.isInCall = true;
    else call.classify(options.attributes);
    if (!call.isInCall) watchAttributes(span, call);
    // All spans share these two functions, so a call allocates nothing for them.
    if (!span.status && !Object.hasOwn(span, 'setStatus')) span.setStatus = keepStatus;
    span.end = endCall;
  },
);

function endCall(this: Counted, time?: TimeInput): void {
  const call = this[CALL]!;
  (call.ownEnd ?? (Object.getPrototypeOf(this) as Span).end).call(this, time);
  call.close(this, time !== undefined);
}

/** `setStatus` for a span that is not sampled. */
function keepStatus(this: Counted, status: SpanStatus): Span {
  this[CALL]!.status = status;
  return (Object.getPrototypeOf(this) as Span).setStatus.call(this, status);
}

function kindOf(attributes: Attributes | undefined): CallKind | undefined {
  if (attributes?.['db.system.name'] ?? attributes?.['db.system']) return 'db';
  return (attributes?.['http.request.method'] ?? attributes?.['http.method']) ? 'http' : undefined;
}

/** Some code names the system only after the start, and a span that is not sampled keeps no attribute. */
function watchAttributes(span: Span, call: ClientCall): void {
  wrapOwn<Span['setAttributes']>(span, 'setAttributes', (set) => (attributes) => {
    call.classify(attributes);
    return set.call(span, attributes);
  });
  wrapOwn<Span['setAttribute']>(span, 'setAttribute', (set) => (name, value) => {
    if (!call.isInCall) call.classify({ [name]: value });
    return set.call(span, name, value);
  });
}

/** A span can be made after the fact, with its times given, as Prisma's are, or end as of an earlier time. */
function endOf(span: Span, hasGivenTime: boolean, startedAt: number): number {
  const duration = hasGivenTime && peek(span, 'duration');
  if (!Array.isArray(duration)) return performance.now();
  return startedAt + duration[0] * 1e3 + duration[1] / 1e6;
}
