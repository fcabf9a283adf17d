// A route's template says which parts of a path are secrets. Each router has a syntax of its own, with
// optional parts and wildcards, and may see only a part of the path. So the template is not matched
// exactly: where it leaves doubt about a secret's place, all that could be the secret is hidden.
import { policyCache, REDACTED } from '../../redact/policy';
import { hidesValue, keyFor, type Key } from '../../values/key';

/** `:name`, `:"name"`, `*name`, `{name}`, `[name]`, `[...name]`, `<name>`, `(?<name>` and `$name`. */
const NAME = /(?::"?|[*{<$]|\[(?:\.{3})?)((\w+)[\w -]*)/g;
const PARAMETER = /:\w+(?:\(.+\)$|\{.+\}$)?|\{[\w-]+\}|\[[\w-]+\]|<[\w:]+>/g;
const SYNTAX = /[:*?+(){}[\]<>$^\\|]/;
const WILDCARD = /[*+]/;
const PLAIN_SEGMENT = /^\/(?:[a-z_.-]{0,24}|v\d{1,3})$/i;
const CACHE_SIZE = 1_024;

interface Segment {
  /** In lower case, if it has no parameter. */
  readonly literal: string | undefined;
  /** Whether it stands for at least one segment of every path. */
  readonly isRequired: boolean;
  readonly secrets: readonly Key[];
}

/** By route, its templates. There are none if it names no secret. */
const known = policyCache<Segment[][]>();

/** `path`, without the values of those parameters of `route` that have a secret's name. */
export function hideSecretParameters(path: string, route: string): string {
  const templates = templatesOf(route);
  return templates.length === 0 ? path : hideByTemplates(path, route, templates);
}

function hideByTemplates(path: string, route: string, templates: Segment[][]): string {
  const parts = path.split('/');
  const filled = parts.flatMap((part, at) => (part ? at : []));
  const values = filled.map((at) => parts[at]!.toLowerCase());
  const fitting = templates.filter((template) =>
    template.every(({ literal }) => literal === undefined || values.includes(literal)),
  );
  const literals = route.toLowerCase().split(/[/{}\\,]/);
  for (const template of fitting.length > 0 ? fitting : templates) {
    secretsByPlace(template, values).forEach((keys, place) => {
      const at = filled[place]!;
      if (literals.includes(values[place]!)) return;
      if (keys.some((key) => hidesValue(key, parts[at]))) parts[at] = REDACTED;
    });
  }
  return parts.join('/');
}

/**
 * A route that has a wildcard, or is shorter than the path, is often a middleware's. A later route may then name
 * a secret in the rest of the path.
 */
export function namesEachSegment(route: string, path: string): boolean {
  return !WILDCARD.test(route) && countSegments(route) >= countSegments(path);
}

function countSegments(path: string): number {
  let count = 0;
  for (let at = 0; at < path.length - 1; at++) if (path[at] === '/') count++;
  return count;
}

/**
 * What may be stored of a path whose route is not known: its first segment, if that is a plain word or a
 * version such as `v2`. An ellipsis stands for all that is left out.
 */
export function startOfPath(path: string): string {
  const end = path.indexOf('/', 1);
  const first = end < 0 ? path : path.slice(0, end);
  if (!PLAIN_SEGMENT.test(first)) return '/…';
  return end < 0 ? first : `${first}/…`;
}

/** For each of a path's segments, the secrets that it may be. */
function secretsByPlace(template: Segment[], values: string[]): (readonly Key[])[] {
  const fits = (segment: Segment | undefined, value: string | undefined): boolean =>
    segment?.isRequired === true && value !== undefined && (segment.literal ?? value) === value;
  if (template.length === values.length && template.every((each, at) => fits(each, values[at])))
    return template.map(({ secrets }) => secrets);

  const isPublic = (at: number): boolean =>
    fits(template.at(at), values.at(at)) && template.at(at)!.secrets.length === 0;
  let [before, after] = [0, 0];
  while (isPublic(before)) before++;
  while (isPublic(-1 - after)) after++;
  const secrets = template.flatMap((each) => each.secrets);
  return values.map((_, at) => (at < before || at >= values.length - after ? [] : secrets));
}

function templatesOf(route: string): Segment[][] {
  let templates = known.get(route);
  if (templates) return templates;
  // A route with a list of paths has them joined by commas.
  templates = route.split(/,(?=\/)/).map((each) => each.split('/').filter(Boolean).map(segmentOf));
  if (templates.flat().every(({ secrets }) => secrets.length === 0)) templates = [];
  if (known.size >= CACHE_SIZE) known.clear();
  known.set(route, templates);
  return templates;
}

function segmentOf(text: string): Segment {
  // In `:token-list`, the hyphen ends the name. In `[api-key]`, it does not.
  const names = [...text.matchAll(NAME)].flatMap((match) => match.slice(1));
  return {
    literal: SYNTAX.test(text) ? undefined : text.toLowerCase(),
    isRequired: !SYNTAX.test(text.replace(PARAMETER, '')),
    secrets: names.map(keyFor).filter(({ secret }) => secret),
  };
}
