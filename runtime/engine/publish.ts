// Puts staged outputs in place: all of them, or none. A journal lets the next command finish or undo what a kill cut short.

import {
  chmodSync,
  closeSync,
  copyFileSync,
  existsSync,
  fsyncSync,
  linkSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { fail, systemReason } from '../diagnostics/diagnostic.js';
import { attempt } from './owner.js';
import type { Paths } from './paths.js';
import type { Staged } from './staging.js';
import { type State, type StateLayout, uniqueName } from './state.js';

interface Journal {
  readonly format: 1;
  /** Once this is true, every new file is on disk beside its target, and the only way is forward. */
  readonly committed: boolean;
  readonly name: string;
  /** Relative to the state folder, so that a project can be moved or copied with it. */
  readonly targets: readonly string[];
  readonly newFolders: readonly string[];
}

interface Swap {
  readonly target: string;
  /** Both lie beside the target, as a rename is atomic only within one file system. */
  readonly incoming: string;
  readonly outgoing: string;
}

function swapsOf({ name, targets }: Journal, { root }: StateLayout): Swap[] {
  return targets.map((path, index) => {
    const target = resolve(root, path);
    const beside = (suffix: string): string => join(dirname(target), `.forge-${name}-${index}.${suffix}`);
    return { target, incoming: beside('new'), outgoing: beside('old') };
  });
}

function orCopy(quick: (from: string, to: string) => void, from: string, to: string): void {
  try {
    quick(from, to);
  } catch {
    copyFileSync(from, to);
  }
}

function flush(path: string): void {
  const descriptor = openSync(path, 'r');
  try {
    fsyncSync(descriptor);
  } catch (thrown) {
    // Some file systems cannot flush a folder.
    if (!['EINVAL', 'ENOTSUP'].includes((thrown as NodeJS.ErrnoException).code ?? '')) throw thrown;
  } finally {
    closeSync(descriptor);
  }
}

function record(journal: Journal, state: State): void {
  const temporary = state.temporaryPath();
  writeFileSync(temporary, JSON.stringify(journal));
  if (journal.committed) flush(temporary);
  renameSync(temporary, state.layout.journal);
  if (journal.committed) flush(state.layout.root);
}

/** All that is likely to fail, done before any target is touched. */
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

function tidyUp(journal: Journal, layout: StateLayout): void {
  for (const path of swapsOf(journal, layout).flatMap(({ incoming, outgoing }) => [incoming, outgoing]))
    if (existsSync(path)) rmSync(path);
  for (const folder of journal.committed ? [] : journal.newFolders.map((path) => resolve(layout.root, path)))
    if (existsSync(folder) && readdirSync(folder).length === 0) rmdirSync(folder);
  rmSync(layout.journal, { force: true });
}

/** The deepest first. */
function missingFolders(targets: readonly string[]): string[] {
  const missing = new Set<string>();
  for (const target of targets)
    for (let folder = dirname(target); !existsSync(folder); folder = dirname(folder)) missing.add(folder);
  return [...missing].sort((a, b) => b.length - a.length);
}

/** `commit` is the databases' turn: after all that may fail for a file, and before any file is replaced. */
export async function publish(
  outputs: readonly Staged[],
  paths: Paths,
  state: State,
  commit: () => Promise<void>,
): Promise<void> {
  const staged = [...new Map(outputs.filter(({ file }) => file).map((each) => [each.target.path, each])).values()];
  if (staged.length === 0) return commit();
  const { layout } = state;
  const targets = staged.map(({ target }) => target.path);
  const portable = (path: string): string => relative(layout.root, path);
  const journal: Journal = {
    format: 1,
    committed: false,
    name: uniqueName(),
    targets: targets.map(portable),
    newFolders: missingFolders(targets).map(portable),
  };
  const swaps = swapsOf(journal, layout);
  const done: Swap[] = [];
  let [current, isCommitted] = [0, false];
  try {
    record(journal, state);
    for (current of swaps.keys()) prepare(staged[current]?.file as string, swaps[current] as Swap);
    for (const folder of new Set(targets.map(dirname))) flush(folder);
    await commit();
    isCommitted = true;
    // From here on nothing yields, so no signal handler can cut it short.
    record({ ...journal, committed: true }, state);
    for (const [index, swap] of swaps.entries()) {
      current = index;
      renameSync(swap.incoming, swap.target);
      done.push(swap);
    }
  } catch (thrown) {
    for (const swap of done) undo(swap);
    if (isCommitted) rmSync(layout.journal, { force: true });
    tidyUp(journal, layout);
    if (!(thrown as NodeJS.ErrnoException).syscall) throw thrown;
    const { path, output } = (staged[current] as Staged).target;
    fail(
      'write-failed',
      `cannot write ${paths.shown(path)}: ${systemReason(thrown)}`,
      output.path.place,
      'check the folder, its permissions and the free space; no file was changed',
    );
  }
  // The outputs are in place. What fails now, the next command tidies up.
  attempt(() => {
    for (const folder of new Set(targets.map(dirname))) flush(folder);
    tidyUp({ ...journal, committed: true }, layout);
  });
}

/** Only for one who holds the project's lock. Says what was done about a publish that was cut short, if there was one. */
export function recoverPublish(layout: StateLayout): 'finished' | 'undone' | undefined {
  if (!existsSync(layout.journal)) return undefined;
  let [journal, swaps]: [Journal?, Swap[]?] = [];
  try {
    journal = JSON.parse(readFileSync(layout.journal, 'utf8')) as Journal;
    swaps = /^[\w-]+$/.test(journal.name) && Array.isArray(journal.newFolders) ? swapsOf(journal, layout) : undefined;
  } catch {
    // Only a journal that was never flushed can be torn, and no target had been touched by then.
  }
  if (!journal || !swaps) return void rmSync(layout.journal);
  for (const { incoming, target } of journal.committed ? swaps : [])
    if (existsSync(incoming)) renameSync(incoming, target);
  tidyUp(journal, layout);
  return journal.committed ? 'finished' : 'undone';
}
