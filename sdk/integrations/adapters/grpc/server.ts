import {
  ServerInterceptingCall,
  status,
  type Metadata,
  type ServerInterceptor,
} from '@grpc/grpc-js';
import { SpanKind, type Attributes, type TextMapGetter } from '@opentelemetry/api';
import { splitHostPort } from '../../../base/addresses';
import type { Outcome, Unit, Work } from '../../../context/unit';
import { runIn } from '../../../otel/active-context';
import { endSpanAt } from '../../../otel/span-clock';
import { trustIn } from '../../../propagation/trust';
import { endUnit } from '../../../units/end-unit';
import { createUnit, openUnit } from '../../../units/open-unit';
import { failureBehind, safeStatus } from './safe-status';
import { callAttributes, isServerFault, statusAttributes } from './statuses';

const MAX_RECENT_ERRORS = 16;

const getter: TextMapGetter<Metadata> = {
  keys: (metadata) => Object.keys(metadata.getMap()),
  get: (metadata, key) => metadata.get(key).join(',') || undefined,
};

/**
 * For `new Server({ interceptors })`: each call is a unit of work, and its errors are made safe.
 *
 * @example
 * const server = new Server({ interceptors: [serverInterceptor()] });
 */
export function serverInterceptor(): ServerInterceptor {
  return ({ path }, call) => {
    const attributes = callAttributes(path);
    const recentErrors: unknown[] = [];
    const work: Work = {
      kind: 'request',
      describe: () => ({ ...attributes, ...result }),
      traffic: () => messages,
      onError(thrown) {
        if (recentErrors.at(-1) !== thrown && recentErrors.push(thrown) > MAX_RECENT_ERRORS)
          recentErrors.shift();
      },
    };
    let unit: Unit | undefined;
    let messages = 0;
    let result: Attributes = {};
    const inCall = (fn: () => void): void => (unit ? runIn(unit.context, fn) : fn());

    const end = (code: status, outcome: Outcome, aborted = false): void => {
      if (!unit || unit.ending) return;
      unit.span?.setAttributes((result = statusAttributes(code)));
      if (outcome === 'failed') unit.span?.setAttribute('error.type', status[code]);
      endSpanAt(unit.span, endUnit(unit, { outcome, aborted }));
      recentErrors.length = 0;
    };

    return new ServerInterceptingCall(call, {
      start: (next) =>
        next({
          onReceiveMetadata(metadata, pass) {
            // grpc-js writes an IPv6 peer without brackets, so the port goes first.
            const peer = call.getPeer().replace(/:\d+$/, '');
            const trust = trustIn(peer, (name) => getter.get(metadata, name));
            const origin = { carrier: metadata, getter, trust };
            unit = createUnit(origin, work);
            openUnit(unit, origin, attributes['rpc.method'], {
              kind: SpanKind.SERVER,
              attributes: { ...attributes, ...serverAttributes(call) },
            });
            inCall(() => pass(metadata));
          },
          onReceiveMessage(message, pass) {
            messages++;
            inCall(() => pass(message));
          },
          onReceiveHalfClose: (pass) => inCall(pass),
          // This also fires after every call that ends well, by when its unit has ended.
          onCancel: () => end(status.CANCELLED, 'refused', true),
        }),
      sendMetadata(metadata, next) {
        if (unit) metadata.set('x-request-id', unit.requestId);
        next(metadata);
      },
      sendMessage(message, next) {
        messages++;
        next(message);
      },
      sendStatus(sent, next) {
        if (!unit || sent.code === status.OK) {
          end(sent.code, 'ok');
          return next(sent);
        }
        const failure = failureBehind(sent, recentErrors);
        const safe = safeStatus(sent, failure, unit.context);
        if (failure) unit.noteError(failure.thrown, 'boundary');
        end(safe.code, isServerFault(safe.code) ? 'failed' : 'refused');
        next(safe);
      },
    });
  };
}

/** The authority that the client asked for. Older releases of grpc-js do not tell it. */
function serverAttributes(call: { getHost?(): string }): Attributes {
  const authority = call.getHost?.();
  if (!authority) return {};
  const { host, port } = splitHostPort(authority);
  return { 'server.address': host, 'server.port': port };
}
