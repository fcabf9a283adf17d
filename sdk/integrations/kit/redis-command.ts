import type { Context } from '@opentelemetry/api';
import { isError } from '../../base/property';
import { scopeOf } from '../../context/scope';
import type { Server, Statement } from './call';

type RedisServer = Omit<Server, 'system'>;

const HANDSHAKE = /^(?:AUTH|HELLO|CLIENT)$/;
/**
 * A client also sends these for itself, as long as it lives. In a bundle its socket keeps the context of the unit
 * that made it connect, so they get no span once that unit has ended.
 */
const UPKEEP = /^(?:PING|INFO|SELECT|CLUSTER|READONLY)$/;

/** Only the command's name is kept. A key is data too: it often holds a session's id or an address. */
export function describeCommand(
  name: unknown,
  server: RedisServer,
  context: Context,
): (Server & Statement) | undefined {
  const operation = operationOf(name) ?? '';
  if (HANDSHAKE.test(operation) || (UPKEEP.test(operation) && scopeOf(context).unit?.ending))
    return undefined;
  return { system: 'redis', ...server, operation: operation || undefined };
}

/** A transaction or pipeline is one call. As OTel's conventions have it, a batch of one kind is named `PIPELINE GET`. */
export function describeBatch(
  mode: 'MULTI' | 'PIPELINE',
  names: readonly unknown[],
  server: RedisServer,
): Server & Statement {
  const commands = names.map(operationOf).filter((name) => name !== 'MULTI' && name !== 'EXEC');
  const [first] = commands;
  const isUniform = first && commands.length > 1 && commands.every((name) => name === first);
  const operation = isUniform ? `${mode} ${first}` : mode;
  return { system: 'redis', ...server, operation, batchSize: commands.length };
}

/** A command that fails in a batch does not fail the batch. Its error is among the replies, or among those of `EXEC`. */
export function errorAmong(replies: unknown, depth = 3): unknown {
  if (!Array.isArray(replies)) return isError(replies) ? replies : undefined;
  if (depth === 0) return undefined;
  for (const reply of replies) {
    const error = errorAmong(reply, depth - 1);
    if (error) return error;
  }
  return undefined;
}

/** Whether Redis did not know a script by its hash. A client that has the script's text then sends that. */
export function isUnknownScript(error: unknown): boolean {
  return isError(error) && String(error.message).startsWith('NOSCRIPT');
}

function operationOf(name: unknown): string | undefined {
  const text = String(name).toUpperCase();
  return /^[\w.-]{1,64}$/.test(text) ? text : undefined;
}
