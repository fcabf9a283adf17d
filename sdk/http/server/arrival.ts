import type { IncomingHttpHeaders } from 'node:http';
import type { Socket } from 'node:net';
import type { Attributes } from '@opentelemetry/api';
import { splitHostPort } from '../../base/addresses';
import { addQuery, defaultPort, methodAttributes } from '../conventions';
import { pathOf } from '../settings';

/** What every kind of server knows of a request as it arrives. An IncomingMessage is one. */
export interface Arrival {
  readonly method?: string | undefined;
  readonly url?: string | undefined;
  readonly headers: IncomingHttpHeaders;
  readonly httpVersion: string;
  readonly socket: Socket;
}

/** What a proxy may say that its client used. The scheme labels a metric, so other text is ignored. */
const SCHEMES = new Map(Object.entries({ http: 'http', https: 'https', ws: 'http', wss: 'https' }));

/** Nearly every request names the same host as the one before, so that is split once. */
let latest = { authority: '', ...splitHostPort('') };

export function arrivalAttributes(arrival: Arrival): Attributes {
  const { method = 'GET', url = '/', headers, httpVersion, socket } = arrival;
  const { forwarded, 'user-agent': agent } = headers;
  const proto = parameter(forwarded, 'proto') ?? first(headers['x-forwarded-proto']);
  const seenAs = proto === undefined ? undefined : SCHEMES.get(proto.toLowerCase());
  const scheme = seenAs ?? ((socket as { encrypted?: boolean }).encrypted ? 'https' : 'http');
  const attributes = methodAttributes(method);
  attributes['url.scheme'] = scheme;
  const path = pathOf(url);
  attributes['url.path'] = withoutOrigin(path);
  addQuery(attributes, url, path);

  const proxied = parameter(forwarded, 'host') ?? first(headers['x-forwarded-host']);
  const authority = proxied ?? headers.host ?? first(headers[':authority']);
  if (authority) {
    if (authority !== latest.authority) latest = { authority, ...splitHostPort(authority) };
    const { host, port } = latest;
    attributes['server.address'] = host;
    if (port ?? seenAs ?? !proxied) attributes['server.port'] = port ?? defaultPort(scheme);
  }
  const { remoteAddress } = socket;
  const client = parameter(forwarded, 'for') ?? first(headers['x-forwarded-for']);
  if (client ?? remoteAddress)
    attributes['client.address'] = client ? splitHostPort(client).host : remoteAddress;
  if (remoteAddress) {
    attributes['network.peer.address'] = remoteAddress;
    attributes['network.peer.port'] = socket.remotePort;
  }
  attributes['network.protocol.version'] = httpVersion;
  if (agent) attributes['user_agent.original'] = agent;
  return attributes;
}

/** A proxy is asked for a whole URL. */
export function withoutOrigin(path: string): string {
  return path.startsWith('/') ? path : path.replace(/^\w+:\/\/[^/]*\/?/, '/');
}

function first(header: string | string[] | undefined): string | undefined {
  return header ? String(header).split(',', 1)[0]!.trim() || undefined : undefined;
}

/** The first value of that name in a `Forwarded` header. */
function parameter(header: string | undefined, name: string): string | undefined {
  if (!header) return undefined;
  for (const untrimmed of header.split(/[,;]/)) {
    const pair = untrimmed.trim();
    if (pair.toLowerCase().startsWith(`${name}=`))
      return pair.slice(name.length + 1).replaceAll('"', '') || undefined;
  }
  return undefined;
}
