// Which libraries the options turn on.
import type { Config } from '../config/config';
import { LOGGER_KINDS, type LoggerKind } from '../config/options';
import { unknownOption } from '../config/rules';
import { warnOnce } from '../runtime/warnings';
import type { Library } from './library';
import { LIBRARIES } from './list';

const NAMES = LIBRARIES.map(({ name }) => name);

export function isOn({ name, kind, withoutAuto }: Library, config: Config): boolean {
  const chosen = config.libraries[name];
  if (chosen !== undefined) return chosen;
  if (kind === 'database') return config.databases;
  if (kind !== 'logger') return withoutAuto ?? config.auto;
  return LOGGER_KINDS.includes(name as LoggerKind)
    ? config.loggers.includes(name as LoggerKind)
    : config.otherLoggers;
}

/** Throws if the `libraries` option has a name that is not in the list. */
export function checkLibraryOption(libraries: object = {}): void {
  const complaint = unknownOption('libraries.', libraries, NAMES);
  if (complaint) throw new TypeError(`spanlog: ${complaint}`);
}

/** Once the option is checked, an unknown name can only come from the variable. It costs only itself. */
export function warnOfUnknownLibraries({ libraries }: Config): void {
  for (const name of Object.keys(libraries).filter((each) => !NAMES.includes(each))) {
    const fix = `use one of: ${NAMES.join(', ')}`;
    warnOnce(`library ${name}`, `SPANLOG_LIBRARIES names "${name}", which is skipped: ${fix}.`);
  }
}

/** Compares the first three numbers, so a pre-release counts as its release. */
export function isTooOld({ oldest }: Library, version: string): boolean {
  const [have, need] = [version, oldest].map((each) => each.split(/\D/, 3).map(Number));
  const differsAt = need!.findIndex((part, at) => part !== have![at]);
  return /^\d/.test(version) && have![differsAt]! < need![differsAt]!;
}
