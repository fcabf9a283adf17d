// What a framework's file needs: the unit of a request, to name its route, and a place to hand its errors to.
import { scopeOf } from '../../context/scope';
import type { Unit } from '../../context/unit';
import { ownContextOf } from '../../http/server/request-context';

export { notePublished } from '../../http/server/boundary';
export { attributesOf, isServerSpan } from '../../http/other-tracers';
export { contextOfRequest } from '../../http/server/request-context';

/** The unit of Node's request object. The active context may be another request's, after a callback pool. */
export function unitOf(request: object): Unit | undefined {
  const context = ownContextOf(request);
  return context && scopeOf(context).unit;
}
