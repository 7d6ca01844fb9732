// Puts staged outputs in place: all of them, or none. It never yields, so no signal handler can cut it short.
import {
  chmodSync,
  closeSync,
  copyFileSync,
  existsSync,
  fsyncSync,
  linkSync,
  mkdirSync,
  openSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { fail, systemReason } from '../diagnostics/diagnostic.js';
import type { Paths } from './paths.js';
import type { Staged } from './staging.js';
import { uniqueName } from './state.js';

interface Swap {
  readonly staged: Staged & { readonly file: string };
  /** Both lie beside the target, as a rename is atomic only within one file system. */
  readonly incoming: string;
  readonly outgoing: string;
}

function orCopy(quick: (from: string, to: string) => void, from: string, to: string): void {
  try {
    quick(from, to);
  } catch {
    copyFileSync(from, to);
  }
}

/** All that is likely to fail, done before any target is touched. */
function prepare({ staged: { file, target }, incoming, outgoing }: Swap, madeFolders: string[]): void {
  const missing: string[] = [];
  for (let folder = dirname(target.path); !existsSync(folder); folder = dirname(folder)) missing.unshift(folder);
  for (const folder of missing) {
    mkdirSync(folder);
    madeFolders.push(folder);
  }
  orCopy(renameSync, file, incoming);
  const descriptor = openSync(incoming, 'r+');
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
  if (!existsSync(target.path)) return;
  chmodSync(incoming, statSync(target.path).mode);
  orCopy(linkSync, target.path, outgoing);
}

function undo({ staged: { target }, outgoing }: Swap): void {
  if (existsSync(outgoing)) renameSync(outgoing, target.path);
  else rmSync(target.path);
}

function removeLeftovers(swaps: readonly Swap[]): void {
  for (const path of swaps.flatMap(({ incoming, outgoing }) => [incoming, outgoing]))
    if (existsSync(path)) rmSync(path);
}

export function publish(outputs: readonly Staged[], paths: Paths): void {
  const name = uniqueName();
  const swaps = outputs.flatMap(({ file, ...rest }, index): Swap[] => {
    const beside = (suffix: string): string => join(dirname(rest.target.path), `.forge-${name}-${index}.${suffix}`);
    return file === undefined ? [] : [{ staged: { ...rest, file }, incoming: beside('new'), outgoing: beside('old') }];
  });
  const madeFolders: string[] = [];
  const done: Swap[] = [];
  let current: Swap | undefined;
  try {
    for (current of swaps) prepare(current, madeFolders);
    for (current of swaps) {
      renameSync(current.incoming, current.staged.target.path);
      done.push(current);
    }
  } catch (thrown) {
    for (const swap of done) undo(swap);
    removeLeftovers(swaps);
    for (const folder of madeFolders.reverse()) rmdirSync(folder);
    const { path, output } = (current as Swap).staged.target;
    fail(
      'write-failed',
      `cannot write ${paths.shown(path)}: ${systemReason(thrown)}`,
      output.path.place,
      'check the folder, its permissions and the free space; no output was changed',
    );
  }
  removeLeftovers(swaps);
}
