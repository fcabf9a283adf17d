// Maps the watchdog's stack to the sources, in the thread that writes it. Node's own mapping cannot
// run inside an interrupt, and its maps are not shared between threads, so they are read from disk.
import { readFileSync } from 'node:fs';
import { SourceMap, type SourceMapPayload, type SourceMapping } from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { Frame } from './report';

/** By the name of the compiled file. The thread lives for seconds, and a stack has 30 frames at most. */
const maps = new Map<string, { map: SourceMap; base: URL } | undefined>();

/** The stack as `--enable-source-maps` would print it. A frame with no map stays as it is. */
export function mapStack(frames: readonly Frame[]): string {
  const texts = frames.map((frame, index) => mapFrame(frame, frames[index + 1]) ?? frame.text);
  return texts.map((text) => `    at ${text}`).join('\n');
}

function mapFrame(
  { text, file, position, functionPosition }: Frame,
  caller?: Frame,
): string | undefined {
  if (!file) return undefined;
  try {
    if (!maps.has(file)) maps.set(file, undefined).set(file, readMap(file));
    const { map, base } = maps.get(file) ?? {};
    const find = ([line, column]: Frame['position']): Partial<SourceMapping & { name: string }> =>
      map?.findEntry(line - 1, column - 1) ?? {};
    const { originalSource, originalLine = 0, originalColumn = 0 } = find(position);
    if (!originalSource) return undefined;
    const url = new URL((map!.payload.sourceRoot ?? '') + originalSource, base);
    const source = url.protocol === 'file:' ? fileURLToPath(url) : url.href;
    const compiledName = text.endsWith(')') ? text.slice(0, text.indexOf(' (')) : '<anonymous>';
    // As in Node, a function that the map does not name goes by the name under which it was called.
    const calledAs = caller?.file === file ? find(caller.position).name : undefined;
    const original = find(functionPosition).name ?? calledAs ?? compiledName;
    return `${original} (${source}:${originalLine + 1}:${originalColumn + 1})`;
  } catch {
    // The file is one of Node's own or has been removed, or its map is broken.
    return undefined;
  }
}

function readMap(file: string): { map: SourceMap; base: URL } | undefined {
  const script = file.startsWith('file:') ? new URL(file) : pathToFileURL(file);
  const comments = readFileSync(script, 'utf8').matchAll(/\/[*/]#\s+sourceMappingURL=(\S+)/g);
  const link = [...comments].at(-1)?.[1];
  if (!link) return undefined;
  const isInline = link.startsWith('data:');
  const base = isInline ? script : new URL(link, script);
  const text = isInline
    ? Buffer.from(link.slice(link.indexOf(',') + 1), 'base64').toString()
    : readFileSync(base, 'utf8');
  return { map: new SourceMap(JSON.parse(text) as SourceMapPayload), base };
}
