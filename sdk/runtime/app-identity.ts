import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, isAbsolute, join } from 'node:path';
import { isMainThread } from 'node:worker_threads';
import type { Service } from '../config/config';

/** Packages whose command runs the app in the working directory, as `next start` does. */
const RUNNERS = new Set([
  ...['next', 'nuxt', 'astro', 'vite', '@react-router/serve', '@remix-run/serve', '@nestjs/cli'],
  ...['fastify-cli', '@strapi/strapi', '@google-cloud/functions-framework', 'aws-lambda-ric'],
  ...['pm2', 'ts-node', 'ts-node-dev', 'tsx', 'vite-node', '@babel/node', 'spanlog'],
  ...['jest', 'jest-cli', 'jest-worker', 'mocha', 'vitest'],
]);

/** The name and version in the package.json of the entry script, or else of the working directory. */
export function appIdentity(): Service | undefined {
  try {
    const script = entryScript();
    const ofScript = script === undefined ? undefined : nearestPackage(dirname(script));
    // A thread that a library starts still belongs to the app.
    const isBorrowed = !isMainThread && script?.includes('node_modules');
    if (ofScript && !isBorrowed && !RUNNERS.has(ofScript.name!)) return ofScript;
    return nearestPackage(process.cwd());
  } catch {
    // The working directory has been removed.
    return undefined;
  }
}

/** As Node finds it: through a link in `.bin`, without its extension, or as a folder. */
function entryScript(): string | undefined {
  const given = process.argv[1];
  // Node makes a script's path absolute. After `-e`, this is only an argument.
  if (!given || !isAbsolute(given)) return undefined;
  try {
    return createRequire(given).resolve(given);
  } catch {
    return undefined;
  }
}

/** Passes over a package.json with no name, such as one in `dist/` that only sets `type`. */
function nearestPackage(folder: string): Service | undefined {
  const { name, version } = readPackage(folder);
  if (name) return { name, version };
  return folder === dirname(folder) ? undefined : nearestPackage(dirname(folder));
}

export function readPackage(folder: string): Partial<Service> {
  const text = (value: unknown): string | undefined =>
    (typeof value === 'string' && value.trim()) || undefined;
  try {
    // Trimming takes off a byte-order mark.
    const source = readFileSync(join(folder, 'package.json'), 'utf8').trim();
    const { name, version } = JSON.parse(source) as Record<string, unknown>;
    return { name: text(name), version: text(version) };
  } catch {
    return {};
  }
}
