import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { isObject, peek } from '../../base/property';

/** What doctor reads of a package.json. */
export interface Manifest {
  readonly name: string | undefined;
  readonly version: string;
  /** The packages that it needs to run, each with its range of versions. */
  readonly needs: ReadonlyMap<string, string>;
  /** The peers that it cannot do without. */
  readonly peers: readonly string[];
  readonly scripts: string;
  readonly main: string;
}

/** `undefined` if the folder has none. Throws with the cause and the fix if npm could not read it. */
export function readManifest(folder: string): Manifest | undefined {
  const path = join(folder, 'package.json');
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return undefined;
  const bytes = readFileSync(path);
  if (bytes.subarray(0, 4).includes(0)) throw new Error('it is in UTF-16. Save it as UTF-8');
  let json: unknown;
  try {
    json = JSON.parse(new TextDecoder().decode(bytes));
  } catch {
    // The parser's message quotes the file, whose scripts may hold a secret.
    throw new Error('it is not valid JSON. "npm pkg get name" shows where');
  }
  if (!isObject(json) || Array.isArray(json)) throw new Error('it must hold a JSON object');
  const entriesOf = (key: string): [string, string][] =>
    Object.entries(peek(json, key) ?? {}).filter(
      (entry): entry is [string, string] => typeof entry[1] === 'string',
    );
  const [name, version, main] = ['name', 'version', 'main'].map((key) => peek(json, key));
  const meta = peek(json, 'peerDependenciesMeta');
  return {
    name: typeof name === 'string' ? name : undefined,
    version: typeof version === 'string' ? version : 'no version',
    needs: new Map(['dependencies', 'optionalDependencies'].flatMap(entriesOf)),
    peers: entriesOf('peerDependencies').flatMap(([name]) =>
      peek(peek(meta, name), 'optional') ? [] : name,
    ),
    main: typeof main === 'string' ? main : 'index.js',
    scripts: entriesOf('scripts').flat().join('\n'),
  };
}
