// undici calls the app back through the methods of its request, in the context of a connection that many
// calls share. A retry or a redirect starts there too. The tests in test/http/ fail if the methods change.
import type { EventEmitter } from 'node:events';
import { ROOT_CONTEXT } from '@opentelemetry/api';
import { patch, undoAll, wrapOwn, type Undo } from '../../base/patch';
import { isObject, isPlainObject, peek } from '../../base/property';
import { activeContext, runIn } from '../../otel/active-context';
import { bindEmitter } from '../emit-in-context';
import type { HttpCall } from './call';

export const PROGRESS = Symbol('spanlog call');

interface Progress {
  readonly call: HttpCall;
  /** Whether its callbacks are those of `fetch`, with no interceptor around them. */
  readonly isPlainFetch: boolean;
  /** Whether the caller has aborted it. */
  isGivenUp: boolean;
  /** Whether the body has filled its reader's buffer. */
  isPaused: boolean;
  bytes: number;
}

export interface Followed {
  [PROGRESS]?: Progress;
  readonly body?: unknown;
}

/** More than the buffers of a body that nobody reads can take. Past this, a pause is a slow reader's. */
const MOST_UNREAD_BYTES = 1 << 20;

type Method = (this: Followed, ...args: unknown[]) => unknown;

/** Is shown one argument of a callback, and returns what takes its place. */
type Watch = (progress: Progress, arg: never) => unknown;

/** An abort's reason can be any value, so only the use of this function tells it from a failure. */
function watchAbort(progress: Progress, abort: (reason: unknown) => unknown): typeof abort {
  return (reason) => {
    progress.isGivenUp = true;
    // fetch cancels the body of a Response that is collected.
    if (typeof reason === 'string' && reason.includes('garbage collected'))
      progress.call.endUnread();
    return abort(reason);
  };
}

function watchResume(progress: Progress, resume: unknown): unknown {
  if (typeof resume !== 'function') return resume;
  return () => {
    progress.isPaused = false;
    return (resume as () => unknown)();
  };
}

function countBytes(progress: Progress, chunk: Uint8Array | undefined): typeof chunk {
  progress.bytes += chunk?.length ?? 0;
  return chunk;
}

/** Each pair is a method's name before undici 8, and since. `at` is the place of the watched argument. */
const CALLBACKS: { names: string[]; watch?: Watch; at?: number }[] = [
  { names: ['onConnect', 'onRequestStart'], watch: watchAbort },
  { names: ['onHeaders', 'onResponseStart'], watch: watchResume, at: 2 },
  { names: ['onData', 'onResponseData'], watch: countBytes },
  { names: ['onComplete', 'onResponseEnd'] },
  { names: ['onError', 'onResponseError'] },
  { names: ['onUpgrade', 'onRequestUpgrade'] },
  { names: ['onBodySent', 'onRequestSent'] },
];

/** The prototypes that are patched, one for each copy of undici, each with the key of a request's handler. */
const patched = new Map<object, symbol | undefined>();
const undos: Undo[] = [];

/** Gives the request's callbacks and its body the call's context. */
export function followCallbacks(request: Followed, call: HttpCall): void {
  const prototype = Object.getPrototypeOf(request) as object;
  if (!patched.has(prototype)) patchCallbacks(prototype, request);
  const isPlainFetch = isFetchHandler(peek(request, patched.get(prototype) ?? ''));
  request[PROGRESS] = { call, isPlainFetch, isGivenUp: false, isPaused: false, bytes: 0 };
  if (isObject(request.body)) bindBody(request.body, call);
}

/** `fetch` hands undici an object literal. An interceptor, or any other call, hands it an instance of a class. */
function isFetchHandler(handler: unknown): boolean {
  return (
    isPlainObject(handler) &&
    'body' in handler &&
    'abort' in handler &&
    'onResponseStarted' in handler
  );
}

function patchCallbacks(prototype: object, request: Followed): void {
  const symbols = Object.getOwnPropertySymbols(request);
  patched.set(
    prototype,
    symbols.find(({ description }) => description === 'handler'),
  );
  for (const { names, watch, at = 0 } of CALLBACKS) {
    for (const name of names.filter((each) => each in prototype))
      undos.push(patch<Method>(prototype, name, (method) => inCall(method, watch, at)));
  }
}

export function releaseCallbacks(): void {
  undoAll(undos);
  patched.clear();
}

function inCall(method: Method, watch: Watch | undefined, at: number): Method {
  return function (...args) {
    const progress = this[PROGRESS];
    if (!progress) return method.apply(this, args);
    if (watch) args[at] = watch(progress, args[at] as never);
    // fetch's callbacks only settle promises, which keep their own context. So it is enough that they run in no
    // other call's. Entering a context for each of them took 2.4 kB a call.
    const result: unknown =
      progress.isPlainFetch && activeContext() === ROOT_CONTEXT
        ? method.apply(this, args)
        : runIn(progress.call.context, Reflect.apply, method, this, args);
    if (result === false) pause(progress);
    return result;
  };
}

function pause(progress: Progress): void {
  progress.isPaused = progress.bytes <= MOST_UNREAD_BYTES;
  if (progress.isPaused) progress.call.awaitReader(() => progress.isPaused);
}

/** A generator or a stream is read once a connection is free, by the call that freed it. */
function bindBody(body: object, { context }: HttpCall): void {
  const isStream = typeof peek(body, '_read') === 'function';
  if (!Object.isExtensible(body) || (!isStream && typeof peek(body, 'next') !== 'function')) return;
  if (isStream) bindEmitter(body as EventEmitter, context);
  wrapOwn(
    body,
    isStream ? '_read' : 'next',
    (read) =>
      (...args) =>
        runIn(context, Reflect.apply, read, body, args) as unknown,
  );
}
