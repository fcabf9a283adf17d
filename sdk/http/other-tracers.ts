// How spanlog tells that a request is another tracer's. test/node/join.test.js runs OTel's
// instrumentations.
import {
  ROOT_CONTEXT,
  SpanKind,
  trace,
  type Attributes,
  type Context,
  type Span,
} from '@opentelemetry/api';
import { peek } from '../base/property';
import { scopeOf } from '../context/scope';
import { RPC_KEY } from '../otel/globals';
import { traceHeaderNames } from '../propagation/carrier';
import { runtime } from '../runtime/runtime';
import { libraryHooks, type TracerHooks } from '../context/library-hooks';

export interface RpcMetadata {
  readonly type: string;
  readonly span: Span | undefined;
  route?: string | undefined;
}

/** The API's spans cannot be read, but those of most SDKs can. */
export function attributesOf(span: Span | undefined): Attributes | undefined {
  const readable = span as { attributes?: Attributes; _attributes?: Attributes } | undefined;
  return readable?.attributes ?? readable?._attributes;
}

export function isServerSpan(span: Span): boolean {
  return (
    peek(span, 'kind') === SpanKind.SERVER ||
    libraryHooks().tracers.some((tracer) => tracer.isServerSpan(span))
  );
}

/** The span that another tracer has just started for the request that is arriving in `context`. */
export function othersServerSpan(context: Context): Span | undefined {
  const span = trace.getSpan(context);
  // A server that was started inside a request has that request's context.
  if (!span || span === scopeOf(context).unit?.span) return undefined;
  const metadata = context.getValue(RPC_KEY) as RpcMetadata | undefined;
  return metadata?.span === span || isServerSpan(span) ? span : undefined;
}

/** The span that a wrapper of `http.request` or `fetch` has just started for this call. */
export function othersClientSpan(context: Context): Span | undefined {
  const span = trace.getSpan(context);
  if (peek(span, 'kind') !== SpanKind.CLIENT || !span?.isRecording()) return undefined;
  const attributes = attributesOf(span);
  return (attributes?.['http.request.method'] ?? attributes?.['http.method']) ? span : undefined;
}

/** Whether the registered tracer is one that picks which HTTP/1 requests and which calls get a span. */
export function otherTracerPicks(): boolean {
  return libraryHooks().tracers.some(isRunning);
}

const isRunning = ({ header }: TracerHooks): boolean => traceHeaderNames().includes(header);

/** Sentry and dd-trace make spans for databases and queues themselves, with no mark on the methods that they follow. */
export function otherTracerFollowsLibraries(): boolean {
  return !runtime().ownsTracer && ('_ddtrace' in globalThis || otherTracerPicks());
}

/** What a request with no span starts from. A tracer that picks keeps its trace in the context even then. */
export function contextWithoutSpan(active: Context): Context {
  return otherTracerPicks() && !scopeOf(active).unit ? active : ROOT_CONTEXT;
}
