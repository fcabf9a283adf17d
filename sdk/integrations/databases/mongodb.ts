import { Client, guarded, peek, type Server, type Library, type Patcher } from '../kit';

interface Pool {
  readonly address: string;
  readonly availableConnectionCount: number;
  readonly waitQueueSize: number;
}
type Exported<Name extends string> = Partial<Record<Name, { prototype: object }>>;

/** The driver sends these for itself, in the context of whoever made it connect. */
const UPKEEP = /^(?:hello|ismaster|sasl(?:start|continue)|authenticate|getnonce)$/i;
/** The first value of another command may be data, as that of `createUser` is. */
const ON_COLLECTION =
  /^(?:find|insert|update|delete|aggregate|count|distinct|findAndModify|create|drop|(?:create|drop|list)Indexes|killCursors)$/;

const client = new Client('mongodb');

function patchConnection({ Connection }: Exported<'Connection'>, { around }: Patcher): void {
  if (!Connection) return;
  client.yieldsAt(Connection.prototype, 'command');
  around<{ address: string }>(Connection.prototype, 'command', (self, args, invoke) => {
    const [namespace, command] = args as [unknown, Record<string, unknown>];
    const call = client.call(() => {
      const [operation] = Object.keys(command);
      if (UPKEEP.test(operation ?? '')) return undefined;
      const named = ON_COLLECTION.test(operation ?? '') && command[operation!];
      const target = operation === 'getMore' ? command.collection : named;
      const collection = typeof target === 'string' ? target : undefined;
      return {
        ...serverAt(self.address),
        database: peek(namespace, 'db'),
        operation,
        collection,
      };
    });
    // Before 6.4, the fourth argument is a callback. Since then it is the class of the answer.
    return isAsync(Connection.prototype)
      ? call.endingWith(call.attempt(invoke), writeErrorIn)
      : call.run(args, invoke, writeErrorIn);
  });
}

const patchPool = ({ ConnectionPool }: Exported<'ConnectionPool'>, { around }: Patcher): void =>
  around<Pool>(ConnectionPool?.prototype, 'checkOut', (pool, args, invoke) =>
    client
      .wait(() => pool.availableConnectionCount <= pool.waitQueueSize && serverAt(pool.address))
      .run(args, invoke),
  );

export const mongodb: Library = {
  name: 'mongodb',
  kind: 'database',
  oldest: '5.9.2',
  gives: 'Spans for commands and waits for the pool',
  files: {
    'mongodb/lib/cmap/connection.js': patchConnection,
    'mongodb/lib/cmap/connection_pool.js': patchPool,
  },
};

const isAsync = (connection: object): boolean => 'sendCommand' in connection;

function serverAt(address: string): Server {
  const [, host = address, port] = /^\[?(.*?)\]?:(\d+)$/.exec(address) ?? [];
  return { system: 'mongodb', host, port };
}

/** A write that the server refuses has an answer that says `ok`. Newer drivers parse an answer on demand. */
const writeErrorIn = guarded('read an answer of mongodb', (answer: unknown): unknown => {
  const lazy = answer as { has?(name: string): boolean; toObject(): unknown } | undefined;
  const isLazy = typeof lazy?.has === 'function';
  const parsed = isLazy ? lazy.has!('writeErrors') && lazy.toObject() : answer;
  return peek(peek(parsed, 'writeErrors'), '0');
});
