import { closeSync, constants, lstatSync, openSync, readFileSync, type Stats } from 'node:fs';
import { join } from 'node:path';
import { LIMITS } from '../base/limits';
import { warnOnce } from '../runtime/warnings';
import { isOwn, listFolder } from './folder';
import { removeFile } from './journal-file';
import { isAlive, ownerName, ownerOfFile, type Owner } from './owner';
import { readJournal, type LastState } from './read-journal';

/** A process that cannot be looked up counts as dead when it has written nothing for this long. */
export const SILENCE_MS = 5_000;
const MAX_AGE_MS = 7 * 24 * 3_600_000;

/**
 * Reads and removes the journals of the dead processes that `isWanted` picks. It gives one list for each
 * process, with an entry for each of its threads. On the way it removes the old journals of any service.
 */
export function* takeDeadJournals(
  folder: string,
  self: Owner,
  isWanted: (owner: Owner) => boolean,
): Generator<LastState[]> {
  for (const { owner, files } of journalsByProcess(folder)) {
    const silence = Date.now() - Math.max(...files.map(({ stats }) => stats.mtimeMs));
    const isOld = silence > MAX_AGE_MS;
    if ((!isOld && !isWanted(owner)) || (isAlive(owner, self) ?? silence < SILENCE_MS)) continue;
    if (isOld) files.forEach(({ path }) => removeFile(path));
    else yield takeFiles(files);
  }
}

interface Found {
  readonly path: string;
  readonly stats: Stats;
}

/** Links, pipes and other users' files are passed over. */
function journalsByProcess(folder: string): Iterable<{ owner: Owner; files: Found[] }> {
  const processes = new Map<string, { owner: Owner; files: Found[] }>();
  for (const name of listFolder(folder).sort()) {
    const [owner, path] = [ownerOfFile(name), join(folder, name)];
    const stats = owner && lstatSync(path, { throwIfNoEntry: false });
    if (!owner || !stats?.isFile() || !isOwn(stats)) continue;
    const files = processes.get(ownerName(owner))?.files ?? [];
    processes.set(ownerName(owner), { owner, files: [...files, { path, stats }] });
  }
  return processes.values();
}

/** Whoever removes a file reports it, so two processes that start at once never both do. */
function takeFiles(files: Found[]): LastState[] {
  const states: LastState[] = [];
  for (const { path, stats } of files) {
    // A rewrite that was cut off has nothing that the file before it lacks.
    const isNeeded = stats.size > 0 && !path.endsWith('.new');
    const state = isNeeded && stats.size <= LIMITS.journalRead ? readFile(path) : undefined;
    if (state === 'unknown version') {
      warnOnce('newer journal', `${path} is from a newer spanlog, and is left for that to report.`);
      break;
    }
    if (!removeFile(path)) break;
    if (state) states.push(state);
    else if (isNeeded)
      warnOnce('damaged journal', `a process was killed, but its journal ${path} cannot be read.`);
  }
  return states;
}

function readFile(path: string): ReturnType<typeof readJournal> {
  let fd: number | undefined;
  try {
    // The file may have been swapped for a link or a pipe since it was listed.
    fd = openSync(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
    return readJournal(readFileSync(fd, 'utf8'));
  } catch {
    return undefined;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
