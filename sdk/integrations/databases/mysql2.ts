import type { EventEmitter } from 'node:events';
import {
  Client,
  describeSql,
  isObject,
  peek,
  wrapOwn,
  type DatabaseCall,
  type Library,
  type Patcher,
} from '../kit';

interface Connection {
  readonly config: Record<string, unknown>;
}
interface Pool {
  readonly _freeConnections: { length: number };
}
interface Prepared {
  readonly query: string;
  readonly _connection: Connection;
}

const client = new Client('mysql2');
const waiting = new WeakSet<object>();

/** The text is read before mysql2 writes the values into it. */
const begin = ({ config }: Connection, query: unknown): DatabaseCall =>
  client.call(() => ({
    system: 'mysql',
    host: config.socketPath ?? config.host,
    port: config.socketPath ? undefined : config.port,
    database: config.database,
    ...describeSql(peek(query, 'sql') ?? query, 'mysql'),
  }));

function patchConnection({ prototype }: { prototype: object }, { around }: Patcher): void {
  // In newer releases, `lib/connection.js` has only a subclass.
  if (!Object.hasOwn(prototype, 'query')) return;
  client.yieldsAt(prototype, 'query');
  // The class of a prepared statement is not exported.
  const followPrepared = (_: unknown, statement: unknown): void => {
    if (!isObject(statement)) return;
    around<Prepared>(Object.getPrototypeOf(statement), 'execute', (self, args, invoke) =>
      send(begin(self._connection, self.query), args, invoke),
    );
  };
  for (const name of ['query', 'execute']) {
    around<Connection>(prototype, name, (self, args, invoke) =>
      send(begin(self, args[0]), args, invoke),
    );
  }
  around(prototype, 'prepare', (_, args, invoke) => {
    const call = client.call(() => undefined);
    if (typeof args[1] === 'function') args[1] = call.inContext(args[1], followPrepared);
    return invoke();
  });
  for (const name of ['ping', 'reset', 'changeUser']) {
    around(prototype, name, (_, args, invoke) => client.call(() => undefined).run(args, invoke));
  }
}

function patchPool({ prototype }: { prototype: object }, { around }: Patcher): void {
  if (!Object.hasOwn(prototype, 'getConnection')) return;
  around<Pool>(prototype, 'getConnection', (pool, args, invoke) => {
    // When a connection breaks, the pool asks again for the next in line, in the context of the last.
    if (typeof args[0] !== 'function' || waiting.has(args[0])) return invoke();
    const call = client.wait(() => pool._freeConnections.length === 0 && { system: 'mysql' });
    waiting.add((args[0] = call.ending(args[0])));
    return call.attempt(invoke);
  });
}

// Its diagnostics channels are not used: once they have a subscriber, they hide unhandled errors. So does OTel's
// instrumentation, which also leaves callbacks in another request's context.
export const mysql2: Library = {
  name: 'mysql2',
  kind: 'database',
  oldest: '2.3.3',
  gives: 'Spans for queries, streams, prepared statements and waits for the pool',
  files: {
    'mysql2/lib/base/connection.js': patchConnection,
    'mysql2/lib/connection.js': patchConnection,
    'mysql2/lib/base/pool.js': patchPool,
    'mysql2/lib/pool.js': patchPool,
  },
};

function send(call: DatabaseCall, args: unknown[], invoke: () => unknown): unknown {
  if (args.some((each) => typeof each === 'function')) return call.run(args, invoke);
  // A pool passes a command that has its callback already.
  const given = args[0] as { onResult?: unknown; emit?: unknown } | undefined;
  if (typeof given?.onResult === 'function' && given.emit) {
    given.onResult = call.ending(given.onResult);
    return call.attempt(invoke);
  }
  // The rows come as events. A listener of ours would hide an unhandled error.
  const command = call.attempt(invoke) as EventEmitter | undefined;
  if (!command) return void call.end();
  wrapOwn(command, 'emit', (emit) =>
    call.inContext(emit, (event, error) => {
      if (event === 'error' || event === 'end') call.end(error);
    }),
  );
  return command;
}
