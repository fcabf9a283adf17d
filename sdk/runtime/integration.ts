import type { Span } from '@opentelemetry/api';
import type { Undo } from '../base/patch';
import type { Config } from '../config/config';
import type { Unit } from '../context/unit';

/** All that spanlog needs to hear from one library. `integrations/list.ts` has them all. */
export interface Integration {
  /** Subscribes and patches, as `start()` runs. */
  install?(config: Config): Undo[];
  /** A request has come to `server`, and no handler has run yet. */
  onRequest?(server: object): void;
  /** The last chance to read a route off an HTTP/1 request. */
  readRoute?(request: object, unit: Unit): void;
  onSpanStart?(span: Span, unit: Unit): void;
  /** Whether an exception that the library records on its span is no failure. */
  isHarmless?(span: Span, exception: unknown): boolean;
  /** Whether the library's own interceptors handle the baggage in a carrier or on an HTTP/2 stream. */
  ownsCarrier?(carrier: unknown): boolean;
  ownsStream?(headers: Record<string, unknown>): boolean;

  /** For a tracer: the header of its own. If the registered propagator has it, that tracer picks what gets a span. */
  readonly traceHeader?: string;
  isServerSpan?(span: Span): boolean;
  /** Whether a call to this path uploads the tracer's own telemetry. */
  isUpload?(path: string): boolean;
  /** The `baggage` header to send, given ours and the one that is on the request. */
  mergeBaggage?(ours: string, given: string): string;
  /** Warns if the tracer was started too late, and tells whether it was. */
  warnIfLate?(): boolean;
}

/** By name, what the running integrations have under it. */
export type Hooks = { readonly [Name in keyof Integration]-?: NonNullable<Integration[Name]>[] };

export function hooksOf(integrations: readonly Integration[]): Hooks {
  const all = <Name extends keyof Hooks>(name: Name): Hooks[Name] =>
    integrations.flatMap<unknown>((each) => each[name] ?? []) as Hooks[Name];
  return {
    install: all('install'),
    onRequest: all('onRequest'),
    readRoute: all('readRoute'),
    onSpanStart: all('onSpanStart'),
    isHarmless: all('isHarmless'),
    ownsCarrier: all('ownsCarrier'),
    ownsStream: all('ownsStream'),
    traceHeader: all('traceHeader'),
    isServerSpan: all('isServerSpan'),
    isUpload: all('isUpload'),
    mergeBaggage: all('mergeBaggage'),
    warnIfLate: all('warnIfLate'),
  };
}
