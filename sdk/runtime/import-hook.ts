// Node has no event for an ES module that has run. So a `load` hook adds one statement after the last line of
// each watched file, which hands over the file's exports. The file's own code and positions stay as they are.
// Hooks slow all loading down, so they are registered only in an app that needs them.
import nodeModule from 'node:module';
import { fileURLToPath } from 'node:url';
import { isInstalled } from './app-packages';
import { fromEnvironment } from './runtime';
import { guarded } from './warnings';

/** The global symbol under which the added statement finds spanlog. */
const RECEIVER = 'spanlog module ran';

/** What a `load` hook gives. */
interface Loaded {
  readonly format?: string | null | undefined;
  readonly source?: string | ArrayBuffer | NodeJS.TypedArray | undefined;
}

/** The hook's work. It also runs as text in Node's hook thread, so it must use nothing outside itself. */
function withReport<Result extends Loaded>(
  loaded: Result,
  url: string,
  endings: readonly string[],
  formats: readonly string[],
  receiver: string,
): Result {
  const { source, format } = loaded;
  const [path] = url.split('?');
  const isWatched = url.includes('/node_modules/') && endings.some((end) => path!.endsWith(end));
  if (!isWatched || !source || !formats.includes(format!)) return loaded;
  const text = typeof source === 'string' ? source : new TextDecoder().decode(source);
  const name = JSON.stringify(url);
  const report = `globalThis[Symbol.for('${receiver}')]?.(${name}, `;
  const added =
    format === 'module'
      ? `import * as spanlogSelf from ${name}; ${report}spanlogSelf);`
      : `${report}module.exports);`;
  return { ...loaded, source: `${text}\n;${added}` };
}

/** A hook cannot be taken off on every Node, so there is one for the life of the thread, and this list only grows. */
const endings: string[] = [];
let isRegistered = false;

/** Calls `onRun` for each file with one of these path endings that `Module.prototype.load` would not see. */
export const hookImports = guarded(
  'hook imports',
  (
    { name, esm }: { readonly name: string; readonly esm?: boolean },
    paths: readonly string[],
    onRun: (path: string, exports: unknown) => void,
  ): void => {
    const added = paths.map((path) => `/${path}`).filter((path) => !endings.includes(path));
    const seesCommonJs = hasSourceLoader();
    if (added.length === 0 || !(seesCommonJs || (esm && isInstalled(name)))) return;
    endings.push(...added);
    Object.defineProperty(globalThis, Symbol.for(RECEIVER), {
      value: guarded('follow a library', (url: string, exports: unknown) =>
        onRun(fileURLToPath(url), exports),
      ),
      configurable: true,
    });
    const formats = seesCommonJs ? ['module', 'commonjs'] : ['module'];
    if (!hasSoundHooks()) return registerInThread(added, formats);
    if (isRegistered) return;
    isRegistered = true;
    nodeModule.registerHooks({
      load: (url, context, next) => withReport(next(url, context), url, endings, formats, RECEIVER),
    });
  },
);

/** Yarn's Plug'n'Play and jiti supply the source of CommonJS files, which then go past `Module.prototype.load`. */
function hasSourceLoader(): boolean {
  const flags = [...process.execArgv, fromEnvironment((env) => env.environment.NODE_OPTIONS)];
  return /\bjiti\/|\.pnp\.loader\./.test(flags.join(' '));
}

/** Before these releases, a hook in the app's own thread breaks some imports of CommonJS, and other loaders. */
function hasSoundHooks(): boolean {
  const [major = 0, minor = 0, patch = 0] = process.versions.node.split('.').map(Number);
  const since = { 22: 22_003, 24: 11_001, 25: 1_000 }[major] ?? (major > 25 ? 0 : Infinity);
  return minor * 1_000 + patch >= since;
}

function registerInThread(added: readonly string[], formats: readonly string[]): void {
  const settings = JSON.stringify([added, formats, RECEIVER]);
  const source = `export const load = async (url, context, next) =>
    (${withReport.toString()})(await next(url, context), url, ...${settings});`;
  nodeModule.register(`data:text/javascript,${encodeURIComponent(source)}`);
}
