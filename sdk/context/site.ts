import { LIMITS } from '../base/limits';
import { ErrorNotes, type Site } from './error-notes';

/** The site of a unit's own code, before any `withFields` or `withSpan`. */
export function outerSite(errorNotes: ErrorNotes): Site {
  return { parent: undefined, depth: 0, path: '', errorNotes };
}

export const ROOT_SITE = outerSite(new ErrorNotes());

/** The site of a `withFields` or `withSpan` call that is made at `parent`. */
export function innerSite(parent: Site, spanName?: string): Site {
  // A callback that schedules itself from inside `withSpan` nests without end, so the depth is bounded.
  if (parent.depth > LIMITS.pathDepth) return parent;
  const name = parent.depth === LIMITS.pathDepth ? '…' : spanName;
  const path = name === undefined ? parent.path : parent.path ? `${parent.path}/${name}` : name;
  return {
    parent,
    depth: parent.depth + 1,
    path,
    errorNotes: parent === ROOT_SITE ? new ErrorNotes() : parent.errorNotes,
  };
}

export function isWithin(site: Site | undefined, outer: Site): boolean {
  let current = site;
  while (current && current.depth > outer.depth) current = current.parent;
  return current === outer;
}
