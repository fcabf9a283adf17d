// Finds the template that an Express layer was mounted at, such as `/users/:id`, from the text that it matched.
import { unescape } from 'node:querystring';
import { types } from 'node:util';
import type { Patcher } from '../kit';

/** Text from the path, or a parameter's name in place of its value. */
type Piece = string | { readonly name: string };

const WORD_CHARACTER = /[\p{L}\d]/u;

/** What is read of a router's layer. */
export interface Layer {
  readonly handle: (...args: never[]) => unknown;
  /** Express 4 compiles the layer's path to this. */
  readonly regexp?: RegExp;
  /** Before router 2.3, it returns a boolean, and leaves the match's details on the layer. */
  match(path: string): boolean | Match;
}

interface Match {
  readonly path?: string;
  readonly params?: object;
  /** The path as it was declared. */
  readonly pattern?: unknown;
}

const declaredPaths = new WeakMap<Layer, unknown>();

/** Before router 2.3, a layer does not keep the path that it was mounted at. So `use` is watched for it. */
export function noteMountPaths(router: unknown, { around }: Patcher): void {
  around<{ stack: Layer[] }>(router, 'use', (self, args, invoke) => {
    const before = self.stack.length;
    const result = invoke();
    for (const layer of self.stack.slice(before)) declaredPaths.set(layer, args[0]);
    return result;
  });
}

/**
 * Matches on a copy of the layer. The results that the layer itself holds may be another request's by now, or the
 * app may have changed them.
 */
function matchAgain(layer: Layer, text: string): Match {
  const standIn = Object.create(layer) as Layer & Match;
  const match = standIn.match(text);
  return match === true ? standIn : match || {};
}

/** The template of the `text` that a layer matched. It never holds text that a client chose, which would make routes without end. */
export function mountTemplate(layer: Layer, text: string): string {
  const { params, pattern: declared = declaredPaths.get(layer) } = matchAgain(layer, text);
  if (typeof declared === 'string') return declared.replace(/\/$/, '');
  const source = (types.isRegExp(declared) ? declared : layer.regexp)?.source.replaceAll('\\', '');
  // In Express 5, only a RegExp's parameters have a prototype.
  if (!params || (!source && Object.getPrototypeOf(params))) return '/*';
  const pieces = withParameterNames(text, Object.entries(params));
  const spellings = source ?? (Array.isArray(declared) ? declared.join() : '');
  return pieces
    .map((piece, index) => {
      if (typeof piece !== 'string') return piece.name;
      // Express ignores letter case. Its version 4 also takes patterns in a path that is text.
      const lead = pieces[index - 1] === '/' ? '/' : '';
      const at = spellings.toLowerCase().indexOf(lead + piece.toLowerCase());
      if (at >= 0) return spellings.slice(at + lead.length, at + lead.length + piece.length);
      return source && piece !== '' ? '*' : piece.toLowerCase();
    })
    .join('');
}

/** `/users/42` with `{ id: '42' }` gives the pieces of `/users/:id`. */
function withParameterNames(path: string, params: [string, unknown][]): Piece[] {
  const pieces: Piece[] = path.split(/(\/)/).map((piece) => unescape(piece));
  for (const [name, value] of params.toReversed()) {
    // A wildcard takes several segments: as a list in Express 5, and as text in Express 4.
    if (Array.isArray(value)) nameSegments(pieces, value, `*${name}`);
    if (typeof value !== 'string' || value === '') continue;
    if (nameSegments(pieces, [value], `:${name}`)) continue;
    if (value.includes('/') && nameSegments(pieces, value.split('/'), '*')) continue;
    namePart(pieces, value, `:${name}`);
  }
  return pieces;
}

function nameSegments(pieces: Piece[], segments: unknown[], name: string): boolean {
  const wanted = segments.flatMap((segment) => ['/', segment]).slice(1);
  const from = pieces.findLastIndex((_, at) => wanted.every((each, n) => pieces[at + n] === each));
  if (from > 0) pieces.splice(from, wanted.length, { name });
  return from > 0;
}

/** For a value that shares its segment, as in `:name.json`. A place with no letter or digit beside it is preferred. */
function namePart(pieces: Piece[], value: string, name: string): void {
  const at = pieces.findLastIndex((piece) => typeof piece === 'string' && piece.includes(value));
  if (at < 0) return;
  const text = pieces[at] as string;
  const isWord = (index: number): boolean => WORD_CHARACTER.test(text.charAt(index));
  const last = text.lastIndexOf(value);
  const apart = [last, text.indexOf(value)].find(
    (from) => !isWord(from - 1) && !isWord(from + value.length),
  );
  const from = apart ?? last;
  pieces.splice(at, 1, text.slice(0, from), { name }, text.slice(from + value.length));
}
