import { existsSync, rmdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Config } from '../../config/config';
import { MB } from '../../health/heap-sizes';
import { memoryLimit } from '../../health/memory';
import { journalFolders, whyOff, writableFolder } from '../../journal/folder';
import { JournalFile } from '../../journal/journal-file';
import { ByteWriter } from '../../values/byte-writer';
import type { Finding } from './finding';
import { attempt } from './installed';

/** Says where the journal is or why it is off, and at which size the memory counts as full. */
export function checkJournal(config: Config): Finding[] {
  const limit = memoryLimit(config);
  const memory = limit
    ? `warns as the process nears ${Math.round(limit / MB)} MiB`
    : 'no limit is known, so nothing warns of it. SPANLOG_MEMORY_LIMIT_MB sets one.';
  return [findJournal(config), { kind: 'ok', text: `memory: ${memory}` }];
}

function findJournal({ journal, journalDir, auto }: Config): Finding {
  if (!journal) {
    const reason = auto
      ? 'as SPANLOG_JOURNAL says'
      : 'since neither auto nor SPANLOG_JOURNAL turns it on';
    return { kind: 'ok', text: `the journal is off, ${reason}` };
  }
  const folders = journalFolders(journalDir);
  const missing = folders.flatMap(missingFolders);
  try {
    const folder = writableFolder(folders);
    new JournalFile(join(folder, `doctor-${process.pid}`), new ByteWriter().putText('\n')).remove();
    const what = journal === 'lines' ? 'open units and their held lines' : 'open units';
    return { kind: 'ok', text: `the journal keeps ${what} in ${folder}` };
  } catch (error) {
    return { kind: 'note', text: whyOff(error) };
  } finally {
    // The service may run as another user, who could not write to a folder that this check had made.
    for (const folder of missing) attempt(() => rmdirSync(folder));
  }
}

/** The folder and those of its parents that do not exist, the deepest first. */
function missingFolders(folder: string): string[] {
  const parent = dirname(folder);
  return existsSync(folder) || parent === folder ? [] : [folder, ...missingFolders(parent)];
}
