// undici's pool queues a call as bare options, and makes the request later, in the context of whichever
// call freed or opened a connection. The caller's context is lost by then, and none is better than
// another's. A pool turns to its queue on a client's event, and when it has added a client, so both run
// without a context. That takes two of undici's symbols. test/http/isolation.test.js fails if they change.
import { EventEmitter } from 'node:events';
import { Socket } from 'node:net';
import { ROOT_CONTEXT } from '@opentelemetry/api';
import { patch, undoAll, type Undo } from '../../base/patch';
import { isObject, peek } from '../../base/property';
import { listen } from '../../runtime/channels';
import { watchPackages } from '../../runtime/package-files';
import { guarded } from '../../runtime/warnings';
import { detached, setSocketContext } from './shared-socket';

const GLOBAL_DISPATCHERS = [1, 2].map((each) => Symbol.for(`undici.globalDispatcher.${each}`));

export function detachPools(): Undo[] {
  const seen = new WeakSet<object>();
  const undos: Undo[] = [];
  let isAboutToConnect = false;

  const followClasses = guarded('follow a connection pool', (dispatcher: unknown): void => {
    let owner = isObject(dispatcher) ? parentOf(dispatcher) : null;
    for (; owner instanceof EventEmitter && !seen.has(owner); owner = parentOf(owner)) {
      seen.add(owner);
      const addClient = symbolOf(owner, 'add client');
      if (addClient) undos.push(patch(owner, addClient, detached));
      if (parentOf(owner) === EventEmitter.prototype) undos.push(patch(owner, 'emit', onEvent));
    }
  });

  // A pool passes on its clients' events, which is how its own class is found.
  const onEvent: typeof detached = (emit) =>
    detached(function (this: unknown, ...args) {
      followClasses(this);
      return emit.apply(this, args);
    });

  // Each copy of undici has its own classes. No module is seen to load in a bundle, or for Node's own copy.
  return [
    watchPackages({
      name: 'undici',
      files: ['undici/lib/pool.js', 'undici/lib/dispatcher/pool.js'],
      onFile: (_, exports) => followClasses(peek(exports, 'prototype')),
    }),
    // A connection that is opened in no context needs none entered for each of its events, which took 1 kB a call.
    patch<(...args: unknown[]) => unknown>(
      Socket.prototype,
      'connect',
      (connect) =>
        function (this: Socket, ...args) {
          const isUndicis = isAboutToConnect;
          isAboutToConnect = false;
          return (isUndicis ? detached(connect) : connect).apply(this, args);
        },
    ),
    listen('undici:client:beforeConnect', () => {
      isAboutToConnect = true;
      // A connector of the app's may open its socket later, or none at all.
      queueMicrotask(() => (isAboutToConnect = false));
      for (const key of GLOBAL_DISPATCHERS) followClasses(Reflect.get(globalThis, key));
    }),
    listen<{ socket: Socket }>('undici:client:connected', ({ socket }) => {
      setSocketContext(socket, ROOT_CONTEXT);
      const client = symbolOf(socket, 'client');
      if (client) followClasses(Reflect.get(socket, client));
    }),
    () => undoAll(undos),
  ];
}

function parentOf(object: object): object | null {
  return Object.getPrototypeOf(object) as object | null;
}

function symbolOf(owner: object, name: string): symbol | undefined {
  return Object.getOwnPropertySymbols(owner).find(({ description }) => description === name);
}
