import { peek, type Library } from '../kit';

/** Leaves gRPC to the interceptors, which know a call's peer. This file does not load grpc-js. */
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
