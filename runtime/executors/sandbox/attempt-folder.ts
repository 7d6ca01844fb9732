// The private folder of one attempt: filled before the command, and emptied of what it promised afterwards.

import {
  chmodSync,
  copyFileSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  unlinkSync,
} from 'node:fs';
import { rmdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { copyToNew } from '../../util/copy-file.js';
import { ignoreErrors } from '../../util/ignore-errors.js';
import type { CommandJob, CreatedFile } from '../command-job.js';
import type { Layout } from './backend.js';

/** With more files than this, their folders are mounted instead of each one. */
const MOUNTS_AT_MOST = 64;

/** Deep enough that every `..` in the mirrored paths stays inside `work`. */
export function startOf({ files, creates }: { files: readonly { at: string }[]; creates: readonly string[] }): string {
  const climbs = [...files.map(({ at }) => at), ...creates].reduce(
    (most, path) => Math.max(most, path.split('/').filter((part) => part === '..').length),
    0,
  );
  return join(...Array<string>(climbs).fill('up'), 'project');
}

export function fillFolder(job: CommandJob): Layout {
  const { folder, visible, hidden, network } = job;
  const start = startOf(job);
  const inWork = (path: string): string => join(folder, 'work', start, path);
  for (const path of [join(folder, 'tmp'), inWork('.'), ...job.creates.map((path) => dirname(inWork(path)))])
    mkdirSync(path, { recursive: true });
  const mustStayWritable = (at: string): boolean =>
    at === '.' || at.endsWith('..') || job.creates.some((path) => path.startsWith(`${at}/`));
  const copies = new Set<string>();
  const folders: Layout['mirrored'][number][] = [];
  for (const { from, at, isFolder } of job.files) {
    mkdirSync(isFolder ? inWork(at) : dirname(inWork(at)), { recursive: true });
    if (isFolder) {
      folders.push({ at: join(start, at), folder: from });
      continue;
    }
    // A copy cannot change under the command, and the command cannot reach the original through it.
    copyToNew(from, inWork(at));
    chmodSync(inWork(at), statSync(from).mode & 0o100 ? 0o555 : 0o444);
    let mounted = at;
    while (job.files.length > MOUNTS_AT_MOST && !mustStayWritable(dirname(mounted))) mounted = dirname(mounted);
    copies.add(join(start, mounted));
  }
  return { folder, start, mirrored: [...[...copies].map((at) => ({ at })), ...folders], visible, hidden, network };
}

/** A link anywhere on the way could lead to a file that the command cannot read but forge can. */
export function findCreated({ folder, start }: Layout, path: string, into: string): CreatedFile {
  let at = join(folder, 'work');
  for (const part of join(start, path).split('/')) {
    chmodSync(at, 0o700);
    at = join(at, part);
    const stats = lstatSync(at, { throwIfNoEntry: false });
    if (stats?.isSymbolicLink()) return { path, problem: 'is a link' };
    if (!stats || (!stats.isDirectory() && at !== join(folder, 'work', start, path)))
      return { path, problem: 'was not written' };
  }
  const stats = lstatSync(at);
  if (!stats.isFile()) return { path, problem: 'is not a regular file' };
  chmodSync(at, 0o600);
  (stats.nlink > 1 ? copyFileSync : renameSync)(at, into);
  return { path, file: into, bytes: stats.size, executable: (stats.mode & 0o100) !== 0 };
}

function unlock(folder: string): void {
  chmodSync(folder, 0o700);
  for (const entry of readdirSync(folder, { withFileTypes: true }))
    if (entry.isDirectory()) unlock(join(folder, entry.name));
}

/** Removes the files, and gives the folders that are left, innermost first. */
function removeFiles(folder: string, folders: string[] = []): string[] {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) removeFiles(join(folder, entry.name), folders);
    else unlinkSync(join(folder, entry.name));
  }
  folders.push(folder);
  return folders;
}

/** A command may leave folders that even their owner cannot enter. */
export function removeFolder(folder: string): void {
  if (existsSync(folder)) unlock(folder);
  rmSync(folder, { recursive: true, force: true });
}

async function removeEmptied(folder: string, emptied: readonly string[]): Promise<void> {
  try {
    for (const each of emptied) await rmdir(each);
  } catch {
    // What still remains goes with the scratch folder.
    ignoreErrors(() => removeFolder(folder));
  }
}

/** Removing a folder waits on the disk, so only an attempt's files go at once, and its folders beside the next attempt. */
export class FolderRemover {
  #queue: Promise<void> = Promise.resolve();

  remove(folder: string): void {
    const emptied = ignoreErrors(() => removeFiles(folder));
    if (emptied) this.#queue = this.#queue.then(() => removeEmptied(folder, emptied));
    else removeFolder(folder);
  }

  finish(): Promise<void> {
    return this.#queue;
  }
}
