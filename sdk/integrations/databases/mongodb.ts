import {
  Client,
  guarded,
  runDetached,
  peek,
  detachMethods,
  type Server,
  type Library,
  type Patcher,
} from '../kit';

interface Pool {
  readonly address: string;
  readonly availableConnectionCount: number;
  readonly waitQueueSize: number;
}
interface ServerDescription {
  readonly address: string;
  readonly isWritable: boolean;
  readonly isDataBearing: boolean;
}
interface Topology {
  readonly description: { readonly type: string; readonly servers: Map<string, ServerDescription> };
  isConnected(): boolean;
}
interface MongoClient {
  readonly topology?: Topology;
  readonly options: {
    readonly hosts: readonly { toString(): string }[];
    readonly srvHost?: string;
  };
}
type Exported<Name extends string> = Partial<Record<Name, { prototype: object }>>;

/** The driver sends these for itself, to set up and check its connections. */
const UPKEEP = /^(?:hello|ismaster|sasl(?:start|continue)|authenticate|getnonce)$/i;
/** The commands whose first value is a collection's name. That of another, such as `createUser`, may be data. */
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
        batchSize: batchSizeOf(command),
      };
    });
    // Before 6.4, the fourth argument is a callback. Since then it is the class of the answer.
    return isAsync(Connection.prototype)
      ? call.endingWith(call.attempt(invoke), writeErrorIn)
      : call.run(args, invoke, writeErrorIn);
  });
}

function patchPool({ ConnectionPool }: Exported<'ConnectionPool'>, patcher: Patcher): void {
  detachMethods(patcher, ConnectionPool?.prototype, 'processWaitQueue', 'ensureMinPoolSize');
  patcher.around<Pool>(ConnectionPool?.prototype, 'checkOut', (pool, args, invoke) =>
    client
      .wait(() => pool.availableConnectionCount <= pool.waitQueueSize && serverAt(pool.address))
      .run(args, invoke),
  );
}

/** The first operation connects by itself, so this may run in any unit. */
const patchClient = ({ MongoClient }: Exported<'MongoClient'>, { around }: Patcher): void =>
  around<MongoClient>(MongoClient?.prototype, 'connect', (self, args, invoke) =>
    client
      .connect(() => {
        const { hosts, srvHost = '' } = self.options;
        return !self.topology?.isConnected() && serverAt(String(hosts[0] ?? srvHost));
      })
      .run(args, () => runDetached(invoke)),
  );

/** While the server is down, an operation waits here and never reaches a pool or a connection. */
const patchTopology = ({ Topology }: Exported<'Topology'>, { around }: Patcher): void =>
  around<Topology>(Topology?.prototype, 'selectServer', ({ description }, args, invoke) =>
    client
      .connect(() => {
        for (const { isWritable, isDataBearing } of description.servers.values())
          if (isWritable || (isDataBearing && description.type === 'Single')) return false;
        return serverAt(description.servers.keys().next().value ?? '');
      })
      .run(args, invoke),
  );

export const mongodb: Library = {
  name: 'mongodb',
  kind: 'database',
  oldest: '5.9.2',
  gives:
    'Spans for commands, and for waits for the pool or a server. mongoose gets its spans through it',
  files: {
    'mongodb/lib/cmap/connection.js': patchConnection,
    'mongodb/lib/cmap/connection_pool.js': patchPool,
    'mongodb/lib/mongo_client.js': patchClient,
    'mongodb/lib/sdam/topology.js': patchTopology,
    // An operation can wake the monitor, whose timer would then keep that operation's context.
    'mongodb/lib/sdam/monitor.js': ({ Monitor }: Exported<'Monitor'>, patcher) =>
      detachMethods(patcher, Monitor?.prototype, 'connect', 'requestCheck', 'reset'),
    // A change stream that has a listener reads on for good.
    'mongodb/lib/change_stream.js': ({ ChangeStream }: Exported<'ChangeStream'>, patcher) =>
      detachMethods(patcher, ChangeStream?.prototype, '_streamEvents'),
  },
};

const isAsync = (connection: object): boolean => 'sendCommand' in connection;

function serverAt(address: string): Server {
  const [, host = address, port] = /^\[?(.*?)\]?:(\d+)$/.exec(address) ?? [];
  return { system: 'mongodb', host, port };
}

function batchSizeOf({ documents, updates, deletes, ops }: Record<string, unknown>): number {
  const list = documents ?? updates ?? deletes ?? peek(ops, 'documents');
  return Array.isArray(list) ? list.length : 1;
}

/**
 * A write that the server refuses has an answer that says `ok`, with the errors inside. Newer drivers parse an answer
 * on demand, so it is parsed only if it can hold one.
 */
const writeErrorIn = guarded('read an answer of mongodb', (answer: unknown): unknown => {
  const lazy = answer as { has?(name: string): boolean; toObject(): unknown } | undefined;
  const isLazy = typeof lazy?.has === 'function';
  const parsed = isLazy
    ? (lazy.has!('writeErrors') || lazy.has!('nErrors')) && lazy.toObject()
    : answer;
  if (!peek(parsed, 'nErrors')) return peek(peek(parsed, 'writeErrors'), '0');
  // The answer to `client.bulkWrite` is a cursor of results. The failed one may be in a later batch.
  const results = peek(peek(parsed, 'cursor'), 'firstBatch') as { ok: number }[];
  return results.find(({ ok }) => !ok) ?? { name: 'MongoClientBulkWriteError' };
});
