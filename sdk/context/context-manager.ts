import { IncomingMessage, ServerResponse } from 'node:http';
import type { Context } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';

/**
 * OTel's context manager, with a cheaper way to bind a request or response. The stock one replaces
 * eight of an emitter's methods and wraps each listener, which was 5% of a request in the profile.
 */
export class ContextManager extends AsyncLocalStorageContextManager {
  override bind<Target>(context: Context, target: Target): Target {
    if (!(target instanceof IncomingMessage || target instanceof ServerResponse)) {
      return super.bind(context, target);
    }
    const emitter = target as { emit: (...args: unknown[]) => boolean };
    const emit = emitter.emit.bind(emitter);
    // Entering a context has a cost, and most of a request's events have no listener. An error
    // can have one under `errorMonitor`.
    const isHeard = (event: unknown): boolean =>
      event === 'error' || target.listenerCount(event as string) > 0;
    // Binding twice leaves the first context innermost, so the first wins, as with the stock one.
    emitter.emit = (...args) =>
      isHeard(args[0]) ? this.with(context, emit, undefined, ...args) : emit(...args);
    return target;
  }
}
