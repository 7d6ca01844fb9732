import { existsSync, renameSync, rmSync } from 'node:fs';
import { basename } from 'node:path';
import { hashInChunks } from '../../cache/file-digests.js';
import { asWarning, collect, type Diagnostic, warning } from '../../diagnostics/diagnostic.js';
import { listed } from '../../diagnostics/wording.js';
import { tryProjectLock } from '../../project/project-lock.js';
import type { WorkDirectoryLayout } from '../../project/work-directory.js';
import { builtins } from '../../util/on-thread.js';
import { readJournal, removeJournal, type Swap, swapsOf } from './journal.js';
import { holdSharedFile } from './shared-files.js';

const CUT_SHORT = 'an earlier run was cut short while publishing';

const digestOfFile = async (path: string): Promise<string | undefined> =>
  existsSync(path) ? hashInChunks(path, builtins()) : undefined;

/** A shared file that someone has changed or opened since stays as it is, and the next run writes it anew. */
async function finish({ incoming, target, shared }: Swap): Promise<void> {
  if (!existsSync(incoming)) return;
  const hold = shared && (await holdSharedFile({ path: target, shown: basename(target), shared }, digestOfFile));
  try {
    hold?.check();
    renameSync(incoming, target);
  } finally {
    hold?.release();
  }
}

/**
 * Where a database cannot tell whether it committed, `undo` keeps the old files, and `wait` leaves the journal for a
 * command that has the database's address.
 */
export async function recoverPublish(layout: WorkDirectoryLayout, ifUnknown: 'undo' | 'wait'): Promise<Diagnostic[]> {
  if (!existsSync(layout.journal)) return [];
  const journal = readJournal(layout);
  if (!journal) {
    rmSync(layout.journal);
    return [];
  }
  const { transactions = [] } = journal;
  const statuses = await Promise.all(
    transactions.map(async (each) => (await import('./transactions.js')).askStatus(each)),
  );
  if (ifUnknown === 'wait' && statuses.some((status) => status !== 'committed' && status !== 'aborted')) return [];
  const committed = journal.committed || (statuses.length > 0 && statuses.every((status) => status === 'committed'));
  const skipped: Diagnostic[] = [];
  for (const swap of committed ? swapsOf(journal, layout) : []) await collect(skipped, () => finish(swap));
  removeJournal({ ...journal, committed }, layout);

  const ahead = transactions.flatMap(({ tables }, index) => (committed || statuses[index] === 'aborted' ? [] : tables));
  const outcome =
    ahead.length > 0
      ? `the files are the old ones, and ${listed(ahead)} may be ahead of them until the next apply`
      : `that is now ${committed ? 'finished' : 'undone'}`;
  return [
    warning('publish-recovered', `${CUT_SHORT}; ${outcome}`),
    ...skipped.map(
      (each): Diagnostic => ({ ...asWarning(each, 'one of its files is left out'), code: 'publish-recovered' }),
    ),
  ];
}

/** For a command that only looks, and so waits for no other. */
export async function recoverIfIdle(layout: WorkDirectoryLayout): Promise<void> {
  const release = existsSync(layout.journal) && tryProjectLock(layout);
  if (typeof release === 'function') await recoverPublish(layout, 'wait').finally(release);
}
