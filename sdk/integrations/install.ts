import { undoAll, type Undo } from '../base/patch';
import type { Config } from '../config/config';
import { NO_HOOKS, type LibraryHooks } from '../context/library-hooks';
import { listen } from '../runtime/channels';
import { watchPackages } from '../runtime/package-files';
import { warnOnce } from '../runtime/warnings';
import { createPatcher } from './kit/patcher';
import type { Library } from './library';
import { LIBRARIES } from './list';
import { isOn, isTooOld, warnOfUnknownLibraries } from './selection';

/** The libraries that are followed now, each with its hooks and what stops following it. */
const installed = new Map<Library, LibraryHooks & { readonly undos: Undo[] }>();

/**
 * Follows the libraries that `config` turns on, and no others. One that is followed already keeps its patches,
 * since taking them off would lose the calls that are under way. Returns the hooks of them all.
 */
export function installLibraries(config: Config): LibraryHooks {
  warnOfUnknownLibraries(config);
  for (const library of LIBRARIES) {
    if (!isOn(library, config)) uninstall(library);
    else if (!installed.has(library)) install(library);
  }
  const all = [...installed.values()];
  return {
    frameworks: all.flatMap(({ frameworks }) => frameworks),
    tracers: all.flatMap(({ tracers }) => tracers),
  };
}

export function uninstallLibraries(): void {
  LIBRARIES.forEach(uninstall);
}

function install(library: Library): void {
  const { name, esm = false, channels = {}, files = {}, framework, tracer } = library;
  const patcher = createPatcher(name);
  installed.set(library, {
    frameworks: framework ? [framework(patcher)] : NO_HOOKS.frameworks,
    tracers: tracer ? [tracer] : NO_HOOKS.tracers,
    undos: [
      patcher.undo,
      ...Object.entries(channels).map(([channel, onMessage]) =>
        listen<never>(channel, (message) => onMessage(message, patcher)),
      ),
      watchPackages({
        name,
        esm,
        files: Object.keys(files),
        onVersion: (version) => checkVersion(library, version),
        onFile: (file, exports, path) => files[file]!(exports as never, patcher, path),
      }),
    ],
  });
}

function uninstall(library: Library): void {
  undoAll(installed.get(library)?.undos ?? []);
  installed.delete(library);
}

/** An older release is still followed as far as it fits, since most differ little from the tested one. */
function checkVersion(library: Library, version: string): void {
  if (!isTooOld(library, version)) return;
  const { name, oldest } = library;
  warnOnce(
    `old ${name}`,
    `${name} ${version} is older than ${oldest}, the oldest that spanlog is tested with, so it may not be ` +
      `followed. Upgrade it, or turn this off with SPANLOG_LIBRARIES=-${name}.`,
  );
}
