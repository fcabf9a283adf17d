import { existsSync } from 'node:fs';
import { join } from 'node:path';
import {
  activeContext,
  Client,
  describeCommand,
  peek,
  type DatabaseCall,
  type Library,
  type Patcher,
} from '../kit';

/** What node-redis publishes, from 5.12 on. */
interface Message {
  readonly command?: string;
  readonly batchMode?: 'MULTI' | 'PIPELINE';
  readonly clientId: string;
  readonly database: number;
  readonly serverAddress: string;
  readonly serverPort: number | undefined;
  readonly error?: unknown;
}
type Exported<Name extends string> = Record<Name, { prototype: object }>;

const client = new Client('redis');
const calls = new WeakMap<Message, DatabaseCall>();
// A pool runs a waiting command in the context of the one before. In a bundle that cannot be put
// right, so the commands of the client that a pool has just lent get no span.
let isPoolPatched = false;
let lent: string | undefined;

function onStart(message: Message): void {
  const { command, batchMode, serverAddress: host, serverPort: port, database } = message;
  // Each command of a pipeline is published too.
  const name = command ?? (batchMode === 'MULTI' && batchMode);
  if (!name || (lent !== undefined && lent === message.clientId)) return;
  const call = client.call(() => describeCommand(name, { host, port, database }, activeContext()));
  calls.set(message, call);
}
const onEnd = (message: Message): void => calls.get(message)?.end(message.error);

/** For the releases with no channel. Their queue does not know its server. */
function patchQueue(exports: Exported<'default'>, { around }: Patcher, path: string): void {
  if (existsSync(join(path, '../tracing.js'))) return;
  around(exports.default.prototype, 'addCommand', (_, args, invoke) =>
    client.call(() => describeCommand(peek(args[0], '0'), {}, activeContext())).run(args, invoke),
  );
}

function patchPool({ RedisClientPool }: Exported<'RedisClientPool'>, { around }: Patcher): void {
  isPoolPatched = true;
  around<{ idleClients: number }>(RedisClientPool.prototype, 'execute', (pool, args, invoke) => {
    if (typeof args[0] !== 'function') return invoke();
    const call = client.wait(() => pool.idleClients === 0 && { system: 'redis' });
    args[0] = call.inContext(args[0], () => call.end());
    // A wait that times out never runs its task.
    return call.endingWith(call.attempt(invoke));
  });
}

// OTel's instrumentation is not used in its place: it hides an unhandled rejection of `sendCommand`.
export const redis: Library = {
  name: 'redis',
  kind: 'database',
  oldest: '4.1.0',
  gives: 'Spans for commands and waits for the pool',
  files: {
    '@redis/client/dist/lib/client/commands-queue.js': patchQueue,
    '@redis/client/dist/lib/client/pool.js': patchPool,
    '@redis/client/dist/lib/client/index.js': (exports: Exported<'default'>) => {
      client.yieldsAt(exports.default.prototype, 'sendCommand');
    },
  },
  channels: {
    'tracing:node-redis:command:start': onStart,
    'tracing:node-redis:command:error': onEnd,
    'tracing:node-redis:command:asyncStart': onEnd,
    'tracing:node-redis:batch:start': onStart,
    'tracing:node-redis:batch:error': onEnd,
    'tracing:node-redis:batch:asyncStart': onEnd,
    'node-redis:pool:connection-wait'({ clientId }: Message) {
      if (!isPoolPatched) lent = clientId;
    },
  },
};
