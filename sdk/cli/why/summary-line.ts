import { Severity } from '../../base/severity';
import type { SavedLine } from '../read/saved-line';
import { isSummary } from '../view/shown-trace';

export const NO_SUMMARIES =
  'no summary lines were found. why needs the JSON lines "request completed" or "job completed" that spanlog writes, at every level.';

/** pino-http and Fastify also write `request completed`, with a `responseTime`. Counting that would count a request twice. */
export function isUnitSummary(line: SavedLine): boolean {
  const { duration_ms, responseTime } = line.attributes;
  return isSummary(line) && (duration_ms !== undefined || responseTime === undefined);
}

export function isFailure({ severity }: SavedLine): boolean {
  return severity >= Severity.ERROR;
}
