import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Finding } from './finding';
import type { Manifest } from './manifest';

const COMPILER = /\b(?:tsc|swc|babel|esbuild|tsup|tsdown|webpack|rollup|rolldown|ncc|nest build)\b/;

export function checkSourceMaps(folder: string, { scripts, main, needs }: Manifest): Finding[] {
  const isCompiled =
    COMPILER.test(scripts) ||
    ['tsconfig.json', `${main}.map`].some((file) => existsSync(join(folder, file)));
  const isMapped =
    /--enable-source-maps/.test(`${scripts} ${process.env.NODE_OPTIONS}`) ||
    needs.has('source-map-support');
  if (!isCompiled || isMapped) return [];
  const text =
    'this app looks compiled. For stacks that name your source files, have the compiler write ' +
    'source maps, and run Node with --enable-source-maps.';
  return [{ kind: 'note', text }];
}
