import { ROOT_CONTEXT, type Context } from '@opentelemetry/api';
import {
  activeContext,
  Client,
  describeCommand,
  wrapOwn,
  type DatabaseCall,
  type Library,
  type Patcher,
} from '../kit';

const PENDING = Symbol('spanlog call');

interface Pending {
  readonly context: Context;
  call: DatabaseCall | undefined;
}
interface Command {
  readonly name: string;
  /** Behind a function, or an app that prints a command would reach its request. */
  [PENDING]?: () => Pending;
}
interface Redis {
  readonly options: Record<string, unknown>;
}
type Exports = { default: { prototype: object } };

const client = new Client('ioredis');

// A command is made in its caller's context. An automatic pipeline or an offline queue sends it in another's.
const patchCommand = (exports: Exports, { around }: Patcher): void =>
  around<Command>(exports.default.prototype, 'initPromise', (command, _, invoke) => {
    const result = invoke();
    const context = command[PENDING]?.().context ?? activeContext();
    if (context === ROOT_CONTEXT) return result;
    const pending: Pending = { context, call: undefined };
    Object.defineProperty(command, PENDING, { value: () => pending, configurable: true });
    for (const name of ['resolve', 'reject']) {
      wrapOwn(command, name, (settle) => (value) => {
        pending.call?.end(name === 'reject' ? value : undefined);
        return settle(value);
      });
    }
    return result;
  });

function patchRedis({ default: { prototype } }: Exports, { around }: Patcher): void {
  client.yieldsAt(prototype, 'sendCommand');
  around<Redis>(prototype, 'sendCommand', (redis, args, invoke) => {
    const command = args[0] as Command | undefined;
    const pending = command?.[PENDING]?.();
    if (!pending) return invoke();
    // It comes here again after a wait for the connection, or a cluster's redirection.
    pending.call ??= client.call(() => {
      const { path, host, port, db } = redis.options;
      const server = path ? { host: path, database: db } : { host, port, database: db };
      return describeCommand(command!.name, server, pending.context);
    }, pending.context);
    return pending.call.attempt(invoke);
  });
}

// Its diagnostics channels are not used: once they have a subscriber, they hide unhandled errors.
export const ioredis: Library = {
  name: 'ioredis',
  kind: 'database',
  oldest: '5.3.2',
  gives: 'Spans for commands',
  files: { 'ioredis/built/Command.js': patchCommand, 'ioredis/built/Redis.js': patchRedis },
};
