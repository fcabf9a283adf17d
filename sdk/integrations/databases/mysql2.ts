import type { EventEmitter } from 'node:events';
import {
  Client,
  describeSql,
  detachSocket,
  isObject,
  keepCallersContext,
  noteRelease,
  runDetached,
  peek,
  wrapOwn,
  type DatabaseCall,
  type Library,
  type Patcher,
  type Server,
} from '../kit';

interface Connection {
  readonly config: Record<string, unknown>;
  readonly stream: EventEmitter;
  readonly threadId: number | null;
}
interface Pool {
  readonly _freeConnections: { length: number };
}
interface Prepared {
  readonly query: string;
  readonly _connection: Connection;
}

const client = new Client('mysql2');
/** The callbacks that we have given to a pool. */
const waiting = new WeakSet<object>();
/** Each connection that has been seen, with the call for its handshake until that ends. */
const handshakes = new WeakMap<Connection, DatabaseCall | undefined>();

const serverOf = ({ config }: Connection): Server => ({
  system: 'mysql',
  host: config.socketPath ?? config.host,
  port: config.socketPath ? undefined : config.port,
  database: config.database,
});

/** The text is read before mysql2 writes the values into it. */
const begin = (connection: Connection, query: unknown): DatabaseCall =>
  client.call(() => ({
    ...serverOf(connection),
    ...describeSql(peek(query, 'sql') ?? query, 'mysql'),
  }));

/** The constructor opens the socket and then adds the handshake, which is the first command that a patch can see. */
function followHandshake(connection: Connection, [command]: unknown[]): void {
  if (handshakes.has(connection) || connection.config.isServer) return;
  // One that has a thread had connected before spanlog started.
  const call = client.connect(() => !connection.threadId && serverOf(connection));
  handshakes.set(connection, call);
  detachSocket(connection.stream);
  (command as EventEmitter).once('end', () => endHandshake(connection, []));
}

function endHandshake(connection: Connection, [error]: unknown[]): void {
  handshakes.get(connection)?.end(error);
  handshakes.set(connection, undefined);
}

function patchConnection({ prototype }: { prototype: object }, patcher: Patcher): void {
  const { around, before } = patcher;
  // In newer releases, `lib/connection.js` has only a subclass.
  if (!Object.hasOwn(prototype, 'query')) return;
  client.yieldsAt(prototype, 'query');
  before(prototype, 'addCommand', followHandshake);
  before(prototype, '_notifyError', endHandshake);
  keepCallersContext(patcher, prototype, 'connect', 'end', 'ping', 'reset', 'changeUser');
  // The class of a prepared statement is not exported, so it is patched when the first one appears.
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
}

function patchPool({ prototype }: { prototype: object }, patcher: Patcher): void {
  const { around } = patcher;
  if (!Object.hasOwn(prototype, 'getConnection')) return;
  around<Pool>(prototype, 'getConnection', (pool, args, invoke) => {
    // When a connection breaks, the pool calls this again for whoever is next in line. That is no new wait.
    if (typeof args[0] !== 'function' || waiting.has(args[0])) return invoke();
    const call = client.wait(() => pool._freeConnections.length === 0 && { system: 'mysql' }, pool);
    waiting.add((args[0] = call.ending(args[0])));
    return call.attempt(() => runDetached(invoke));
  });
  around<Pool>(prototype, 'releaseConnection', (pool, [connection], invoke) => {
    noteRelease(pool, connection);
    return runDetached(invoke);
  });
  keepCallersContext(patcher, prototype, 'end');
}

// Its diagnostics channels are not used: once they have a subscriber, they hide unhandled errors. So does OTel's
// instrumentation, which also leaves callbacks in another request's context.
export const mysql2: Library = {
  name: 'mysql2',
  kind: 'database',
  oldest: '2.3.3',
  gives:
    'Spans for queries, streams, prepared statements and waits for the pool, and `pool_held_by`. Drizzle, TypeORM, Sequelize and Knex get their spans through it',
  files: {
    'mysql2/lib/base/connection.js': patchConnection,
    'mysql2/lib/connection.js': patchConnection,
    'mysql2/lib/base/pool.js': patchPool,
    'mysql2/lib/pool.js': patchPool,
  },
};

/** Makes a call in any of mysql2's three styles. */
function send(call: DatabaseCall, args: unknown[], invoke: () => unknown): unknown {
  if (args.some((each) => typeof each === 'function')) return call.run(args, invoke);
  // A pool passes a command that has its callback already.
  const given = args[0] as { onResult?: unknown; emit?: unknown } | undefined;
  if (typeof given?.onResult === 'function' && given.emit) {
    given.onResult = call.ending(given.onResult);
    return call.attempt(invoke);
  }
  // The rows come as events. `emit` is wrapped, since an `error` listener of ours would hide an unhandled error.
  const command = call.attempt(invoke) as EventEmitter | undefined;
  if (!command) return void call.end();
  wrapOwn(command, 'emit', (emit) =>
    call.inContext(emit, (event, error) => {
      if (event === 'error' || event === 'end') call.end(error);
    }),
  );
  return command;
}
