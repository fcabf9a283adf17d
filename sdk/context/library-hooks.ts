// The questions that the HTTP and tracing code asks of frameworks and tracers, so that it need not name any.
// A library answers them in the `framework` or `tracer` part of its file.
import type { Span } from '@opentelemetry/api';
import { runtime } from '../runtime/runtime';
import type { Unit } from './unit';

export interface FrameworkHooks {
  /** A request has come to `server`, and no handler has run yet. */
  onRequest?(server: object): void;
  /** A request's summary is about to be written. This is the last chance to read its route off it. */
  readRoute?(request: object, unit: Unit, status: number | undefined): void;
  /**
   * Is asked after `readRoute`, for a request that may have come no further than a mounted handler. It may name
   * the route after that mount. It returns a template by which secrets in the path are hidden in any case.
   */
  readMount?(request: object, unit: Unit): string | undefined;
  /** A span has started inside `unit`. */
  onSpanStart?(span: Span, unit: Unit): void;
  /** Whether the framework's own interceptors handle this carrier, or the HTTP/2 stream with these headers. */
  handles?(carrierOrHeaders: unknown): boolean;
}

/** A tracer that picks for itself which requests and calls get a span. */
export interface TracerHooks {
  /** Its own trace header. It is the running tracer if the registered propagator has this header. */
  readonly header: string;
  isServerSpan(span: Span): boolean;
  /** Whether a call to this path uploads the tracer's own telemetry. */
  isUpload(path: string): boolean;
  /** The `baggage` header to send, given spanlog's and the one that is on the request. */
  mergeBaggage(ours: string, given: string): string;
  /** Warns if the tracer was started after spanlog, and returns whether it was. */
  warnIfLate(): boolean;
}

export interface LibraryHooks {
  readonly frameworks: readonly FrameworkHooks[];
  readonly tracers: readonly TracerHooks[];
}

declare module '../runtime/runtime' {
  interface Runtime {
    readonly hooks?: LibraryHooks;
  }
}

export const NO_HOOKS: LibraryHooks = { frameworks: [], tracers: [] };

/** The hooks of the libraries that are followed now. */
export function libraryHooks(): LibraryHooks {
  return runtime().hooks ?? NO_HOOKS;
}

/** For a server to call as each request arrives. */
export function announceRequest(server: object): void {
  const { frameworks, tracers } = libraryHooks();
  for (const framework of frameworks) framework.onRequest?.(server);
  for (const tracer of tracers) tracer.warnIfLate();
}

export function isHandledByFramework(carrierOrHeaders: unknown): boolean {
  return libraryHooks().frameworks.some((each) => each.handles?.(carrierOrHeaders));
}
