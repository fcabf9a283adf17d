import type { Socket } from 'node:net';
import { ROOT_CONTEXT, type Context } from '@opentelemetry/api';
import {
  activeContext,
  Client,
  describeBatch,
  describeCommand,
  errorAmong,
  isUnknownScript,
  runDetached,
  wrapOwn,
  type DatabaseCall,
  type Library,
  type Patcher,
} from '../kit';

const PENDING = Symbol('spanlog call');

/** A command that has been made, or all the commands of one pipeline. Its call begins when it is first sent. */
interface Pending {
  readonly context: Context;
  readonly batch?: readonly Command[];
  call: DatabaseCall | undefined;
}
interface Command {
  readonly name: string;
  /** It is behind a function, or an app that prints a command would print all that its request's context holds. */
  [PENDING]?: () => Pending;
}
interface Pipeline {
  readonly _queue: readonly Command[];
  /** How many `multi` calls have no `exec` yet. */
  readonly _transactions: number;
}
interface Redis {
  readonly options: Record<string, unknown>;
  readonly condition?: { readonly select?: number } | null;
  readonly stream?: Socket;
}
type Exports = { default: { prototype: object } };

const client = new Client('ioredis');

function setPending(command: Command, pending: Pending): void {
  Object.defineProperty(command, PENDING, { value: () => pending, configurable: true });
}

/** Shows `observe` the outcome of a command or a pipeline. Both have their own `resolve` and `reject`. */
function onSettled(owner: object, observe: (error: unknown, answer?: unknown) => void): void {
  wrapOwn(owner, 'resolve', (resolve) => (answer) => (observe(undefined, answer), resolve(answer)));
  wrapOwn(owner, 'reject', (reject) => (error) => (observe(error), reject(error)));
}

// The context is taken as a command is made, since an automatic pipeline or the offline queue sends it later.
const patchCommand = (exports: Exports, { around }: Patcher): void =>
  around<Command>(exports.default.prototype, 'initPromise', (command, _, invoke) => {
    const result = invoke();
    const known = command[PENDING]?.();
    const context = known?.context ?? activeContext();
    // A cluster sends a redirected pipeline again, with new promises. It stays one call.
    if (context === ROOT_CONTEXT || known?.batch) return result;
    const pending: Pending = { context, call: undefined };
    setPending(command, pending);
    onSettled(command, (error) => {
      // For a script of `defineCommand`, ioredis recovers by sending the script's text.
      const isRetried =
        isUnknownScript(error) && command.constructor.name === 'CustomScriptCommand';
      pending.call?.end(isRetried ? undefined : error);
    });
    return result;
  });

const patchPipeline = (exports: Exports, { around }: Patcher): void =>
  around<Pipeline>(exports.default.prototype, 'exec', (pipeline, _, invoke) => {
    const { _queue: batch, _transactions: open } = pipeline;
    // With a transaction open, `exec` only adds the command EXEC.
    if (open > 0 || batch[0]?.[PENDING]?.().batch || isAutomatic(pipeline)) return invoke();
    const pending: Pending = { context: activeContext(), batch, call: undefined };
    for (const command of batch) setPending(command, pending);
    onSettled(pipeline, (error, replies) => pending.call?.end(error ?? errorAmong(replies)));
    return invoke();
  });

/** An automatic pipeline carries the commands of many units, so each of them stays a call of its own. */
function isAutomatic(pipeline: Pipeline): boolean {
  return Object.getOwnPropertySymbols(pipeline).some((key) => key.description === 'callbacks');
}

/** Reconnections follow from the socket's events, so they too run in no unit's context. */
const patchConnect = ({ default: { prototype } }: Exports, { around }: Patcher): void =>
  around(prototype, 'connect', (_, args, invoke) =>
    client.call(() => undefined).run(args, () => runDetached(invoke)),
  );

function patchRedis(exports: Exports, patcher: Patcher): void {
  const { prototype } = exports.default;
  client.yieldsAt(prototype, 'sendCommand');
  patchConnect(exports, patcher);
  patcher.around<Redis>(prototype, 'sendCommand', (redis, args, invoke) => {
    const command = args[0] as Command | undefined;
    const pending = command?.[PENDING]?.();
    if (!pending) return invoke();
    const { context, batch } = pending;
    // A command comes here again after a wait for the connection, or a cluster's redirection.
    pending.call ??= client.call(() => {
      if (!batch) return describeCommand(command!.name, serverOf(redis), context);
      const names = batch.map(({ name }) => name);
      return describeBatch(names[0] === 'multi' ? 'MULTI' : 'PIPELINE', names, serverOf(redis));
    }, context);
    if (redis.options.sentinels) pending.call.setServer(serverOf(redis));
    return pending.call.attempt(invoke);
  });
}

function serverOf({ options, condition, stream }: Redis): object {
  const { path, host, port, db, sentinels } = options;
  const database = condition?.select ?? db;
  // With Sentinel the options keep their default address. Only the socket knows the server, once it has connected.
  if (sentinels) return { host: stream?.remoteAddress, port: stream?.remotePort, database };
  return path ? { host: path, database } : { host, port, database };
}

// Its diagnostics channels are not used: once they have a subscriber, they hide unhandled errors.
export const ioredis: Library = {
  name: 'ioredis',
  kind: 'database',
  oldest: '5.3.2',
  gives: 'Spans for commands, pipelines and transactions',
  files: {
    'ioredis/built/Command.js': patchCommand,
    'ioredis/built/Pipeline.js': patchPipeline,
    'ioredis/built/Redis.js': patchRedis,
    'ioredis/built/cluster/index.js': patchConnect,
  },
};
