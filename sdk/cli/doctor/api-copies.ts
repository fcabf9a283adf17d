import { readdirSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** Each installed copy of @opentelemetry/api that code in `folder` or its packages could load. */
export function apiCopies(folder: string): { path: string; version: string }[] {
  const versions = new Map<string, string>();
  const visited = new Set<string>();

  function search(modules: string): void {
    const real = attempt(() => realpathSync(modules));
    if (!real || visited.has(real)) return;
    visited.add(real);
    const api = join(real, '@opentelemetry', 'api');
    attempt(() => {
      const { version } = JSON.parse(readFileSync(join(api, 'package.json'), 'utf8')) as {
        version: string;
      };
      versions.set(realpathSync(api), version);
    });
    for (const name of entries(real)) {
      // A scope, and pnpm's store, have their packages one level down.
      const packages = /^@|^\.pnpm$/.test(name)
        ? entries(join(real, name)).map((each) => join(name, each))
        : [name];
      for (const each of packages) search(join(real, each, 'node_modules'));
    }
  }

  // Upwards too, where a workspace hoists its packages, until there is a copy.
  for (let current = folder; versions.size === 0; current = dirname(current)) {
    search(join(current, 'node_modules'));
    if (current === dirname(current)) break;
  }
  return [...versions].map(([path, version]) => ({ path, version }));
}

function entries(folder: string): string[] {
  return attempt(() => readdirSync(folder)) ?? [];
}

/** Most of the paths that are tried do not exist. */
function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
