import { createRequire, register } from 'node:module';
import { sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Instrumentation, InstrumentationBase } from '@opentelemetry/instrumentation';
import { guarded } from '../values/warnings';

// Instrumentations patch a package when it is required, and `import` is no `require`.

/** Makes instrumentations reach the packages of an ESM app, with no loader flag. */
export function patchImports(instrumentations: readonly Instrumentation[]): void {
  const definitions = instrumentations.flatMap(
    (each) => (each as Partial<InstrumentationBase>).getModuleDefinitions?.() ?? [],
  );
  // `http` and `https` are patched directly.
  const packages = definitions.filter(({ name }) => name !== 'http' && name !== 'https');
  if (packages.length === 0) return;
  for (const { name, files } of packages)
    requireAgain(
      name,
      files.map((file) => file.name),
    );
  hookLaterImports([...new Set(packages.map(({ name }) => name))]);
}

/** For a package that is imported already: requiring it again lets the hook see and patch it. */
const requireAgain = guarded('instrument a loaded package', (name: string, files: string[]) => {
  const { cache } = createRequire(process.execPath);
  const folder = `${sep}node_modules${sep}${name.replaceAll('/', sep)}${sep}`;
  const loaded = Object.keys(cache).filter((path) => path.includes(folder));
  const roots = new Set(
    loaded.map((path) => path.slice(0, path.lastIndexOf(folder) + folder.length)),
  );
  for (const root of roots) {
    const load = createRequire(root);
    for (const id of [name, ...files]) {
      if (isLoaded(load, id)) load(id);
    }
  }
});

function isLoaded(load: NodeJS.Require, id: string): boolean {
  try {
    return load.resolve(id) in load.cache;
  } catch {
    // A file of another version of the package, or one that its `exports` hide.
    return false;
  }
}

const hookLaterImports = guarded('hook ESM imports for instrumentations', (include: string[]) => {
  register('@opentelemetry/instrumentation/hook.mjs', pathToFileURL(__filename), {
    data: { include },
  });
});
