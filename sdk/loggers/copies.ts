import type winston from 'winston';
import { warnOnce } from '../runtime/warnings';
import { useWinston } from './winston/patch-winston';

/** Where scripts/build.js has each build leave its chunks, for its other copies to use. */
const BUILDS = Symbol.for('spanlog builds');

/** Called by each loaded copy of spanlog, with the winston that lies beside it, as in a bundle. */
export function noteCopy(loadWinston: () => typeof winston): void {
  useWinston(loadWinston);
  const builds = (globalThis as { [BUILDS]?: object })[BUILDS] ?? {};
  if (Object.keys(builds).length < 2) return;
  warnOnce(
    'two versions',
    'two different versions of spanlog are loaded, and they do not share fields or units. ' +
      'Run "npm ls spanlog" and keep one, and rebuild any bundle that holds an older one.',
  );
}
