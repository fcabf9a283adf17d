import type { Context } from '@opentelemetry/api';
import { scopeOf } from '../../context/scope';
import type { Server, Statement } from './call';

const HANDSHAKE = /^(?:AUTH|HELLO|CLIENT)$/;
/** A client also sends these for itself, as long as it lives, in the context of whoever made it connect. */
const UPKEEP = /^(?:PING|INFO|SELECT|CLUSTER|READONLY)$/;

/** Only the command's name is kept. A key is data too: it often holds a session's id or an address. */
export function describeCommand(
  name: unknown,
  server: Omit<Server, 'system'>,
  context: Context,
): (Server & Statement) | undefined {
  const text = String(name).toUpperCase();
  const operation = /^[\w.-]{1,64}$/.test(text) ? text : undefined;
  if (HANDSHAKE.test(text) || (UPKEEP.test(text) && scopeOf(context).unit?.ending))
    return undefined;
  return { system: 'redis', ...server, operation };
}
