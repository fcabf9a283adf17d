import { existsSync } from 'node:fs';
import { join } from 'node:path';
import {
  activeContext,
  Client,
  describeBatch,
  describeCommand,
  errorAmong,
  isUnknownScript,
  peek,
  detachMethods,
  type DatabaseCall,
  type Library,
  type Patcher,
} from '../kit';

/** What node-redis publishes, from 5.12 on. */
interface Message {
  readonly command?: string;
  readonly batchMode?: 'MULTI' | 'PIPELINE';
  readonly batchSize?: number;
  readonly clientId: string;
  readonly database: number;
  readonly serverAddress: string;
  readonly serverPort: number | undefined;
  readonly error?: unknown;
  readonly result?: unknown;
}
type Exported<Name extends string> = Record<Name, { prototype: object }>;

const client = new Client('redis');
const calls = new WeakMap<Message, DatabaseCall>();
/** The calls whose `NOSCRIPT` the client recovers from, by sending the script's text. */
const scriptCalls = new WeakSet<DatabaseCall>();
/** False in a bundle, where there are only the channels. */
let isPatched = false;
/** Whether the app uses a cluster, whose client recovers from a redirection by asking another node. */
let hasCluster = false;
/** What the client is sending in this synchronous run, if that is more than a plain command. */
let sending: 'script' | 'batch' | undefined;
/** The names of the commands that a pipeline has published so far. */
let pipelined: string[] = [];
/**
 * The client that a pool has just lent, in a bundle. A pool runs a waiting command in the context of the command
 * before it. Without a patch that cannot be put right, so this client's commands get no span.
 */
let lent: string | undefined;

function whileSending(what: typeof sending, invoke: () => unknown): unknown {
  sending = what;
  try {
    return invoke();
  } finally {
    sending = undefined;
  }
}

function beginCommand(name: unknown, server: object): DatabaseCall {
  const call = client.call(() => describeCommand(name, server, activeContext()));
  // In a bundle a script cannot be told from the app's own `EVALSHA`, and is by far the more common.
  if (sending === 'script' || !isPatched) scriptCalls.add(call);
  return call;
}

/** An error that the client recovers from does not fail the call. */
function endCall(call: DatabaseCall | undefined, error: unknown): void {
  const isRetried = isUnknownScript(error)
    ? call && scriptCalls.has(call)
    : hasCluster && /^(?:MOVED|ASK) /.test(String(peek(error, 'message')));
  call?.end(isRetried ? undefined : error);
}

const serverOf = ({ serverAddress, serverPort, database }: Message): object => ({
  host: serverAddress,
  port: serverPort,
  database,
});
const isLent = ({ clientId }: Message): boolean => lent !== undefined && lent === clientId;

function onCommand(message: Message): void {
  if (message.batchMode) pipelined.push(message.command!);
  else if (!isLent(message)) calls.set(message, beginCommand(message.command, serverOf(message)));
}

/** The batch has just been queued. A pipeline has published each of its commands by now, and a transaction publishes none. */
function onBatch(message: Message): void {
  const { batchMode, batchSize } = message;
  const names = pipelined;
  pipelined = [];
  if (isLent(message)) return;
  const call = client.call(() => ({
    ...describeBatch(batchMode!, names, serverOf(message)),
    batchSize,
  }));
  calls.set(message, call);
}

function onEnd(message: Message): void {
  const { error, batchMode, result } = message;
  endCall(calls.get(message), error ?? (batchMode && errorAmong(result, 1)));
}

const hasChannels = (path: string): boolean => existsSync(join(path, '../tracing.js'));

/** For the releases with no channels. Their queue does not know its server. */
function patchQueue(exports: Exported<'default'>, { around }: Patcher, path: string): void {
  if (hasChannels(path)) return;
  around(exports.default.prototype, 'addCommand', (_, args, invoke) => {
    if (sending === 'batch') return invoke();
    const call = beginCommand(peek(args[0], '0'), {});
    if (!call.mayHaveSpan) return invoke();
    return (call.attempt(invoke) as Promise<unknown>).then(
      (reply) => (call.end(), reply),
      (error: unknown) => {
        endCall(call, error);
        throw error;
      },
    );
  });
}

function patchClient(exports: Exported<'default'>, { around }: Patcher, path: string): void {
  const { prototype } = exports.default;
  isPatched = true;
  client.yieldsAt(prototype, 'sendCommand');
  around<{ options?: { socket?: object } }>(prototype, 'connect', (self, args, invoke) =>
    client
      .connect(() => {
        const socket = self.options?.socket;
        return { system: 'redis', host: peek(socket, 'host'), port: peek(socket, 'port') };
      })
      .run(args, invoke),
  );
  for (const name of ['executeScript', '_executeScript'])
    around(prototype, name, (_, __, invoke) => whileSending('script', invoke));
  if (hasChannels(path)) return;
  for (const name of ['multiExecutor', '_executeMulti', '_executePipeline']) {
    around(prototype, name, (_, args, invoke) => {
      const call = client.call(() => {
        // Version 4 has one method for both kinds, and gives a transaction a symbol as its id.
        const isMulti = name === '_executeMulti' || args.some((each) => typeof each === 'symbol');
        const names = (args[0] as { args: unknown[] }[]).map((command) => command.args[0]);
        return describeBatch(isMulti ? 'MULTI' : 'PIPELINE', names, {});
      });
      return call.run(args, () => whileSending('batch', invoke), errorAmong);
    });
  }
}

function patchPool({ RedisClientPool }: Exported<'RedisClientPool'>, { around }: Patcher): void {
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
  gives:
    "Spans for commands, pipelines, transactions and waits for the pool. They have the server's address from 5.12 on",
  files: {
    '@redis/client/dist/lib/client/commands-queue.js': patchQueue,
    '@redis/client/dist/lib/client/pool.js': patchPool,
    '@redis/client/dist/lib/client/index.js': patchClient,
    '@redis/client/dist/lib/client/socket.js': (exports: Exported<'default'>, patcher) =>
      detachMethods(patcher, exports.default.prototype, 'connect'),
    '@redis/client/dist/lib/cluster/index.js': (exports: Exported<'default'>, { before }) =>
      before(exports.default.prototype, 'connect', () => (hasCluster = true)),
  },
  channels: {
    'tracing:node-redis:command:start': onCommand,
    'tracing:node-redis:command:error': onEnd,
    'tracing:node-redis:command:asyncStart': onEnd,
    'tracing:node-redis:batch:end': onBatch,
    'tracing:node-redis:batch:error': onEnd,
    'tracing:node-redis:batch:asyncStart': onEnd,
    'node-redis:pool:connection-wait'({ clientId }: Message) {
      if (!isPatched) lent = clientId;
    },
  },
};
