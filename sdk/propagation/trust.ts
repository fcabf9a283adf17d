import type { IncomingMessage, Server } from 'node:http';
import type { Socket } from 'node:net';
import {
  canonicalHost,
  hostTest,
  inRanges,
  isInternalAddress,
  isInternalHost,
  splitHostPort,
  type HostTest,
} from '../base/addresses';
import type { Boundary } from '../config/config';
import { splitList } from '../config/variables';
import { runtime } from '../runtime/runtime';

/** Which of a sender's headers are believed. */
export interface Trust {
  readonly baggage: boolean;
  readonly trace: boolean;
}

/** A host that is called. `via` is a proxy that is asked for it, and sees the headers too. */
export interface Callee {
  readonly host: string;
  readonly port: number | undefined;
  readonly via?: Callee;
}

type AddressTest = (address: string) => boolean;

/** Services talk to few hosts, and judging one takes microseconds. */
const CACHE_SIZE = 1_024;
const MAX_HOPS = 32;

class Policy {
  readonly #hosts: HostTest[];
  readonly #addresses: AddressTest[];
  readonly #known = new Map<string, boolean>();
  /** The latest host that was called directly, and the answer for it. Most calls go where the last one went. */
  #latest: { host: string; port: number | undefined; isListed: boolean } | undefined;

  readonly sendsToAll: boolean;
  readonly acceptsAll: boolean;

  constructor({ sendTo, acceptFrom }: Boundary) {
    this.sendsToAll = sendTo.includes('*');
    this.acceptsAll = acceptFrom.includes('*');
    this.#hosts = sendTo.map((entry) =>
      typeof entry === 'string' ? hostTest(entry)! : matching(entry),
    );
    this.#addresses = acceptFrom.map((entry) => {
      if (entry === '*') return () => true;
      return entry === 'internal' ? isInternalAddress : inRanges([entry]);
    });
  }

  /** A proxy on the way must be internal or listed, since any caller can put a URL in a path. */
  sendsTo({ host, port, via }: Callee): boolean {
    if (host !== this.#latest?.host || port !== this.#latest.port)
      this.#latest = { host, port, isListed: this.#lists('to', host, port) };
    return this.#latest.isListed && (!via || this.#lists('via', via.host, via.port));
  }

  #lists(role: 'to' | 'via', host: string, port: number | undefined): boolean {
    return this.#remember(`${role} ${port} ${host}`, () => {
      const name = canonicalHost(host);
      if (name === undefined) return false;
      return (role === 'via' && isInternalHost(name)) || this.#hosts.some((t) => t(name, port));
    });
  }

  /** What is no address ("unknown", or a disguised one) matches no range. */
  accepts(hops: readonly string[]): boolean {
    const isTrusted = (hop: string): boolean =>
      this.#remember(`from ${hop}`, () => this.#addresses.some((t) => t(splitHostPort(hop).host)));
    return hops.length <= MAX_HOPS && hops.every(isTrusted);
  }

  #remember(question: string, decide: () => boolean): boolean {
    let answer = this.#known.get(question);
    if (answer !== undefined) return answer;
    answer = decide();
    if (this.#known.size >= CACHE_SIZE) this.#known.clear();
    if (question.length < 300) this.#known.set(question, answer);
    return answer;
  }
}

const policies = new WeakMap<Boundary, Policy>();

function policyFor(header: 'baggage' | 'traceContext'): Policy {
  const boundary = runtime().config[header];
  let policy = policies.get(boundary);
  if (!policy) policies.set(boundary, (policy = new Policy(boundary)));
  return policy;
}

function matching(pattern: RegExp): HostTest {
  return (host, port) => host.search(pattern) >= 0 || `${host}:${port}`.search(pattern) >= 0;
}

export function maySendBaggageTo(callee: Callee): boolean {
  return policyFor('baggage').sendsTo(callee);
}

export function maySendTraceTo(callee: Callee): boolean {
  const policy = policyFor('traceContext');
  return policy.sendsToAll || policy.sendsTo(callee);
}

/** The peer must be trusted, and so must each address that a proxy says it forwards for. */
export function trustIn(peer: string, header: (name: string) => unknown): Trust {
  const list = (name: string): string[] => {
    const value = header(name) as string | string[] | undefined;
    return value ? splitList(String(value).replaceAll(';', ',')) : [];
  };
  const hops = [
    peer,
    ...list('x-forwarded-for'),
    ...list('x-real-ip'),
    ...list('forwarded').flatMap((pair) => /^for\s*=\s*"?([^"]*)/i.exec(pair)?.[1] ?? []),
  ];
  const forTraces = policyFor('traceContext');
  return {
    baggage: policyFor('baggage').accepts(hops),
    trace: forTraces.acceptsAll || forTraces.accepts(hops),
  };
}

const FULL_TRUST: Trust = { baggage: true, trace: true };

/** Kept beside each request's headers, since a propagator is shown nothing else of the request. */
const verdicts = new WeakMap<object, Trust>();

export function trustInHeaders(headers: unknown): Trust | undefined {
  return verdicts.get(headers as object);
}

/** How far the sender of an HTTP request is trusted. */
export function trustInSender({
  headers,
  socket,
}: Pick<IncomingMessage, 'headers' | 'socket'>): Trust {
  if (!headers.baggage && policyFor('traceContext').acceptsAll) return FULL_TRUST;
  let trust = verdicts.get(headers);
  if (!trust) verdicts.set(headers, (trust = trustIn(peerOf(socket), (name) => headers[name])));
  return trust;
}

function peerOf(socket: Socket): string {
  const isUnixSocket = (): boolean =>
    typeof (socket as { server?: Server }).server?.address() === 'string';
  return socket.remoteAddress ?? (isUnixSocket() ? '127.0.0.1' : 'unknown');
}
