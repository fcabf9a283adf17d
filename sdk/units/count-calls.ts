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
  type Tracer,
} from '@opentelemetry/api';
import { patch, wrapOwn, type Undo } from '../base/patch';
import { peek } from '../base/property';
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

/** Marks a span that is open and is counted, or is part of one that is. A WeakSet was 1.5 µs of a call in the profile. */
const IN_CALL = Symbol('spanlog in call');

/** The status that was given to a span which keeps none itself. */
const STATUS = Symbol('spanlog status');

type Marked = Span & { [IN_CALL]?: boolean; [STATUS]?: SpanStatus; readonly status?: SpanStatus };
type CallKind = 'db' | 'http';

/** As instrumentations name a span for connecting, or for a wait on the pool. */
const CONNECTING = /(?:^|[ .-])connect$|getConnection$/;

const count = guarded(
  'count a client span',
  (span: Marked, name: string, options: SpanOptions, given: Context | undefined): void => {
    const context = given ?? activeContext();
    const parent: Marked | undefined = trace.getSpan(context);
    const { unit } = scopeOf(contextOfSpan(span) ?? context);
    if (!unit || unit.ending || isUntraced(context) || span === parent) return;
    const startedAt = performance.now();
    let kind: CallKind | undefined;
    let isOpen = true;

    function classify(attributes: Attributes | undefined): void {
      if (!isOpen || span[IN_CALL]) return;
      const found = kindOf(attributes);
      if (!found || (found === 'db' && CONNECTING.test(name))) return;
      span[IN_CALL] = true;
      unit!.calls.open((kind = found), startedAt);
    }

    // An ORM's span around the driver's, or a search client's around its HTTP request, is one call.
    if (parent?.[IN_CALL]) span[IN_CALL] = true;
    else classify(options.attributes);
    if (!span[IN_CALL]) watchAttributes(span, classify);
    if (!span.status && !Object.hasOwn(span, 'setStatus')) span.setStatus = keepStatus;

    wrapOwn<Span['end']>(
      span,
      'end',
      (end) =>
        function (this: Span, time) {
          end.call(this, time);
          if (isOpen && kind) {
            unit.calls.close(kind, endOf(span, time ?? options.startTime, startedAt));
            if ((span.status ?? span[STATUS])?.code === SpanStatusCode.ERROR) unit.calls.fail(kind);
          }
          isOpen = span[IN_CALL] = false;
        },
    );
  },
);

/** `setStatus` for a span that is not sampled. All such spans share this one function, so a call allocates nothing for it. */
function keepStatus(this: Marked, status: SpanStatus): Span {
  this[STATUS] = status;
  return (Object.getPrototypeOf(this) as Span).setStatus.call(this, status);
}

function kindOf(attributes: Attributes | undefined): CallKind | undefined {
  if (attributes?.['db.system.name'] ?? attributes?.['db.system']) return 'db';
  return (attributes?.['http.request.method'] ?? attributes?.['http.method']) ? 'http' : undefined;
}

/** Some code names the system only after the start, and a span that is not sampled keeps no attribute. */
function watchAttributes(span: Marked, see: (attributes: Attributes) => void): void {
  wrapOwn<Span['setAttributes']>(span, 'setAttributes', (set) => (attributes) => {
    see(attributes);
    return set.call(span, attributes);
  });
  wrapOwn<Span['setAttribute']>(span, 'setAttribute', (set) => (name, value) => {
    if (!span[IN_CALL]) see({ [name]: value });
    return set.call(span, name, value);
  });
}

/** A span can be made after the fact, with its times given, as Prisma's are, or end as of an earlier time. */
function endOf(span: Span, givenTime: unknown, startedAt: number): number {
  const duration = givenTime !== undefined && peek(span, 'duration');
  if (!Array.isArray(duration)) return performance.now();
  const [seconds, nanos] = duration as [number, number];
  return startedAt + seconds * 1e3 + nanos / 1e6;
}
