import { ROOT_CONTEXT } from '@opentelemetry/api';
import type { Undo } from '../base/patch';
import { Priority } from '../base/priority';
import { clearRealTimeout, setRealInterval } from '../base/real-time';
import { Severity } from '../base/severity';
import { resetRateLimits } from '../lines/rate-limit';
import { detach } from '../otel/active-context';
import { guarded } from '../runtime/warnings';
import { logServiceLine } from './service-log';

const MINUTE_MS = 60_000;

/** Starts a new minute for `rateLimit`, and writes a line for each kind of line that the last one suppressed. */
export const reportSuppressed = guarded('report suppressed lines', (): void => {
  for (const { level, message, count } of resetRateLimits()) {
    const fields = { count, suppressed_level: level, suppressed_message: message };
    logServiceLine(ROOT_CONTEXT, Severity.WARN, 'lines suppressed', {
      fields,
      priority: Priority.REPEAT,
    });
  }
});

export function reportSuppressedEachMinute(): Undo {
  const timer = detach(() => setRealInterval(reportSuppressed, MINUTE_MS).unref());
  return () => {
    clearRealTimeout(timer);
    reportSuppressed();
  };
}
