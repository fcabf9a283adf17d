// The `fieldsFrom` option and its variable, as a list of places to read.
import { anObject, rejectOption } from './rules';
import type { Variables } from './variables';

/** Where one field is read from. */
export interface FieldSource {
  readonly name: string;
  /** `user` stands for the usual places of the signed-in user's id. */
  readonly from: 'req' | 'header' | 'user';
  /** The property names after `req.`, or the header's name in lower case. */
  readonly path: readonly string[];
}

const VARIABLE = 'SPANLOG_FIELDS_FROM';
const FORM = "a path such as 'req.user.tenant' or 'header.x-app-version'";
const PATH = /^(?:req((?:\.[\p{L}\d_$@:/-]+)+)|header\.([\w.-]+))$/u;
const USER_ID: FieldSource = { name: 'user.id', from: 'user', path: [] };

/** A malformed path in the option throws. One in the variable gets a warning, and costs only its own field. */
export function readFieldsFrom(option: unknown, env: Variables, auto: boolean): FieldSource[] {
  const entries = anObject.accepts(option) ? Object.entries(option as object) : entriesOf(env);
  const sources = new Map(auto ? [[USER_ID.name, USER_ID]] : []);
  for (const [name, path] of entries) {
    const source = sourceOf(name, path);
    if (source) sources.set(name, source);
    else if (path === false) sources.delete(name);
    else if (option && path !== undefined) rejectOption(`fieldsFrom.${name}`, path, FORM);
    else if (!option) {
      const fix = `use name=path, with ${FORM}`;
      env.warn(`${VARIABLE} ${name}`, `${VARIABLE} has no usable path for "${name}"; ${fix}.`);
    }
  }
  return [...sources.values()];
}

function entriesOf(env: Variables): [string, unknown][] {
  return (env.list(VARIABLE) ?? []).map((entry) => {
    const [name = '', path] = entry.split(/\s*=\s*(.*)/s);
    return [name, path === 'false' ? false : path];
  });
}

function sourceOf(name: string, path: unknown): FieldSource | undefined {
  const [, properties, header] = (typeof path === 'string' && name && PATH.exec(path)) || [];
  if (header) return { name, from: 'header', path: [header.toLowerCase()] };
  return properties ? { name, from: 'req', path: properties.split('.').slice(1) } : undefined;
}
