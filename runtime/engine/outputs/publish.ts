// Puts staged outputs in place and commits the databases: all of them, or none.
import { chmodSync, copyFileSync, existsSync, linkSync, mkdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname, relative } from 'node:path';
import { fail, systemReason } from '../../diagnostics/diagnostic.js';
import { uniqueName } from '../../project/work-directory.js';
import { ignoreErrors } from '../../util/ignore-errors.js';
import type { Uses } from '../services.js';
import { flush, writeRecord } from './durable.js';
import { type Journal, type RecordedTransaction, removeJournal, type Swap, swapsOf } from './journal.js';
import { type Hold, holdSharedFile } from './shared-files.js';
import type { StagedOutput } from './staging.js';

/** Transactions that have written their tables, and wait to commit. */
export interface PendingCommit {
  readonly transactions: readonly RecordedTransaction[];
  commit(): Promise<void>;
}

function orCopy(quick: (from: string, to: string) => void, from: string, to: string): void {
  try {
    quick(from, to);
  } catch {
    copyFileSync(from, to);
  }
}

/** Does all that is likely to fail, before any target is touched. */
function prepare(file: string, { target, incoming, outgoing }: Swap): void {
  mkdirSync(dirname(target), { recursive: true });
  orCopy(renameSync, file, incoming);
  flush(incoming);
  if (!existsSync(target)) return;
  chmodSync(incoming, statSync(target).mode);
  orCopy(linkSync, target, outgoing);
}

function undo({ target, incoming, outgoing }: Swap): void {
  // The new file goes back beside the target first, so that a kill now still leaves a publish that can be finished.
  orCopy(linkSync, target, incoming);
  if (existsSync(outgoing)) renameSync(outgoing, target);
  else rmSync(target);
}

/** The deepest first. */
function missingFolders(targets: readonly string[]): string[] {
  const missing = new Set<string>();
  for (const target of targets)
    for (let folder = dirname(target); !existsSync(folder); folder = dirname(folder)) missing.add(folder);
  return [...missing].sort((a, b) => b.length - a.length);
}

/** The databases commit after all that may fail for a file, and before any file is replaced. */
export async function publish(
  outputs: readonly StagedOutput[],
  { transactions, commit }: PendingCommit,
  { paths, workDirectory: { layout }, digests }: Uses<'paths' | 'workDirectory' | 'digests'>,
): Promise<void> {
  const staged = [...new Map(outputs.filter(({ file }) => file).map((each) => [each.target.path, each])).values()];
  if (staged.length === 0) return commit();
  const targets = staged.map(({ target }) => target.path);
  const folders = new Set(targets.map(dirname));
  const portable = (path: string): string => relative(layout.root, path);
  const journal: Journal = {
    format: 1,
    committed: false,
    name: uniqueName(),
    targets: targets.map(portable),
    newFolders: missingFolders(targets).map(portable),
    shared: staged.map(({ shared }) => shared ?? null),
  };
  const swaps = swapsOf(journal, layout);
  const holds: Hold[] = [];
  const done: Swap[] = [];
  let current = 0;
  let isCommitted = false;
  try {
    writeRecord(layout.journal, journal, 'cached');
    for (current of swaps.keys()) prepare(staged[current]?.file as string, swaps[current] as Swap);
    for (const folder of folders) flush(folder);
    for (const { target, shared } of staged) {
      const { path, output } = target;
      if (shared)
        holds.push(
          await holdSharedFile({ path, shown: paths.shown(path), place: output.path.place, shared }, (each) =>
            digests.digestOf(each),
          ),
        );
    }
    if (transactions.length > 0) writeRecord(layout.journal, { ...journal, transactions }, 'flushed');
    for (const hold of holds) hold.check();
    await commit();
    isCommitted = true;
    // From here on nothing yields, so no signal handler can cut it short.
    writeRecord(layout.journal, { ...journal, committed: true }, 'flushed');
    for (const hold of holds) hold.check();
    for (const [index, swap] of swaps.entries()) {
      current = index;
      renameSync(swap.incoming, swap.target);
      done.push(swap);
    }
  } catch (thrown) {
    // A commit cannot be taken back, so after one the journal stays for the next command to finish.
    const tablesAreAhead = isCommitted && transactions.length > 0;
    if (!tablesAreAhead) {
      for (const swap of done) undo(swap);
      if (isCommitted) rmSync(layout.journal, { force: true });
      removeJournal(journal, layout);
    }
    const isSystemError = Boolean((thrown as NodeJS.ErrnoException).syscall);
    if (!isSystemError && !tablesAreAhead) throw thrown;
    const { path, output } = (staged[current] as StagedOutput).target;
    const outcome = tablesAreAhead
      ? 'the tables are written, and the next run puts the files in place without appending twice'
      : 'no output was changed';
    fail(
      'write-failed',
      isSystemError ? `cannot write ${paths.shown(path)}: ${systemReason(thrown)}` : (thrown as Error).message,
      output.path.place,
      isSystemError ? `check the folder, its permissions and the free space; ${outcome}` : outcome,
    );
  } finally {
    for (const hold of holds) hold.release();
  }
  // The outputs are in place. What fails now, the next command tidies up.
  ignoreErrors(() => {
    for (const folder of folders) flush(folder);
    removeJournal({ ...journal, committed: true }, layout);
  });
}
