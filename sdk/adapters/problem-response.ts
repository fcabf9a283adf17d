import { validateHeaderName, validateHeaderValue, type ServerResponse } from 'node:http';
import { isObject, peek } from '../values/property';
import { guarded } from '../values/warnings';

export const PROBLEM_TYPE = 'application/problem+json';

/** Headers that describe the answer that the handler was preparing. CORS headers and cookies stay. */
export const STALE_HEADERS = [
  ...['length', 'encoding', 'language', 'range', 'disposition'].map((name) => `content-${name}`),
  ...['transfer-encoding', 'etag', 'last-modified', 'cache-control', 'expires', 'location'],
];

const checkedHeaders = guarded("send an error's headers", (headers: object) =>
  Object.entries(headers).map(([name, value]: [string, string]) => {
    validateHeaderName(name);
    validateHeaderValue(name, value);
    return [name, value] as const;
  }),
);

/** The headers of an `http-errors` error, such as a 401's challenge. A client's error has the upstream's. */
export function headersOf(thrown: unknown): (readonly [string, string])[] {
  const headers = typeof peek(thrown, 'expose') === 'boolean' && peek(thrown, 'headers');
  return (isObject(headers) && checkedHeaders(headers)) || [];
}

/** If it is too late for a problem body, cuts the answer off, so that it cannot pass for whole. */
export function isPastAnswering(response: ServerResponse): boolean {
  if (response.headersSent && !response.writableEnded) response.destroy();
  return response.headersSent || response.destroyed;
}
