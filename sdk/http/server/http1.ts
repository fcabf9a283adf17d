import { EventEmitter } from 'node:events';
import { IncomingMessage, Server as HttpServer, ServerResponse } from 'node:http';
import { Server as HttpsServer } from 'node:https';
import { Server, type Socket } from 'node:net';
import type { Context } from '@opentelemetry/api';
import { patch, wrapOwn, type Undo } from '../../base/patch';
import { ignoredRequest } from '../../context/ignored-request';
import { activeContext } from '../../otel/active-context';
import { isUntraced } from '../../otel/tracer';
import { trustInSender } from '../../propagation/trust';
import { listen } from '../../runtime/channels';
import { announceRequest } from '../../context/library-hooks';
import { guarded } from '../../runtime/warnings';
import {
  bindEmitter,
  bindListeners,
  emitIn,
  withBoundCallback,
  type Emit,
} from '../emit-in-context';
import { otherTracerPicks } from '../other-tracers';
import { isIgnored, type HttpSettings } from '../settings';
import { bindCompatible, serveSession } from './http2';
import { ownContextOf, setRequestContext } from './request-context';
import { addHeaderLast } from './response-header';
import { ServedRequest } from './served-request';
import { endWithHandshake } from './upgrade';

// No diagnostics channel can give a request's handlers a context, so `emit` is patched. net.Server
// is the base of the HTTP, HTTPS and HTTP/2 servers, and lies beneath what other tracers wrap.

const REQUEST_EVENTS = new Set<unknown>([
  'request',
  'checkContinue',
  'checkExpectation',
  'upgrade',
  'connect',
]);

export function serveRequests(settings: HttpSettings): Undo[] {
  const contextFor = guarded('open a request', openRequest);
  const follow = guarded('follow an HTTP/2 session', serveSession);
  const undo = patch<Emit>(
    Server.prototype,
    'emit',
    (emit) =>
      function (...args) {
        if (args[0] === 'session') follow(this, args[1], settings);
        const context =
          REQUEST_EVENTS.has(args[0]) && contextFor(this, settings, args[0], args[1], args[2]);
        return context ? emitIn(context, emit, this, args) : emit.apply(this, args);
      },
  );
  const wrapped = [HttpServer, HttpsServer].filter((each) => Object.hasOwn(each.prototype, 'emit'));
  return [
    undo,
    ...wrapped.map(({ prototype }) => patch(prototype, 'emit', passThrough)),
    // Another tracer reads the headers before `emit` gets here, so trust in the sender is settled first.
    listen<{ request: IncomingMessage }>('http.server.request.start', ({ request }) =>
      trustInSender(request),
    ),
  ];
}

/**
 * A tracer that wrapped `emit` earlier calls EventEmitter's, past ours. So it is given a stand-in for
 * the server, whose one listener carries on from inside that tracer's context.
 */
function passThrough(theirs: Emit): Emit {
  const ours = (Server.prototype as { emit: Emit }).emit;
  return function (event, ...args) {
    if (event !== 'request') {
      return (REQUEST_EVENTS.has(event) ? ours : theirs).call(this, event, ...args);
    }
    const standIn = Object.create(this) as EventEmitter;
    Reflect.apply(EventEmitter, standIn, []);
    let heard = false;
    EventEmitter.prototype.on.call(standIn, event, (...passed: unknown[]) => {
      heard = ours.call(this, event, ...passed);
    });
    theirs.call(standIn, event, ...args);
    return heard;
  };
}

function openRequest(
  server: object,
  { ignorePaths, leftToApp }: HttpSettings,
  event: string | symbol,
  request: unknown,
  reply: unknown,
): Context | undefined {
  announceRequest(server);
  if (!(request instanceof IncomingMessage)) return bindCompatible(request, reply);
  // A `checkContinue` handler may emit 'request' itself.
  const known = ownContextOf(request);
  if (known) return known;
  const response = reply instanceof ServerResponse ? (reply as ServerResponse) : undefined;
  if (!response && event !== 'upgrade' && event !== 'connect') return undefined;

  // An instrumentation that ignores a request says so in the context.
  const isTheirs = event === 'request' && isWrapped(request);
  if (isIgnored(ignorePaths, request.url ?? '') || (isTheirs && isUntraced(activeContext()))) {
    return ignore(request, response, isTheirs);
  }
  const served = new ServedRequest(
    request,
    event !== 'request' || !(leftToApp.http || otherTracerPicks()),
  );
  const { context } = served;
  setRequestContext(request, context);
  bindEmitter(request, context);
  if (response) endWithResponse(served, request, response);
  else endWithHandshake(served, reply as Socket);
  if (isTheirs && response) {
    bindListeners(request, context);
    bindListeners(response, context);
  }
  return context;
}

/** Whether a tracer has bound the request's listeners to a context of its own. */
function isWrapped(request: IncomingMessage): boolean {
  return Object.hasOwn(request, 'on');
}

function ignore(
  request: IncomingMessage,
  response: ServerResponse | undefined,
  isTheirs: boolean,
): Context {
  // Not the active context, which is that of `listen()` or of the socket's last request.
  const context = ignoredRequest(trustInSender(request).baggage);
  for (const emitter of response ? [request, response] : [request]) {
    (isTheirs ? bindListeners : bindEmitter)(emitter, context);
  }
  return context;
}

function endWithResponse(
  served: ServedRequest,
  request: IncomingMessage,
  response: ServerResponse,
): void {
  const { socket } = request;
  const end = (): void =>
    served.end({
      status: response.headersSent ? response.statusCode : undefined,
      aborted: !response.writableFinished,
      // Frameworks also destroy a response whose client has left, which is then not the socket's error.
      error: socket.destroyed && socket.errored !== response.errored ? undefined : response.errored,
    });
  let queue = response.socket ? undefined : queueOf(socket).add(end);
  // What a pipelined response writes before its turn is sent, and called back, by the one before it.
  if (queue) for (const name of ['write', 'end']) wrapOwn(response, name, withBoundCallback);
  bindEmitter(response, served.context, (event) => {
    if (event !== 'close') return;
    queue?.delete(end);
    queue = undefined;
    end();
  });
  addHeaderLast(response, 'x-request-id', served.unit.requestId);
}

/** A pipelined response that still waits for its turn gets no 'close' when the connection goes. */
const queues = new WeakMap<Socket, Set<() => void>>();

function queueOf(socket: Socket): Set<() => void> {
  const known = queues.get(socket);
  if (known) return known;
  const queue = new Set<() => void>();
  queues.set(socket, queue);
  socket.once(
    'close',
    guarded('end a request', () => queue.forEach((end) => end())),
  );
  return queue;
}
