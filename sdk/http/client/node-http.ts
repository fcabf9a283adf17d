// Calls made with node:http and node:https. Their arguments are never touched: Node builds each request
// as it always does, and its head is edited as it leaves. That takes ClientRequest's `_send`,
// `_implicitHeader` and `_header`. The tests in test/http/ fail if they change.
import http, { Agent, ClientRequest, type IncomingMessage } from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import { splitHostPort } from '../../base/addresses';
import { patch, type Undo } from '../../base/patch';
import { peek } from '../../base/property';
import { listen } from '../../runtime/channels';
import { guarded } from '../../runtime/warnings';
import { defaultPort } from '../conventions';
import { bindEmitter, withBoundCallback } from '../emit-in-context';
import type { HttpSettings } from '../settings';
import { HttpCall, isTimeout } from './call';
import type { Destination } from './destination';
import { fromLines, toLines } from './outgoing-headers';
import { detached, lendSocket, setSocketContext } from './shared-socket';

const CALL = Symbol('spanlog call');

type Request = ClientRequest & {
  [CALL]?: HttpCall;
  _header?: string | null;
  _headerSent?: boolean;
  socketPath?: string;
};

export function followHttpCalls({ leftToApp }: HttpSettings): Undo[] {
  const callOf = guarded('follow an HTTP call', (request: Request, port?: unknown): HttpCall => {
    // An instrumentation marks what it has wrapped.
    const isTheirs = peek((request.protocol === 'https:' ? https : http).request, '__wrapped');
    return (request[CALL] ??= startCall(request, Number(port), !leftToApp.http && !isTheirs));
  });

  const editHead = guarded('add headers to an HTTP call', (request: Request, head: string) => {
    const start = head.indexOf('\r\n') + 2;
    const headers = callOf(request)?.headers(fromLines(head.slice(start)));
    if (headers) request._header = `${head.slice(0, start)}${toLines(headers)}\r\n`;
  });

  type AddRequest = (this: Agent, request: Request, ...rest: unknown[]) => unknown;
  type Send = (this: Request, ...args: unknown[]) => unknown;
  // The call begins at the first of these. Only the agent is told the port, and the channel, which
  // Node 20 lacks, also shows the requests that pass no agent of Node's.
  return [
    patch<AddRequest>(
      Agent.prototype,
      'addRequest',
      (addRequest) =>
        function (request, ...rest) {
          const result = addRequest.call(this, request, ...rest);
          if (request instanceof ClientRequest) callOf(request, peek(rest[0], 'port'));
          return result;
        },
    ),
    listen<{ request: Request }>('http.client.request.created', ({ request }) => callOf(request)),
    patch<Send>(
      ClientRequest.prototype,
      '_send',
      (send) =>
        function (...args) {
          if (!this._headerSent && this._header) editHead(this, this._header);
          return send.apply(this, args);
        },
    ),
    // What is written before there is a socket is sent, and called back, by the call that frees one.
    patch(ClientRequest.prototype, 'write', withBoundCallback),
    // The same goes for `end` on Node 26, where its callback is no longer a listener of 'finish'.
    patch(ClientRequest.prototype, 'end', withBoundCallback),
    // The call whose socket closes opens the next one, for a call that waits.
    patch(Agent.prototype, 'removeSocket', detached),
    // Proxy agents write the head again after it was queued, and put that in the queued one's place.
    patch<Send>(
      ClientRequest.prototype,
      '_implicitHeader',
      (writeHead) =>
        function () {
          const wasQueued = this._headerSent;
          writeHead.call(this);
          if (wasQueued && this._header) editHead(this, this._header);
        },
    ),
  ];
}

function destinationOf(request: Request, port: number): Destination {
  const { protocol, path, socketPath } = request;
  const scheme = protocol === 'https:' ? 'https' : 'http';
  if (socketPath) return { scheme, host: 'localhost', port: undefined, path };
  const { host } = splitHostPort(request.host);
  if (port) return { scheme, host, port, path };
  const named = splitHostPort(String(request.getHeader('host') ?? ''));
  const namedPort = named.host === host ? (named.port ?? defaultPort(scheme)) : undefined;
  return { scheme, host, port: namedPort, path };
}

function startCall(request: Request, port: number, mayStartSpan: boolean): HttpCall {
  const agent = request.getHeader('user-agent');
  const call = new HttpCall(request.method, destinationOf(request, port), mayStartSpan, agent);
  let response: IncomingMessage | undefined;
  let timedOut = false;

  /** Node reports a call that its caller gave up with the same errors as a broken one. */
  const giveUp = guarded('follow an HTTP call', (reason: unknown): void => {
    if (response?.complete || !(timedOut || isTimeout(reason))) return call.end();
    call.fail(reason ?? Object.assign(new Error('timed out'), { name: 'TimeoutError' }));
  });
  const destroy = request.destroy.bind(request);
  const onDestroy = (reason?: Error): Request => {
    // A signal that was aborted already has destroyed the request before this is in place.
    if (!request.socket?.destroyed) giveUp(reason);
    return destroy(reason);
  };
  Object.defineProperty(request, 'destroy', {
    value: onDestroy,
    writable: true,
    configurable: true,
  });

  const isUnread = (): boolean => response?.readableFlowing === null && !response.readableDidRead;
  const onResponseEvent = (event: string | symbol): void => {
    if (event === 'end' || event === 'close') call.end();
    if (event !== 'aborted' || !response) return;
    // If the socket is still open, the caller has destroyed the response.
    if (response.socket?.destroyed && !response.complete) call.fail(response.errored);
    else giveUp(response.errored ?? undefined);
  };

  bindEmitter(request, call.context, (event, value) => {
    if (event === 'response' || event === 'upgrade' || event === 'connect') {
      response = value as IncomingMessage;
      call.connected(response.socket, response.httpVersion);
      call.answered(response.statusCode);
      if (event === 'response') {
        bindEmitter(response, call.context, onResponseEvent);
        call.awaitReader(isUnread);
      } else {
        setSocketContext(response.socket, call.context);
        call.end();
      }
    } else if (event === 'socket') lendSocket(value as Socket, call.context);
    else if (event === 'timeout') {
      // The default agent has a timeout of 5 s, which does nothing unless someone listens.
      timedOut ||= request.listenerCount(event) > 0;
    } else if (event === 'error' && peek(value, 'name') === 'AbortError') giveUp(value);
    else if (event === 'error') call.fail(value);
    else if (event === 'close' && isUnread()) call.endUnread();
    else if (event === 'close') call.end();
  });
  return call;
}
