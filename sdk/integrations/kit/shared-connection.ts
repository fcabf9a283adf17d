// Node gives a socket or a timer the context of the code that made it, for good. A client's connections outlive
// the unit that happened to open them, so they are opened in no unit's context. Whatever the client then calls by
// itself has no context, which is never the wrong one, and each callback of the app's gets its caller's back.
import type { AsyncLocalStorage } from 'node:async_hooks';
import type { EventEmitter } from 'node:events';
import { ROOT_CONTEXT } from '@opentelemetry/api';
import { wrapOwn, type Undo } from '../../base/patch';
import { peek } from '../../base/property';
import { otelGlobals } from '../../otel/globals';
import { activeContext, runIn } from '../../otel/active-context';
import type { Patcher, Wrapper } from '../library';
import { DatabaseCall } from './call';

/** Runs `work` in no unit's context. */
export function runDetached(work: () => unknown): unknown {
  return activeContext() === ROOT_CONTEXT ? work() : runIn(ROOT_CONTEXT, work);
}

/** A wrapper for a method that starts a loop or a timer, which must not keep the context of whoever started it. */
export const outsideUnits: Wrapper<unknown> = (_, __, invoke) => runDetached(invoke);

/** Has methods run in no unit's context: those that open a connection, start a timer or serve a pool's queue. */
export function detachMethods({ around }: Patcher, owner: unknown, ...names: string[]): void {
  for (const name of names) around(owner, name, outsideUnits);
}

/** Has the callbacks of these methods run in their caller's context. The calls get no span. */
export function keepCallersContext({ around }: Patcher, owner: unknown, ...names: string[]): void {
  for (const name of names)
    around(owner, name, (_, args, invoke) => new DatabaseCall(activeContext()).run(args, invoke));
}

/** For a socket that a client has opened in its constructor, where no patch reaches. */
export function detachSocket(socket: EventEmitter): void {
  wrapOwn(
    socket,
    'emit',
    (emit) =>
      (...args) =>
        runDetached(() => emit.apply(socket, args)),
  );
}

/**
 * Leaves the current unit until the result is called, which must be in the same synchronous run. It is for the
 * `start` and `end` of a tracing channel, where there is no function to wrap. Only the newest of OTel's context managers
 * have a public way to do this, so it uses their storage. test/interop/databases.test.js fails if that is renamed.
 */
export function leaveContext(): Undo | undefined {
  const storage = peek(otelGlobals().context, '_asyncLocalStorage') as
    AsyncLocalStorage<unknown> | undefined;
  const context = storage?.getStore();
  if (!storage || !context) return undefined;
  storage.enterWith(ROOT_CONTEXT);
  return () => storage.enterWith(context);
}
