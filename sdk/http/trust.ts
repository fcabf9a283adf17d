import { baggagePolicy } from '../context/carrier';
import { parseEnv, readEnvList, splitList } from '../values/environment';
import { aListOf, aName, aPattern, checkOptions, type Rule } from '../values/options';
import {
  canonicalHost,
  inRanges,
  isInternalAddress,
  isInternalHost,
  isRange,
  splitHostPort,
} from './addresses';
import type { Destination } from './destination';

/** Whom this service exchanges baggage with. In both lists `'internal'` is the default and `'*'` is all. */
export interface BaggageOptions {
  /** The hosts that get baggage: `host`, `host:port`, `*.suffix` or a RegExp. */
  sendTo?: (string | RegExp)[];
  /** The addresses and CIDR ranges whose baggage is read. Every hop of a request must match. */
  acceptFrom?: string[];
  /** The only keys that are read from incoming baggage. Default: all. */
  acceptKeys?: string[];
}

/** Whom this service shares traces with. The lists are as for `baggage`, and default to everyone. */
export interface TraceContextOptions {
  /** The hosts that get `traceparent`. */
  sendTo?: (string | RegExp)[];
  /** The callers whose trace is continued. Another caller's becomes a link of a new trace. */
  acceptFrom?: string[];
}

/** Which of a sender's headers are believed. */
export interface Trust {
  readonly baggage: boolean;
  readonly trace: boolean;
}

/** The host that a call asks for another one's URL. */
type Via = Destination['via'];

type HostTest = (host: string, port: number | undefined) => boolean;
type AddressTest = (address: string) => boolean;

/** Services talk to few hosts, and judging one takes microseconds. */
const CACHE_SIZE = 1_024;
const MAX_HOPS = 32;

class Policy {
  readonly #hosts: HostTest[];
  readonly #addresses: AddressTest[];
  readonly #known = new Map<string, boolean>();

  constructor(sendTo: (string | RegExp)[], acceptFrom: string[]) {
    this.#hosts = sendTo.map((entry) =>
      typeof entry === 'string' ? hostTest(entry)! : matching(entry),
    );
    this.#addresses = acceptFrom.map((entry) => {
      if (entry === '*') return () => true;
      return entry === 'internal' ? isInternalAddress : inRanges([entry]);
    });
  }

  /** A proxy on the way must be internal or listed, since any caller can put a URL in a path. */
  sendsTo(host: string, port: number | undefined, via: Via): boolean {
    return this.#lists('to', host, port) && (!via || this.#lists('via', via.host, via.port));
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

  #remember(question: string, judge: () => boolean): boolean {
    let answer = this.#known.get(question);
    if (answer !== undefined) return answer;
    answer = judge();
    if (this.#known.size >= CACHE_SIZE) this.#known.clear();
    if (question.length < 300) this.#known.set(question, answer);
    return answer;
  }
}

let forBaggage = new Policy(['internal'], ['internal']);
/** Each is `undefined` while it is everyone. */
let forTraces: { sending?: Policy; accepting?: Policy } = {};

const aHost: Rule = {
  accepts: (v) => aPattern.accepts(v) || (typeof v === 'string' && hostTest(v) !== undefined),
  fix: "'host', 'host:port', '*.suffix', 'internal', '*' or a RegExp, with no scheme or path",
};
const aPeer: Rule = {
  accepts: (v) => v === 'internal' || v === '*' || (typeof v === 'string' && isRange(v)),
  fix: "an address, a range such as '10.0.0.0/8', 'internal' or '*'",
};

export function configureTrust(options: BaggageOptions = {}): void {
  checkOptions('baggage.', options, {
    sendTo: aListOf(aHost),
    acceptFrom: aListOf(aPeer),
    acceptKeys: aListOf(aName),
  });
  const { sendTo = ['internal'], acceptFrom = ['internal'] } = listsFrom(options, 'BAGGAGE');
  const acceptKeys = options.acceptKeys ?? readEnvList('SPANLOG_BAGGAGE_ACCEPT_KEYS');
  forBaggage = new Policy(sendTo, acceptFrom);
  baggagePolicy.acceptKeys = acceptKeys && new Set(acceptKeys);
}

export function configureTraceTrust(options: TraceContextOptions = {}): void {
  checkOptions('traceContext.', options, { sendTo: aListOf(aHost), acceptFrom: aListOf(aPeer) });
  const { sendTo = ['*'], acceptFrom = ['*'] } = listsFrom(options, 'TRACE_CONTEXT');
  const policy = new Policy(sendTo, acceptFrom);
  forTraces = {
    sending: sendTo.includes('*') ? undefined : policy,
    accepting: acceptFrom.includes('*') ? undefined : policy,
  };
}

function listsFrom({ sendTo, acceptFrom }: TraceContextOptions, name: string): TraceContextOptions {
  return {
    sendTo: sendTo ?? listFromEnv(`SPANLOG_${name}_SEND_TO`, aHost),
    acceptFrom: acceptFrom ?? listFromEnv(`SPANLOG_${name}_ACCEPT_FROM`, aPeer),
  };
}

function listFromEnv(name: string, rule: Rule): string[] | undefined {
  const parse = (text: string): string[] | undefined => {
    const entries = splitList(text.toLowerCase()).filter((entry) => entry !== 'none');
    return entries.every((entry) => rule.accepts(entry)) ? entries : undefined;
  };
  return parseEnv(name, parse, `none, or a comma-separated list of: ${rule.fix}`);
}

function hostTest(entry: string): HostTest | undefined {
  if (entry === 'internal') return isInternalHost;
  if (entry === '*') return () => true;
  const { host: pattern, port: onlyPort } = splitHostPort(entry.trim());
  const isSuffix = pattern.startsWith('*.');
  const bare = isSuffix ? pattern.slice(2) : pattern;
  const name = /[/*@?#]/.test(bare) ? undefined : canonicalHost(bare);
  if (!name) return undefined;
  return (host, port) =>
    (isSuffix ? host.endsWith(`.${name}`) : host === name) && (onlyPort ?? port) === port;
}

function matching(pattern: RegExp): HostTest {
  return (host, port) => host.search(pattern) >= 0 || `${host}:${port}`.search(pattern) >= 0;
}

export function maySendTo(host: string, port: number | undefined, via?: Via): boolean {
  return forBaggage.sendsTo(host, port, via);
}

export function mayTraceTo(host: string, port: number | undefined, via?: Via): boolean {
  return forTraces.sending?.sendsTo(host, port, via) ?? true;
}

export function hasTracePolicy(): boolean {
  return forTraces.accepting !== undefined;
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
  return { baggage: forBaggage.accepts(hops), trace: forTraces.accepting?.accepts(hops) ?? true };
}
