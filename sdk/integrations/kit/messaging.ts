// What the producer's side and the consumer's side of a queue have in common.
import type { Attributes } from '@opentelemetry/api';

/**
 * A message does not say which host sent it or will read it. So for the trust boundary, every broker counts
 * as an internal host, and this address stands for it.
 */
export const BROKER = { host: '127.0.0.1', port: undefined };

/** The attributes of OTel's messaging conventions. `count` is given only for a batch. */
export function messagingAttributes(
  system: string,
  operation: 'send' | 'process',
  queue: string | undefined,
  count: number | undefined,
): Attributes {
  const attributes: Attributes = {
    'messaging.system': system,
    'messaging.operation.name': operation,
    'messaging.operation.type': operation,
  };
  if (queue) attributes['messaging.destination.name'] = queue;
  if (count !== undefined) attributes['messaging.batch.message_count'] = count;
  return attributes;
}
