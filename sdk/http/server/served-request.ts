import {
  defaultTextMapGetter,
  SpanKind,
  trace,
  type Attributes,
  type Context,
  type Span,
} from '@opentelemetry/api';
import { wrapOwn } from '../../base/patch';
import { Scope, withScope } from '../../context/scope';
import type { Outcome, Traffic, Unit, Work } from '../../context/unit';
import { publicParts } from '../../errors/public-parts';
import { markFailed } from '../../errors/record-error';
import { Severity } from '../../base/severity';
import { isLogged } from '../../lines/publish';
import { runtime } from '../../runtime/runtime';
import { activeContext } from '../../otel/active-context';
import { RPC_KEY } from '../../otel/globals';
import { endSpanAt } from '../../otel/span-clock';
import { startWideSpan } from '../../otel/tracer';
import { trustInSender } from '../../propagation/trust';
import { libraryHooks } from '../../context/library-hooks';
import { guarded } from '../../runtime/warnings';
import { endUnit } from '../../units/end-unit';
import { beginUnit, continueTrace, createUnit } from '../../units/open-unit';
import { nameRootSpan } from '../../units/route';
import { recordDuration, spanNameFor } from '../conventions';
import {
  attributesOf,
  contextWithoutSpan,
  othersServerSpan,
  type RpcMetadata,
} from '../other-tracers';
import { pathOf } from '../settings';
import { arrivalAttributes, withoutOrigin, type Arrival } from './arrival';
import { RequestFields } from './request-fields';
import { hideSecretParameters, namesEachSegment, startOfPath } from './secret-parameters';

/** Where spanlog and other tracers put a request's path. */
const URL_ATTRIBUTES = ['url.path', 'url.full', 'http.target', 'http.url'];

/** How a request ended. */
export interface RequestEnding {
  /** `undefined` if no head was sent. */
  readonly status: number | undefined;
  /** Whether the connection or stream closed before the answer was whole. */
  readonly aborted: boolean;
  /** What the service itself cut the answer off with. */
  readonly error?: unknown;
}

/** A request's unit of work, on any kind of server, under spanlog's span or another tracer's. */
export class ServedRequest implements Work {
  readonly kind = 'request';
  readonly method: string;
  readonly headers: object;
  readonly unit: Unit;
  readonly context: Context;
  /** `undefined` if no field is to be read off the request. */
  readonly requestFields: RequestFields | undefined;
  readonly #arrival: Arrival;
  /** Routers and `method-override` rewrite a request as it goes. */
  readonly #givenMethod: string;
  readonly #path: string;
  /** Only if the span is spanlog's. */
  readonly #attributes: Attributes | undefined;
  #status: number | undefined;

