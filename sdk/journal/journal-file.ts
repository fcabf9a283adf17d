// These are taken as spanlog loads, so that a later mock or tracer of `fs` does not see the journal's writes.
import fs from 'node:fs';
import type { ByteWriter } from '../values/byte-writer';

const { closeSync, fstatSync, ftruncateSync, openSync, renameSync, unlinkSync, writeSync } = fs;

/** One open journal. Nothing is synced to disk: what a process has written outlives it in the kernel. */
export class JournalFile {
  size = 0;
  readonly #fd: number;

  /** Replaces the file at `path` in one step, so that a kill leaves either the old one or the new. */
  constructor(
    readonly path: string,
    content: ByteWriter,
  ) {
    const temporary = `${path}.new`;
    // With `x`, a link that someone has put there is not followed.
    this.#fd = openSync(temporary, 'wx', 0o600);
    try {
      this.append(content);
      renameSync(temporary, path);
    } catch (error) {
      this.close();
      removeFile(temporary);
      throw error;
    }
  }

  append({ bytes, length }: ByteWriter): void {
    // A write that fills the disk is cut short, and the next one throws.
    for (let done = 0; done < length;) done += writeSync(this.#fd, bytes, done, length - done);
    this.size += length;
  }

  /** A cleaner of temporary files may have removed it. */
  get isGone(): boolean {
    return fstatSync(this.#fd).nlink === 0;
  }

  close(): void {
    closeSync(this.#fd);
  }

  /** It never throws. A process that has changed its user cannot remove the file, but can still empty it. */
  remove(): void {
    try {
      if (!removeFile(this.path)) ftruncateSync(this.#fd);
      this.close();
    } catch {
      // The disk has become read-only.
    }
  }
}

/** Returns whether this call removed it. Of two processes that try at once, only one succeeds. */
export function removeFile(path: string): boolean {
  try {
    unlinkSync(path);
    return true;
  } catch {
    return false;
  }
}
