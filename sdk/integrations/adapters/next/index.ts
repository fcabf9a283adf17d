import { Severity } from '../../../base/severity';
import { scopeOf } from '../../../context/scope';
import { isLogged } from '../../../lines/publish';
import { activeContext } from '../../../otel/active-context';
import { safeText } from '../../../redact/safe-text';
import { guarded } from '../../../runtime/warnings';
import { logServiceLine } from '../../../units/service-log';

/** What Next says of the place where an error was thrown. */
interface ErrorPlace {
  readonly routePath?: string;
  readonly routeType?: string;
  readonly revalidateReason?: string | undefined;
}

/**
 * To export from Next's `instrumentation.ts`: fails the request's unit, and logs the error once.
 *
 * @example
 * export { onRequestError } from 'spanlog/next';
 */
export function onRequestError(error: unknown, _request?: unknown, place?: ErrorPlace): void {
  report(error, place);
}

const report = guarded('log an error', (thrown: unknown, place: ErrorPlace | undefined): void => {
  const context = activeContext();
  const { unit } = scopeOf(context);
  if (place?.routePath && place.routeType !== 'proxy')
    unit?.setRoute(safeText(place.routePath), 'hint');
  const log = (message: string): void => {
    if (isLogged(thrown, Severity.ERROR, context)) return;
    logServiceLine(context, Severity.ERROR, message, { failure: { thrown } });
  };

  // The request fails only if there is no cached page to answer with.
  if (place?.revalidateReason) log('revalidation failed');
  // Next answers 200 if a part of the page has been streamed, or has a fallback.
  else if (!unit?.noteError(thrown, 'mid-answer')) log('request failed');
});
