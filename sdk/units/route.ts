import { activeScope } from '../context/scope';
import type { Unit } from '../context/unit';
import { safeText } from '../redact/safe-text';

/**
 * Names the current request's root span, and sets `http.route`. Returns `false` outside a request.
 *
 * @example
 * setRoute('/orders/:id');
 */
export function setRoute(template: string): boolean {
  const { unit } = activeScope();
  if (!unit?.work?.method || typeof template !== 'string' || template === '') return false;
  unit.setRoute(safeText(template), 'app');
  nameRootSpan(unit);
  return true;
}

/** Names an open request's root span by the best route that is known, as `ROUTE_SOURCES` orders them, and returns that route. */
export function nameRootSpan(unit: Unit): string | undefined {
  const { span, work } = unit;
  const route = unit.route();
  if (route !== undefined && work?.method && span?.isRecording()) {
    span.setAttribute('http.route', route);
    span.updateName(`${work.method} ${route}`);
  }
  return route;
}
