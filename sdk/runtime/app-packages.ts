import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';

/** The places from which the app's packages are found: its entry script, and the working directory. */
export function appRequires(): NodeJS.Require[] {
  return [entryScript(), 'package.json'].flatMap((from) =>
    from ? createRequire(resolve(from)) : [],
  );
}

/** A service is often started through a link in a `bin` folder, far from its packages. */
function entryScript(): string | undefined {
  const [, script] = process.argv;
  try {
    return script && realpathSync(script);
  } catch {
    return script;
  }
}

/** The `require` that finds a package of the app's, if it is installed. */
export function requireFor(name: string): NodeJS.Require | undefined {
  return appRequires().findLast((each) => {
    try {
      return each.resolve(name);
    } catch {
      return false;
    }
  });
}

/** Whether the app can load this package, by its own name or under an alias. It loads nothing, and resolves no `exports`. */
export function isInstalled(name: string): boolean {
  const folders = new Set(appRequires().flatMap((each) => each.resolve.paths(name) ?? []));
  return [...folders].some((folder) => {
    if (!existsSync(folder)) return false;
    const manifest = join(folder, '../package.json');
    return (
      existsSync(join(folder, name)) ||
      (existsSync(manifest) && readFileSync(manifest, 'utf8').includes(`"npm:${name}@`))
    );
  });
}

/** Loads a package of the app's, or throws. */
export function requireFromApp(name: string): unknown {
  return (requireFor(name) ?? createRequire(resolve('package.json')))(name);
}
