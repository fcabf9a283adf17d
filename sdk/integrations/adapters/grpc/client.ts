import { InterceptingCall, status, type Interceptor, type Metadata } from '@grpc/grpc-js';
import { SpanKind, SpanStatusCode, trace, type Context } from '@opentelemetry/api';
import { splitHostPort } from '../../../base/addresses';
import { scopeOf } from '../../../context/scope';
import { activeContext, runIn } from '../../../otel/active-context';
import { startSpan } from '../../../otel/tracer';
import { injectTrace, outgoingBaggage, traceHeaderNames } from '../../../propagation/carrier';
import { maySendBaggageTo, maySendTraceTo, type Callee } from '../../../propagation/trust';
import { callAttributes, statusAttributes } from './statuses';

/**
 * For a client's `interceptors`: a span for each call, which carries the trace and the fields.
 *
 * @example
 * const client = new Orders(address, credentials, { interceptors: [clientInterceptor()] });
 */
export function clientInterceptor(): Interceptor {
  return (options, nextCall) => {
    const caller = activeContext();
    const attributes = callAttributes(options.method_definition.path);
    const span = startSpan(attributes['rpc.method'], { kind: SpanKind.CLIENT, attributes }, caller);
    const call = nextCall(options);
    // Calls share a connection, whose events come in the context of whoever opened it.
    const inCaller = <Value>(value: Value, pass: (value: Value) => void): void =>
      runIn(caller, () => pass(value));

    return new InterceptingCall(call, {
      start(given, _listener, next) {
        // Until it is connected, a call names its channel's target as its peer.
        const destinations = destinationsOf(call.getPeer());
        const { host, port } = destinations[0]!;
        span.setAttributes({ 'server.address': host, 'server.port': port });
        next(withContext(given, trace.setSpan(caller, span), destinations), {
          onReceiveMetadata: inCaller,
          onReceiveMessage: inCaller,
          onReceiveStatus(received, pass) {
            span.setAttributes(statusAttributes(received.code));
            if (received.code !== status.OK) {
              span.setAttribute('error.type', status[received.code]);
              span.setStatus({ code: SpanStatusCode.ERROR, message: received.details });
              // So that a server's interceptor knows these words if its handler passes them on.
              const { code, details } = received;
              const message = `${code} ${status[code]}: ${details}`;
              scopeOf(caller).unit?.noteError(
                { name: 'GrpcError', message, code, details },
                'seen',
              );
            }
            span.end();
            inCaller(received, pass);
          },
        });
      },
    });
  };
}

/** A copy, since callers reuse one Metadata for many calls. */
function withContext(given: Metadata, context: Context, destinations: Callee[]): Metadata {
  const metadata = given.clone();
  if (destinations.every(maySendTraceTo)) {
    injectTrace(context, (name, value) => metadata.set(name, value));
  } else for (const name of traceHeaderNames()) metadata.remove(name);
  const trusted = destinations.every(maySendBaggageTo);
  const baggage = trusted ? outgoingBaggage(context) : '';
  if (baggage) metadata.set('baggage', baggage);
  else if (!trusted) metadata.remove('baggage');
  return metadata;
}

/** Reads `dns:host:port`, `dns://resolver/host:port`, `ipv4:a,b` and `unix:path`. */
function destinationsOf(target: string): Callee[] {
  if (/^unix(?:-abstract)?:/.test(target)) return [{ host: 'localhost', port: undefined }];
  const addresses = target.replace(/^(?:dns|ipv4|ipv6|xds):(?:\/\/[^/]*\/)?/, '').split(',');
  return addresses.map(splitHostPort).map(({ host, port }) => ({ host, port: port ?? 443 }));
}