  constructor(
    arrival: Arrival,
    mayStartSpan: boolean,
    private readonly streamTraffic?: () => Traffic,
  ) {
    this.#arrival = arrival;
    this.#givenMethod = arrival.method ?? 'GET';
    this.#path = pathOf(arrival.url ?? '');
    this.method = spanNameFor(this.#givenMethod);
    this.headers = arrival.headers;
    const { fieldsFrom } = runtime().config;
    if (fieldsFrom.length > 0)
      this.requestFields = new RequestFields(fieldsFrom, arrival, arrival.headers);
    const origin = {
      carrier: arrival.headers,
      getter: defaultTextMapGetter,
      trust: trustInSender(arrival),
    };
    const unit = (this.unit = createUnit(origin, this));

    const active = activeContext();
    let span = othersServerSpan(active);
    const isOthers = span !== undefined;
    if (span) {
      this.context = withScope(active, Scope.of(unit));
      if (!origin.trust.trace) span.addLinks?.(continueTrace(origin).links ?? []);
      keepErrorToTheEnd(span, unit);
    } else if (mayStartSpan) {
      const { parent, links } = continueTrace(origin);
      const attributes = (this.#attributes = arrivalAttributes(arrival));
      const metadata: { type: string; span: Span | undefined } = { type: 'http', span };
      const scoped = withScope(parent, Scope.of(unit)).setValue(RPC_KEY, metadata);
      span = metadata.span = startWideSpan(
        this.method,
        { kind: SpanKind.SERVER, attributes, links },
        scoped,
      );
      this.context = trace.setSpan(scoped, span);
    } else {
      this.context = withScope(contextWithoutSpan(active), Scope.of(unit));
    }
    beginUnit(unit, span, this.context, isOthers);
  }

  findFields(runsGetters: boolean): void {
    this.requestFields?.find(this.unit, runsGetters);
  }

  /** It also names the root span, by the best route that is known so far. */
  describe(): Record<string, unknown> {
    const { unit } = this;
    const metadata = this.#readRoute();
    let mount: string | undefined;
    for (const framework of libraryHooks().frameworks)
      mount ??= framework.readMount?.(this.#arrival, unit);
    const route = nameRootSpan(unit);
    // Another tracer names its span after this, and labels its metric.
    if (metadata && route !== undefined) metadata.route = route;
    return {
      'http.request.method': this.#givenMethod,
      'http.route': route,
      'url.path': this.#hideSecrets(route, mount),
      'http.response.status_code': this.#status,
    };
  }

  /** It leaves the root span alone, and shows only the start of a path until the route is known. */
  describeEarly(hasBeenRouted: boolean): Record<string, unknown> {
    const { unit } = this;
    let route = unit.route();
    if (route === undefined && hasBeenRouted) {
      this.#readRoute();
      route = unit.route();
    }
    const given = withoutOrigin(this.#path);
    const isKnown = route !== undefined && namesEachSegment(this.#matchedRoute() ?? route, given);
    return {
      'http.request.method': this.#givenMethod,
      'http.route': route,
      'url.path': isKnown ? this.#withoutSecrets(given, route) : startOfPath(given),
    };
  }

  /** Gives the unit the routes that frameworks and instrumentations have left on the request, its context and its span. */
  #readRoute(): RpcMetadata | undefined {
    const { unit } = this;
    for (const framework of libraryHooks().frameworks)
      framework.readRoute?.(this.#arrival, unit, this.#status);
    const metadata = this.context.getValue(RPC_KEY) as RpcMetadata | undefined;
    const theirs = metadata?.route ?? attributesOf(unit.span)?.['http.route'];
    if (typeof theirs === 'string') unit.setRoute(theirs, 'instrumentation');
    return metadata;
  }

  /** The router's own template. The name that the app gives a route may leave out what the router knows. */
  #matchedRoute(): string | undefined {
    const { unit } = this;
    return unit.route('framework') ?? unit.route('adapter') ?? unit.route('request');
  }

  #withoutSecrets(given: string, route: string | undefined): string {
    const matched = this.#matchedRoute();
    const path = route === undefined ? given : hideSecretParameters(given, route);
    return matched === undefined || matched === route ? path : hideSecretParameters(path, matched);
  }

  /** Hides the values of the route's secret parameters on the root span, and returns the path without them. */
  #hideSecrets(route: string | undefined, mount: string | undefined): string {
    const { unit } = this;
    const given = withoutOrigin(this.#path);
    let path = this.#withoutSecrets(given, route);
    if (mount !== undefined) path = hideSecretParameters(path, mount);
    if (path === given) return this.#path;
    for (const name of URL_ATTRIBUTES) {
      const url = attributesOf(unit.span)?.[name];
      if (typeof url === 'string' && unit.span?.isRecording())
        unit.span.setAttribute(
          name,
          url.replace(given, () => path),
        );
    }
    return path;
  }

  /** The streams of HTTP/2 share a socket, so each brings a count of its own. */
  traffic(): Traffic {
    if (this.streamTraffic) return this.streamTraffic();
    const { bytesRead, bytesWritten, writableLength } = this.#arrival.socket;
    return writableLength > 0 ? 'sending' : bytesRead + bytesWritten || 0;
  }

  end({ status, aborted, error }: RequestEnding): void {
    const { unit } = this;
    if (unit.ending) return;
    this.#status = status;
    this.findFields(true);
    if (error) unit.noteError(error, 'mid-answer');
    if (aborted && unit.span?.isRecording()) unit.span.setAttribute('aborted', true);
    const outcome = outcomeOf(unit, status ?? 0, aborted);
    // An error may still come from a handler that has said so, or that has not finished.
    const endedAt = endUnit(unit, { outcome, status, aborted, goesOn: status === 202 || aborted });
    if (this.#attributes) this.#endSpan(this.#attributes, outcome === 'failed', endedAt);
  }

  #endSpan(atStart: Attributes, failed: boolean, endedAt = performance.now()): void {
    const { span, spanError, startedAt } = this.unit;
    const status = this.#status;
    const type = failed ? (spanError?.type ?? String(status)) : undefined;
    if (span?.isRecording()) {
      if (status !== undefined) span.setAttribute('http.response.status_code', status);
      if (type && !spanError) span.setAttribute('error.type', type);
      endSpanAt(span, endedAt);
    }
    recordDuration('server', endedAt - startedAt, atStart, {
      'http.response.status_code': status,
      'http.route': this.unit.route(),
      // An error's type would make a series for each kind.
      'error.type': (status ?? 0) >= 500 ? String(status) : type,
    });
  }
}

/** The search for the fields of `fieldsFrom`, if `unit` is an open request that has one. */
export function requestFieldsOf(unit: Unit | undefined): RequestFields | undefined {
  const work = unit?.work;
  return work instanceof ServedRequest ? work.requestFields : undefined;
}

function outcomeOf(unit: Unit, status: number, aborted: boolean): Outcome {
  if (status >= 500) return 'failed';
  const error = unit.errorBehind(status);
  // An app that logs such an error itself has reported the failure, and its summary line follows the status.
  if (error?.source === 'partial' && !isLogged(error.thrown, Severity.ERROR, unit.context))
    return 'failed';
  const isUnanswered = error && (error.source === 'mid-answer' || status === 0);
  const effective = isUnanswered ? (publicParts(error.thrown).status ?? 500) : status;
  if (effective >= 500) return 'failed';
  return effective >= 400 || aborted ? 'refused' : 'ok';
}

const restoreError = guarded('mark a failed span', markFailed);

/** Just before it ends its span, an instrumentation replaces the error's type by the status code. */
function keepErrorToTheEnd(span: Span, unit: Unit): void {
  if (!span.isRecording()) return;
  wrapOwn(span, 'end', (end) => (time) => {
    restoreError(span, unit.spanError);
    end.call(span, time);
  });
}
