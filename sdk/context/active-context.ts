import { context, ROOT_CONTEXT, type Context } from '@opentelemetry/api';
import { warnOnce } from '../values/warnings';
import { twoApisMessage } from './api-registry';
import { ContextManager } from './context-manager';

const PROBE = ROOT_CONTEXT.setValue(Symbol('probe'), true);

/** The global API, unless another copy of it has locked this one out. */
let manager: Pick<ContextManager, 'active' | 'with'> = context;

export function activeContext(): Context {
  return manager.active();
}

/** Registers a context manager if no SDK has done so, so that fields work without one. */
export function ensureContextManager(): void {
  if (manager.with(PROBE, activeContext) === PROBE) return;
  const own = new ContextManager().enable();
  if (context.setGlobalContextManager(own)) return;
  manager = own;
  warnOnce('two APIs', twoApisMessage());
}

/** Runs `fn` in `target`, with no wrapper: V8 keeps ten frames of a stack, and they are the app's. */
export function runIn<Args extends unknown[], T>(
  target: Context,
  fn: (...args: Args) => T,
  ...args: Args
): T {
  if (activeContext() === ROOT_CONTEXT) ensureContextManager();
  return manager.with(target, fn, undefined, ...args);
}

/** Ties a callback to the current context, for pools, queues and emitters that lose it. */
export function bind<Fn extends (...args: never[]) => unknown>(fn: Fn): Fn {
  const target = activeContext();
  function bound(this: unknown, ...args: never[]): unknown {
    return runIn(target, () => fn.apply(this, args));
  }
  // Express and mocha tell kinds of callback apart by their number of parameters.
  return Object.defineProperty(bound, 'length', { value: fn.length }) as Fn;
}

/** Runs `fn` with no fields, span or unit of work, for work that outlives a request. */
export function detach<T>(fn: () => T): T {
  return runIn(ROOT_CONTEXT, fn);
}
