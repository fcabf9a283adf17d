// Calls made with `fetch`, or with any copy of undici. Beside its diagnostics channels, this takes the
// `headers` of undici's request. The tests in test/http/ fail if that changes.
import { channel } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';
import { patch, type Undo } from '../../base/patch';
import { peek } from '../../base/property';
import { traceHeaderNames } from '../../propagation/carrier';
import { listen } from '../../runtime/channels';
import { libraryHooks } from '../../context/library-hooks';
import { guarded } from '../../runtime/warnings';
import { addQuery } from '../conventions';
import { pathOf, type HttpSettings } from '../settings';
import { HttpCall, isTimeout } from './call';
import { destinationAt } from './destination';
import { fromLines, headerIn, lastHeader, toLines, type HeaderList } from './outgoing-headers';
import { setSocketContext } from './shared-socket';
import { followCallbacks, PROGRESS, releaseCallbacks, type Followed } from './undici-callbacks';

/** undici's request, as its diagnostics channels show it. */
interface Request extends Followed {
  readonly origin?: string | URL;
  readonly method: string;
  readonly path: string;
  readonly upgrade?: string | null;
  /** Text before undici 6. */
  headers: HeaderList | string;
}

interface Message {
  request: Request;
  socket: Socket & { alpnProtocol?: string };
  response: { statusCode: number };
  error: unknown;
}

function headersOf({ headers }: Request): HeaderList {
  return typeof headers === 'string' ? fromLines(headers) : headers;
}

/** Each hop of a redirect is a call. */
export function followFetchCalls({ leftToApp }: HttpSettings): Undo[] {
  /** Once an instrumentation has traced one call, those that it leaves alone are its choice too. */
  let isTheirs = leftToApp.fetch;

  const start = guarded('follow a fetch', (request: Request, lengthBefore: number) => {
    const headers = headersOf(request);
    if (request.headers.length > lengthBefore) isTheirs ||= wasTraced(request, lengthBefore);
    startCall(request, headers, !isTheirs);
  });

  const onCreate = 'undici:request:create';
  const on = (name: string, act: (call: HttpCall, message: Message) => void): Undo =>
    listen<Message>(name, (message) => {
      const call = message.request[PROGRESS]?.call;
      if (call) act(call, message);
    });

  return [
    // undici publishes only if there is a subscriber.
    listen(onCreate, () => undefined),
    releaseCallbacks,
    // Subscribers run in the order in which they came, and the trust boundary must be the last.
    patch<(message: Message) => void>(
      channel(onCreate),
      'publish',
      (publish) =>
        function (this: unknown, message) {
          const lengthBefore = Number(peek(peek(message?.request, 'headers'), 'length'));
          publish.call(this, message);
          start(message?.request, lengthBefore);
        },
    ),
    on('undici:client:sendHeaders', (call, { request, socket }) => {
      call.connected(socket, socket.alpnProtocol === 'h2' ? '2' : '1.1');
      if (!request.upgrade) return;
      if (socket.alpnProtocol !== 'h2') setSocketContext(socket, call.context);
      // Older releases publish nothing more of an upgrade.
      call.end();
    }),
    on('undici:request:headers', (call, { response }) => call.answered(response.statusCode)),
    on('undici:request:trailers', (call) => call.end()),
    on('undici:request:error', (call, { request, error }) =>
      request[PROGRESS]!.isGivenUp && !isTimeout(error) ? call.end() : call.fail(error),
    ),
  ];
}

/** Whether other subscribers added the tracer's headers. A tracer with a header of its own adds them for its own spans. */
function wasTraced({ headers }: Request, lengthBefore: number): boolean {
  const added = headersOf({ headers: headers.slice(lengthBefore) } as Request);
  const has = (name: string): boolean => headerIn(added, name).length > 0;
  return traceHeaderNames().some(has) && !libraryHooks().tracers.some(({ header }) => has(header));
}

function startCall(request: Request, headers: HeaderList, mayStartSpan: boolean): void {
  const { method, path, origin } = request;
  // A tunnel to a proxy is part of the call that needs it.
  const asked = method !== 'CONNECT' && destinationAt(String(origin), path);
  if (!asked) return;
  const call = new HttpCall(method, asked, mayStartSpan, lastHeader(headers, 'user-agent'));
  const { destination } = call;
  followCallbacks(request, call);
  const parts = { 'url.path': pathOf(destination.path) };
  addQuery(parts, destination.path, parts['url.path']);
  call.span?.setAttributes(parts);
  const edited = call.headers(headers);
  request.headers = typeof request.headers === 'string' ? toLines(edited) : edited;
}
