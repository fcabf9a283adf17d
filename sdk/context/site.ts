import { LIMITS } from '../values/limits';

/** One call of `withFields` or `withSpan`, linked to the calls around it. */
export interface Site {
  readonly parent: Site | undefined;
  readonly depth: number;
  /** The `withSpan` names down to here. */
  readonly path: string;
}

export const ROOT_SITE: Site = { parent: undefined, depth: 0, path: '' };

export function innerSite(parent: Site, spanName?: string): Site {
  // A loop that schedules itself from inside nests without end. Its chain must not grow with it.
  if (parent.depth > LIMITS.pathDepth) return parent;
  const name = parent.depth === LIMITS.pathDepth ? '…' : spanName;
  const path = name === undefined ? parent.path : parent.path ? `${parent.path}/${name}` : name;
  return { parent, depth: parent.depth + 1, path };
}

export function isWithin(site: Site | undefined, outer: Site): boolean {
  let current = site;
  while (current && current.depth > outer.depth) current = current.parent;
  return current === outer;
}
