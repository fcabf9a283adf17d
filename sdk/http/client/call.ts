import type { Socket } from 'node:net';
import {
  isSpanContextValid,
  SpanKind,
  SpanStatusCode,
  trace,
  type Attributes,
  type Span,
} from '@opentelemetry/api';
import { peek } from '../../base/property';
import { clearRealTimeout, setRealTimeout } from '../../base/real-time';
import { scopeOf } from '../../context/scope';
import { noteFailedRequest } from '../../errors/failed-calls';
import { addException } from '../../errors/record-error';
import { activeContext } from '../../otel/active-context';
import { endSpanAt } from '../../otel/span-clock';
import { isUntraced, startWideSpan } from '../../otel/tracer';
import { safeText } from '../../redact/safe-text';
import { libraryHooks } from '../../context/library-hooks';
import { guarded } from '../../runtime/warnings';
import { causeChain, errorMessage, errorType } from '../../values/error-parts';
import {
  defaultPort,
  methodAttributes,
  recordDuration,
  safeUrl,
  spanNameFor,
} from '../conventions';
import { othersClientSpan, otherTracerPicks } from '../other-tracers';
import { pastProxy, type Destination } from './destination';
import { withOurHeaders, type HeaderList } from './outgoing-headers';

const READER_WAIT_MS = 1_000;

export function isTimeout(error: unknown): boolean {
  return causeChain(error).some((link) =>
    ['name', 'code', 'message'].some((key) => {
      const text = peek(link, key);
      return typeof text === 'string' && /time(?:d ?)?out/i.test(text);
    }),
  );
}

/** One outgoing request, by `http`, `https` or `fetch`: its span, and the headers that it gets. */
export class HttpCall {
  /** The caller's. */
  readonly context = activeContext();
  readonly destination: Destination;
  readonly #method: string;
  /** Whether it gets no span and no header: it is untraced, or is a tracer's own upload. */
  readonly #isHidden: boolean;
  readonly #startedAt = performance.now();
  readonly #atEnd: Attributes = {};
  /** The span that the next service continues. */
  #parent: Span | undefined;
  /** Only while a span of spanlog's is open. */
  #span: Span | undefined;
  #atStart: Attributes | undefined;
  #answeredAt: number | undefined;
  #readerTimer: NodeJS.Timeout | undefined;

  constructor(method: string, asked: Destination, mayStartSpan: boolean, userAgent: unknown) {
    this.#method = method;
    const { scheme, host, port, path } = (this.destination = pastProxy(asked));
    this.#isHidden = isUntraced(this.context) || isUpload(path);
    this.#parent = othersClientSpan(this.context);
    if (this.#parent || !mayStartSpan || this.#isHidden || otherTracerPicks()) return;

    const authority =
      (host.includes(':') ? `[${host}]` : host) +
      (port === undefined || port === defaultPort(scheme) ? '' : `:${port}`);
    const attributes = methodAttributes(method);
    attributes['url.full'] = safeUrl(`${scheme}://${authority}${path}`);
    attributes['url.scheme'] = scheme;
    attributes['server.address'] = host;
    if (port !== undefined) attributes['server.port'] = port;
    if (typeof userAgent === 'string') attributes['user_agent.original'] = userAgent;
    const options = { kind: SpanKind.CLIENT, attributes };
    this.#span = this.#parent = startWideSpan(spanNameFor(method), options, this.context);
    this.#atStart = attributes;
  }

  /** spanlog's own span, until it ends. */
  get span(): Span | undefined {
    return this.#span;
  }

  /** The headers as they may leave, whoever set them. */
  headers(list: HeaderList): HeaderList {
    const parent = this.#parent;
    const isTraced = parent !== undefined && isSpanContextValid(parent.spanContext());
    const context = isTraced ? trace.setSpan(this.context, parent) : this.context;
    const adds = this.#isHidden ? 'nothing' : isTraced ? 'all' : 'baggage';
    return withOurHeaders(list, context, this.destination, adds);
  }

  connected(socket: Socket | null | undefined, version: string): void {
    this.#atEnd['network.protocol.version'] = version;
    this.#atEnd['network.peer.address'] = socket?.remoteAddress;
    this.#atEnd['network.peer.port'] = socket?.remotePort;
  }

  /** An error status ends the call. Its body is often left unread, and its unit must hear of it in time. */
  answered(status = 0): void {
    this.#answeredAt = performance.now();
    this.#atEnd['http.response.status_code'] = status;
    this.span?.setAttribute('http.response.status_code', status);
    if (status < 400) return;
    noteFailedRequest(this.context, this.#method, this.destination, status);
    this.#atEnd['error.type'] = String(status);
    this.end();
  }

  /** The body waits for a reader. If `isUnread()` still holds after a while, the call has ended with its head. */
  awaitReader(isUnread: () => boolean): void {
    if (!this.#span) return;
    clearRealTimeout(this.#readerTimer);
    const check = guarded('follow an HTTP call', () => isUnread() && this.endUnread());
    this.#readerTimer = setRealTimeout(check, READER_WAIT_MS).unref();
  }

  endUnread(): void {
    this.end(undefined, this.#answeredAt);
  }

  fail(error: unknown): void {
    noteFailedRequest(this.context, this.#method, this.destination, error);
    const span = this.span;
    if (!span) return;
    const code = peek(error, 'code');
    // A DOMException's code is a number, and Node's AbortError says why only in its cause.
    const cause = peek(error, 'name') === 'AbortError' ? peek(error, 'cause') : undefined;
    const type = cause === undefined && typeof code === 'string' ? code : errorType(cause ?? error);
    this.#atEnd['error.type'] = safeText(type);
    addException(this.context, span, error);
    scopeOf(this.context).unit?.noteError(error, 'seen');
    this.end(safeText(errorMessage(error) ?? ''));
  }

  /** Also for a call that its caller gave up, which is no error. */
  end(message?: string, endedAt?: number): void {
    const span = this.#span;
    if (!span) return;
    const attributes = this.#atStart!;
    const atEnd = this.#atEnd;
    // fetch keeps its request until a major collection, and with it would keep a kilobyte of span.
    this.#span = this.#parent = this.#atStart = undefined;
    clearRealTimeout(this.#readerTimer);
    if (span.isRecording()) {
      for (const name in atEnd) if (atEnd[name] !== undefined) span.setAttribute(name, atEnd[name]);
    }
    // A span that is not sampled gets its status and its end too, since its failure and its time are counted.
    if (atEnd['error.type']) span.setStatus({ code: SpanStatusCode.ERROR, message });
    if (endedAt !== undefined && span.isRecording()) endSpanAt(span, endedAt);
    else span.end();
    recordDuration('client', (endedAt ?? performance.now()) - this.#startedAt, attributes, atEnd);
  }
}

function isUpload(path: string): boolean {
  for (const tracer of libraryHooks().tracers) if (tracer.isUpload(path)) return true;
  return false;
}
