// Sees the files of the app's packages as they load, whether the app requires or imports them. For CommonJS it
// relies on `Module.prototype.load`. A bundle and jest have loaders of their own, which it cannot see.
// test/runtime/package-files.test.js fails if Node changes this.
import Module, { createRequire } from 'node:module';
import { normalize } from 'node:path';
import { patch, undoAll, type Undo } from '../base/patch';
import { peek } from '../base/property';
import { clearRealTimeout, setRealTimeout } from '../base/real-time';
import { readPackage } from './app-identity';
import { listen } from './channels';
import { hookImports } from './import-hook';
import { guarded, warnOnce } from './warnings';

export interface PackageWatcher {
  /** The package whose version `onVersion` is given, once for each copy of it. */
  readonly name: string;
  /** Paths in `node_modules`, such as `pg/lib/client.js`. They match under an alias too. */
  readonly files: readonly string[];
  /** Whether any of the files is an ES module. */
  readonly esm?: boolean;
  onVersion?(version: string): void;
  /** Is called once a file has run, and before the module that asked for it goes on. */
  onFile(file: string, exports: unknown, path: string): void;
}

type Load = (this: NodeJS.Module, path: string) => void;

/** A path as the package's folder, that folder's name, and the path inside it. */
const IN_PACKAGE = /^(.*\/node_modules\/((?:@[^/]+\/)?[^/]+))\/(.+)$/;
/** Most packages have such a file, so it is not worth reading their package.json to find an alias. */
const COMMON_FILE = /^(?:lib\/|dist\/|src\/)?index\.[mc]?js$/;
/** By then a process has loaded its libraries, even if it takes no requests. */
const LOADED_MS = 5_000;

/** Each watcher, with the files and package folders that it has been shown. */
const watchers = new Map<PackageWatcher, Set<string>>();
/** The watched package names and inner paths. Any other file is passed over after one lookup in each. */
const watched = new Set<string>();
const packages = new Map<string, ReturnType<typeof readPackage>>();
const undos: Undo[] = [];
const { cache } = createRequire(process.execPath);
/** jest gives its tests a stand-in for Node's loader, which takes no hooks. */
const isNodesLoader = cache === peek(Module, '_cache');

/** Shows `watcher` the files that are loaded already, and later ones as they load, until the result is called. */
export function watchPackages(watcher: PackageWatcher): Undo {
  if (watchers.size === 0 && isNodesLoader) undos.push(patchLoad(), checkLater());
  watchers.set(watcher, new Set());
  watched.add(watcher.name);
  const inner = watcher.files.map((file) => {
    const [, , name, path] = IN_PACKAGE.exec(`/node_modules/${file}`)!;
    watched.add(name!);
    if (!COMMON_FILE.test(path!)) watched.add(path!);
    return COMMON_FILE.test(path!) ? file : path!;
  });
  // A service may have thousands of files loaded, and this runs for each library, so most get only this quick test.
  const hints = [watcher.name, ...inner].map(normalize);
  showCached((path) => hints.some((hint) => path.includes(hint)));
  if (isNodesLoader) hookImports(watcher, inner, show);
  return () => {
    watchers.delete(watcher);
    if (watchers.size === 0) undoAll(undos);
  };
}

function patchLoad(): Undo {
  return patch<Load>(
    Module.prototype,
    'load',
    (load) =>
      function (path) {
        load.call(this, path);
        show(path, this.exports);
      },
  );
}

/** Returns the package's name if a watcher was waiting for this file. */
const show = guarded('follow a library', (path: string, exports: unknown): string | undefined => {
  const [, folder, alias, inner] = IN_PACKAGE.exec(path.replaceAll('\\', '/')) ?? [];
  if (!folder || !(watched.has(alias!) || watched.has(inner!))) return undefined;
  if (!packages.has(folder)) packages.set(folder, readPackage(folder));
  const { name = alias, version } = packages.get(folder)!;
  // A fork that is installed under the watched name stands in for it.
  const names = [`${name}/${inner}`, `${alias}/${inner}`];
  let awaited: string | undefined;
  for (const [watcher, shown] of watchers) {
    const isNew = (key: string): boolean => shown.size < shown.add(key).size;
    if (watcher.name === name && version && isNew(folder)) watcher.onVersion?.(version);
    const file = watcher.files.find((each) => names.includes(each));
    if (!file || !isNew(path)) continue;
    awaited = watcher.name;
    watcher.onFile(file, exports, path);
  }
  return awaited;
});

/** Returns the names of the packages that had files not shown before. */
function showCached(isWanted: (path: string) => boolean): string[] {
  return Object.keys(cache).flatMap(
    (path) => (isWanted(path) && cache[path]?.loaded && show(path, cache[path].exports)) || [],
  );
}

/**
 * A loader that supplies the source of CommonJS files goes past `Module.prototype.load`, but Node still caches
 * them. So the cache is looked through once more, at the first request or after a while.
 */
function checkLater(): Undo {
  const check = (): void => {
    stop();
    const missed = [...new Set(showCached(() => true))].join(', ');
    if (!missed) return;
    warnOnce(
      'hidden libraries',
      `another module loader hid ${missed} while the app started, so what ran before now had no redaction ` +
        'and no spans. Compile the app, and run it without that loader.',
    );
  };
  const timer = setRealTimeout(check, LOADED_MS).unref();
  let isDone = false;
  // Taking a subscriber off while its channel publishes makes older releases of Node skip the next one.
  const unsubscribe = listen('http.server.request.start', () => isDone || check());
  const stop = (): void => {
    isDone = true;
    clearRealTimeout(timer);
  };
  return () => (stop(), unsubscribe());
}
