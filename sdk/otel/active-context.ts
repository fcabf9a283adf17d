import { context, ROOT_CONTEXT, type Context, type ContextManager } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import type { Undo } from '../base/patch';
import { otelGlobals, registering } from './globals';

const ownManager = new AsyncLocalStorageContextManager();

/** Is shown the contexts in which code runs. No method may throw. */
export interface ContextWatcher<State = unknown> {
  /** `runIn` is about to run a function in `context`. The result is given to `leave` when that returns. */
  enter(context: Context): State;
  leave(state: State): void;
  /** Some code that runs in `context` has asked for it, as a log call does. */
  see(context: Context): void;
}

let watcher: ContextWatcher | undefined;

export function watchContexts(next: ContextWatcher): Undo {
  watcher = next;
  return () => void (watcher = undefined);
}

export function activeContext(): Context {
  const active = peekContext();
  watcher?.see(active);
  return active;
}

/** The same, unseen by the watcher. */
export function peekContext(): Context {
  return otelGlobals().context?.active() ?? ROOT_CONTEXT;
}

/** Registers a context manager if no SDK has done so, so that fields work without one. */
export function ensureContextManager(): ContextManager {
  const registered = otelGlobals().context;
  if (registered) return registered;
  registering(() => context.setGlobalContextManager(ownManager));
  return ownManager;
}

export function hasOwnContextManager(): boolean {
  return otelGlobals().context === ownManager;
}

/** Runs `fn` in `target`, with no wrapper: V8 keeps ten frames of a stack, and they are the app's. */
export function runIn<Args extends unknown[], T>(
  target: Context,
  fn: (...args: Args) => T,
  ...args: Args
): T {
  const outer = watcher?.enter(target);
  try {
    return ensureContextManager().with(target, fn, undefined, ...args);
  } finally {
    watcher?.leave(outer);
  }
}

/**
 * Ties a callback to the current context, for pools, queues and emitters that lose it.
 *
 * @example
 * pool.acquire(bind((error, client) => log.info('acquired')));
 */
export function bind<Fn extends (...args: never[]) => unknown>(fn: Fn): Fn {
  const target = activeContext();
  function bound(this: unknown, ...args: never[]): unknown {
    return runIn(target, () => fn.apply(this, args));
  }
  // Express and mocha tell kinds of callback apart by their number of parameters.
  return Object.defineProperty(bound, 'length', { value: fn.length }) as Fn;
}

/**
 * Runs `fn` with no fields, span or unit of work, for work that outlives a request.
 *
 * @example
 * detach(() => setInterval(refreshCache, 60_000));
 */
export function detach<T>(fn: () => T): T {
  return runIn(ROOT_CONTEXT, fn);
}
