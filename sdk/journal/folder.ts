import { accessSync, constants, lstatSync, mkdirSync, readdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

/** The folders that may have journals, the best first. */
export function journalFolders(journalDir: string | undefined): string[] {
  if (journalDir !== undefined) return [resolve(journalDir)];
  // Windows has no user ids, and gives each user a temporary folder.
  const name = `spanlog-${process.geteuid?.() ?? 'journal'}`;
  const parents = process.platform === 'linux' ? ['/dev/shm', tmpdir()] : [tmpdir()];
  return parents.map((parent) => join(parent, name));
}

/** The first of the folders that can be written, made if it is missing. If there is none, it throws. */
export function writableFolder(folders: readonly string[]): string {
  const reasons: string[] = [];
  for (const folder of folders) {
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      checkOwner(folder);
      accessSync(folder, constants.W_OK);
      return folder;
    } catch (error) {
      reasons.push((error as Error).message);
    }
  }
  throw new Error(reasons.join(', and '));
}

/** The names of the files in a folder. One that is missing, or is not ours, has none. */
export function listFolder(folder: string): string[] {
  try {
    checkOwner(folder);
    return readdirSync(folder);
  } catch {
    return [];
  }
}

/** A mounted volume belongs to root. Others may write to it, so the owner of each file is checked as it is read. */
function checkOwner(folder: string): void {
  const stats = lstatSync(folder);
  if (!stats.isDirectory()) throw new Error(`${folder} is a link or a file, not a folder`);
  if (stats.uid !== 0 && !isOwn(stats)) throw new Error(`${folder} belongs to another user`);
}

export function isOwn({ uid }: { uid: number }): boolean {
  return uid === (process.geteuid?.() ?? uid);
}

/** Says why there is no journal, and what to do about it. */
export function whyOff(error: unknown): string {
  const fix =
    "Set SPANLOG_JOURNAL_DIR to a writable folder of this user's, or SPANLOG_JOURNAL=false.";
  return `the journal is off: ${(error as Error).message}. ${fix}`;
}
