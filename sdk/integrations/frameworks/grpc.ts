import { peek, type Library } from '../kit';

/** Keeps the HTTP/2 and propagation code away from gRPC calls. The interceptors handle those, since only they know the peer. */
export const grpc: Library = {
  name: '@grpc/grpc-js',
  kind: 'framework',
  oldest: '1.10.0',
  gives: 'Units and spans, with [its interceptors](frameworks.md#grpc)',
  withoutAuto: true,
  framework: () => ({
    handles: (carrier) =>
      typeof peek(carrier, 'toHttp2Headers') === 'function' || isGrpcStream(carrier),
  }),
};

function isGrpcStream(headers: unknown): boolean {
  const type = peek(headers, ':method') && peek(headers, 'content-type');
  return typeof type === 'string' && type.startsWith('application/grpc');
}
