import {
  Client,
  createPatcher,
  describeSql,
  keepCallersContext,
  noteRelease,
  runDetached,
  peek,
  runIn,
  detachMethods,
  type DatabaseCall,
  type Library,
  type Patcher,
  type Server,
} from '../kit';

interface Pool {
  readonly idleCount: number;
  readonly waitingCount: number;
}

const client = new Client('pg');

type Connection = Record<string, unknown>;

function serverOf({ host, port, database }: Connection): Server {
  return { system: 'postgresql', host, port, database };
}

function patchClient({ prototype }: { prototype: object }, patcher: Patcher): void {
  const { around } = patcher;
  client.yieldsAt(prototype, 'query');
  detachMethods(patcher, prototype, '_connect');
  keepCallersContext(patcher, prototype, 'end');
  around<Connection>(prototype, 'connect', (self, args, invoke) =>
    client.connect(() => serverOf(self)).run(args, invoke),
  );
  around<Connection>(prototype, 'query', (self, args, invoke) => {
    const [query] = args;
    const call = client.call(() => {
      // pg-query-stream keeps its text in a cursor.
      const text = peek(query, 'text') ?? peek(peek(query, 'cursor'), 'text') ?? query;
      return { ...serverOf(self), ...describeSql(text, 'postgresql') };
    });
    if (typeof peek(query, 'submit') === 'function') return submit(call, args, invoke);
    const callback = peek(query, 'callback');
    if (typeof callback === 'function') {
      // The callback moves to the arguments of a copy, since the app's object may be frozen or used again.
      args[0] = Object.create(Object.getPrototypeOf(query) as object, {
        ...Object.getOwnPropertyDescriptors(query),
        callback: { value: undefined, writable: true },
      });
      if (!args.some((each) => typeof each === 'function')) args[2] = callback;
    }
    return call.run(args, invoke);
  });
}

function patchPool({ prototype }: { prototype: object }, patcher: Patcher): void {
  // These serve whoever is next in line, emit the pool's events and start its timers.
  detachMethods(patcher, prototype, 'newClient', '_pulseQueue');
  keepCallersContext(patcher, prototype, 'end');
  patcher.around<Pool>(prototype, 'connect', (pool, args, invoke) =>
    client
      .wait(() => pool.idleCount <= pool.waitingCount && { system: 'postgresql' }, pool)
      .run(args, invoke),
  );
  patcher.around<Pool>(prototype, '_release', (pool, [connection], invoke) => {
    noteRelease(pool, connection);
    return runDetached(invoke);
  });
}

// OTel's instrumentation is not used in its place: it throws on a frozen query, and puts the server's message,
// which quotes values, in the span's status.
export const pg: Library = {
  name: 'pg',
  kind: 'database',
  oldest: '8.7.3',
  gives:
    'Spans for queries, cursors, COPY and waits for the pool, and `pool_held_by`. Prisma, Drizzle, TypeORM, Sequelize and Knex get their spans through it',
  files: { 'pg/lib/client.js': patchClient, 'pg-pool/index.js': patchPool },
};

/** pg calls a submitted object's `handle…` method for each message from the server. COPY reads the socket itself, and emits. */
const DELIVERIES = [
  'handleDataRow',
  'handlePortalSuspended',
  'handleCommandComplete',
  'handleReadyForQuery',
  'handleError',
  'emit',
];

/**
 * Follows a cursor, a stream or a `Query` object until the server is done with it. Its methods are patched, since
 * an `error` listener of ours would keep an error that the app does not handle from ending the process.
 */
function submit(call: DatabaseCall, args: unknown[], invoke: () => unknown): unknown {
  const patcher = createPatcher('pg');
  keepCallersContext(patcher, args[0], 'read', 'close');
  for (const name of DELIVERIES) {
    patcher.around(args[0], name, (_, [first], deliver) => {
      if (name === 'handleError' || name === 'handleReadyForQuery') {
        patcher.undo();
        call.end(name === 'handleError' ? first : undefined);
      }
      return runIn(call.context, deliver);
    });
  }
  return call.attempt(invoke);
}
