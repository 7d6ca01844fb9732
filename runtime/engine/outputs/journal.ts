// The record of a publish that is under way, from which the next command finishes or undoes one that was killed.
import { existsSync, readdirSync, readFileSync, rmdirSync, rmSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { WorkDirectoryLayout } from '../../project/work-directory.js';
import { ignoreErrors } from '../../util/ignore-errors.js';

export interface RecordedTransaction {
  /** The variable that holds the address. */
  readonly env: string;
  readonly cluster: string;
  readonly id: string;
  readonly tables: readonly string[];
}

/** A workbook or a DuckDB file that also holds what others wrote, as it was when the new one was made from it. */
export interface SharedFile {
  readonly format: 'xlsx' | 'duckdb';
  /** Null where there was no file. */
  readonly digest: string | null;
}

export interface Journal {
  readonly format: 1;
  /** Once this is true, every new file is on disk beside its target, and the publish can only be finished. */
  readonly committed: boolean;
  readonly name: string;
  /** Relative to the state folder, so that a project can be moved or copied with it. */
  readonly targets: readonly string[];
  readonly newFolders: readonly string[];
  /** One for each target. */
  readonly shared?: readonly (SharedFile | null)[];
  /** Recorded once every new file is on disk. Whether these committed then decides the publish. */
  readonly transactions?: readonly RecordedTransaction[];
}

export interface Swap {
  readonly target: string;
  /** Both lie beside the target, as a rename is atomic only within one file system. */
  readonly incoming: string;
  readonly outgoing: string;
  readonly shared?: SharedFile;
}

export function swapsOf({ name, targets, shared }: Journal, { root }: WorkDirectoryLayout): Swap[] {
  return targets.map((path, index) => {
    const target = resolve(root, path);
    const beside = (suffix: string): string => join(dirname(target), `.forge-${name}-${index}.${suffix}`);
    return { target, incoming: beside('new'), outgoing: beside('old'), shared: shared?.[index] ?? undefined };
  });
}

/** Only a journal that was never flushed can be torn, and no target had been touched by then. */
export function readJournal(layout: WorkDirectoryLayout): Journal | undefined {
  return ignoreErrors(() => {
    const journal = JSON.parse(readFileSync(layout.journal, 'utf8')) as Journal;
    const isWhole = /^[\w-]+$/.test(journal.name) && Array.isArray(journal.newFolders) && swapsOf(journal, layout);
    return isWhole ? journal : undefined;
  });
}

/** Removes the journal with its temporary files, and the folders that an undone publish had made. */
export function removeJournal(journal: Journal, layout: WorkDirectoryLayout): void {
  for (const path of swapsOf(journal, layout).flatMap(({ incoming, outgoing }) => [incoming, outgoing]))
    if (existsSync(path)) rmSync(path);
  for (const folder of journal.committed ? [] : journal.newFolders.map((path) => resolve(layout.root, path)))
    if (existsSync(folder) && readdirSync(folder).length === 0) rmdirSync(folder);
  rmSync(layout.journal, { force: true });
}
