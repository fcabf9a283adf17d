import { join, resolve } from 'node:path';
import {
  getEnvironmentData,
  isMainThread,
  setEnvironmentData,
  threadId,
  type Worker,
} from 'node:worker_threads';
import type { Undo } from '../base/patch';
import type { Config } from '../config/config';
import { setUnitJournal } from '../context/unit';
import type { Pipelines } from '../export/pipelines';
import { guarded } from '../runtime/warnings';
import { journalFolders, listFolder, writableFolder } from './folder';
import { Journal } from './journal';
import { removeFile } from './journal-file';
import { fileName, ownerName, thisProcess, type Owner } from './owner';
import { reportWhenDue } from './report-when-due';

/**
 * What the main thread passes to worker threads. A worker runs no code when it is terminated or the process
 * exits, so other threads remove its file. For that reason it has a journal only if the main thread has.
 */
interface Shared {
  readonly owner: Owner;
  readonly journalDir: string | undefined;
  /** 1 once the main thread has removed the files, after which no thread may make one. */
  readonly isOver: Int32Array;
}

const SHARED = 'spanlog journal';

/** Keeps the journal, and reports earlier ones. Returns a function that stops it, and that can be called again. */
export const startJournal = guarded(
  'start the journal',
  (config: Config, pipelines: Pipelines | undefined): Undo | undefined => {
    if (!config.journal) return undefined;
    const shared = isMainThread
      ? share(config)
      : (getEnvironmentData(SHARED) as Shared | undefined);
    if (!shared) return undefined;
    const { owner, isOver } = shared;
    // The default depends on the user, and a service may change that after it has started.
    const folders = (): string[] => journalFolders(shared.journalDir);
    const stopReporting = isMainThread ? reportWhenDue(folders, owner, pipelines) : undefined;
    const findPath = (): string | undefined =>
      Atomics.load(isOver, 0)
        ? undefined
        : join(writableFolder(folders()), fileName(owner, threadId));
    const journal = new Journal(config, findPath);

    const removeFiles = (prefix: string): void => {
      for (const folder of folders()) {
        for (const name of listFolder(folder))
          if (name.startsWith(prefix)) removeFile(join(folder, name));
      }
    };
    const onWorker = (worker: Worker): void => {
      const name = fileName(owner, worker.threadId);
      worker.once('exit', () => removeFiles(name));
    };
    let isStopped = false;
    const stop = guarded('stop the journal', () => {
      if (isStopped) return;
      isStopped = true;
      process.off('exit', stop).off('worker', onWorker);
      setUnitJournal(undefined);
      journal.stop();
      if (!isMainThread) return;
      Atomics.store(isOver, 0, 1);
      setEnvironmentData(SHARED, undefined);
      removeFiles(`${ownerName(owner)}.`);
      stopReporting?.();
    });
    setUnitJournal(journal);
    // First, so that the flush at exit sends a report that is made only then.
    process.prependListener('exit', stop).on('worker', onWorker);
    return stop;
  },
);

function share(config: Config): Shared {
  const shared = {
    owner: thisProcess(config),
    journalDir: config.journalDir && resolve(config.journalDir),
    isOver: new Int32Array(new SharedArrayBuffer(4)),
  };
  setEnvironmentData(SHARED, shared);
  return shared;
}
