import { status } from '@grpc/grpc-js';
import type { Attributes } from '@opentelemetry/api';

/** OTel's conventions count these against the server. The others are the caller's doing. */
const SERVER_FAULTS = new Set([
  status.UNKNOWN,
  status.DEADLINE_EXCEEDED,
  status.UNIMPLEMENTED,
  status.INTERNAL,
  status.UNAVAILABLE,
  status.DATA_LOSS,
]);

export function isServerFault(code: status): boolean {
  return SERVER_FAULTS.has(code) || status[code] === undefined;
}

const BY_HTTP_STATUS: Record<number, status> = {
  401: status.UNAUTHENTICATED,
  403: status.PERMISSION_DENIED,
  404: status.NOT_FOUND,
  409: status.ABORTED,
  412: status.FAILED_PRECONDITION,
  416: status.OUT_OF_RANGE,
  429: status.RESOURCE_EXHAUSTED,
  499: status.CANCELLED,
  501: status.UNIMPLEMENTED,
  502: status.UNAVAILABLE,
  503: status.UNAVAILABLE,
  504: status.DEADLINE_EXCEEDED,
};

export function fromHttpStatus(httpStatus: number): status {
  return (
    BY_HTTP_STATUS[httpStatus] ?? (httpStatus < 500 ? status.INVALID_ARGUMENT : status.INTERNAL)
  );
}

/** Takes a method's path, `/package.Service/Method`. */
export function callAttributes(path: string): Attributes & { 'rpc.method': string } {
  return { 'rpc.system.name': 'grpc', 'rpc.method': path.slice(1) };
}

export function statusAttributes(code: status): Attributes {
  const name = status[code] ?? String(code);
  // The conventions have renamed the second key, and users' queries may name it.
  return { 'rpc.status_code': name, 'rpc.response.status_code': name };
}
