import type { EventEmitter } from 'node:events';
import type { IncomingHttpHeaders, ServerHttp2Session, ServerHttp2Stream } from 'node:http2';
import type { Context } from '@opentelemetry/api';
import { wrapOwn } from '../../base/patch';
import { isObject, peek } from '../../base/property';
import { ignoredRequest } from '../../context/ignored-request';
import { scopeOf } from '../../context/scope';
import type { Traffic } from '../../context/unit';
import { trustInSender } from '../../propagation/trust';
import { announceRequest, isHandledByFramework } from '../../context/library-hooks';
import { guarded } from '../../runtime/warnings';
import { bindEmitter, emitIn, type Emit } from '../emit-in-context';
import { isIgnored, type HttpSettings } from '../settings';
import type { Arrival } from './arrival';
import { ownContextOf, setRequestContext } from './request-context';
import { addStreamHeader } from './response-header';
import { requestFieldsOf, ServedRequest } from './served-request';

const WITHOUT_BODY = new Set([204, 205, 304]);
const INTERNAL_ERROR = 2;
const LOST_CONNECTION = new Set<unknown>(['EPIPE', 'ECONNRESET', 'ECANCELED', 'EOF']);

/** Makes a unit of each stream. An app can listen for them on the session or on the server. */
export function serveSession(server: EventEmitter, given: unknown, settings: HttpSettings): void {
  if (typeof peek(given, 'goaway') !== 'function') return;
  const session = given as ServerHttp2Session;

  const open = guarded(
    'open a request',
    (stream: ServerHttp2Stream, headers: IncomingHttpHeaders): Context | undefined => {
      const isTaken = server.listenerCount('request') === 0 && isHandledByFramework(headers);
      if (isTaken) return undefined;
      announceRequest(server);
      const { ':method': method, ':path': url } = headers;
      const arrival = { method, url, headers, httpVersion: '2', socket: session.socket };
      const context = isIgnored(settings.ignorePaths, url ?? '')
        ? ignoredRequest(trustInSender(arrival).baggage)
        : serveStream(stream, arrival);
      setRequestContext(stream, context);
      return context;
    },
  );

  wrapOwn<Emit>(
    session,
    'emit',
    (emit) =>
      function (...args) {
        const context =
          args[0] === 'stream' &&
          open(args[1] as ServerHttp2Stream, args[2] as IncomingHttpHeaders);
        return context ? emitIn(context, emit, this, args) : emit.apply(this, args);
      },
  );
}

function serveStream(stream: ServerHttp2Stream, arrival: Arrival): Context {
  let chunks = 0;
  let countsWrites = false;
  const traffic = (): Traffic => {
    // Only now, so that a request that is answered quickly pays nothing.
    if (!countsWrites) onWrite(stream, () => chunks++);
    countsWrites = true;
    // `respondWithFile` ends the stream, and then sends the file without a write.
    return stream.writableEnded || stream.writableLength > 0 ? 'sending' : chunks;
  };
  const served = new ServedRequest(arrival, true, traffic);
  const cutWith = watchCuts(stream);
  bindEmitter(stream, served.context, (event) => {
    if (event === 'data') chunks++;
    if (event !== 'close') return;
    const { rstCode, aborted, headersSent, sentHeaders } = stream;
    const status = headersSent ? Number(sentHeaders[':status']) : undefined;
    // Such an answer is whole with its head. Node resets the stream if a body is written anyway.
    if (status && (arrival.method === 'HEAD' || WITHOUT_BODY.has(status))) {
      served.end({ status, aborted: false });
    } else served.end({ status, aborted: aborted || rstCode > 0, error: cutWith() });
  });
  addStreamHeader(stream, 'x-request-id', served.unit.requestId);
  return served.context;
}

function onWrite(stream: ServerHttp2Stream, listener: () => void): void {
  wrapOwn(
    stream,
    'write',
    (write) =>
      function (...args) {
        listener();
        return write.apply(this, args);
      },
  );
}

/**
 * Returns a function that tells the error with which the service cut a stream off. A client's reset
 * is an error on the stream too, but by then the stream or its session is marked as closed.
 */
function watchCuts(stream: ServerHttp2Stream): () => unknown {
  let error: unknown;
  for (const name of ['destroy', 'close']) {
    wrapOwn(
      stream,
      name,
      (cut) =>
        function (...args) {
          if (!stream.closed && stream.session?.destroyed === false) error ??= faultIn(args[0]);
          return cut.apply(this, args);
        },
    );
  }
  return () => error;
}

function faultIn(reason: unknown): unknown {
  if (reason === INTERNAL_ERROR) return new Error('The stream was closed with INTERNAL_ERROR');
  const isLostWrite =
    peek(reason, 'syscall') === 'write' && LOST_CONNECTION.has(peek(reason, 'code'));
  return isObject(reason) && !isLostWrite ? reason : undefined;
}

/** Gives the request and response of the compatibility API their stream's context. */
export function bindCompatible(request: unknown, response: unknown): Context | undefined {
  const stream = peek(request, 'stream');
  const context = stream ? ownContextOf(stream) : undefined;
  if (!context || ownContextOf(request as object)) return context;
  setRequestContext(request as object, context);
  requestFieldsOf(scopeOf(context).unit)?.setRequest(request as object);
  for (const each of [request, response]) bindEmitter(each as EventEmitter, context);
  return context;
}
