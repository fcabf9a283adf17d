import type { ServerResponse } from 'node:http';

export const PROBLEM_TYPE = 'application/problem+json';

/** Headers that describe the answer that the handler was preparing. CORS headers and cookies stay. */
export const STALE_HEADERS = [
  ...['length', 'encoding', 'language', 'range', 'disposition'].map((name) => `content-${name}`),
  ...['transfer-encoding', 'etag', 'last-modified', 'cache-control', 'expires', 'location'],
];

/** If it is too late for a problem body, cuts the answer off, so that it cannot pass for whole. */
export function isPastAnswering(response: ServerResponse): boolean {
  if (response.headersSent && !response.writableEnded) response.destroy();
  return response.headersSent || response.destroyed;
}
