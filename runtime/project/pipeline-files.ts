// The files that a command works on: a spec with the lock beside it, or a lock alone.

import { dirname, join, parse } from 'node:path';
import { LIMITS } from '../spec/limits.js';
import { readSourceBytes } from '../spec/source-text.js';
import { configured } from '../util/environment.js';
import { type PipelineOptions, type UserFile, userFile } from './options.js';
import { kindOfPath } from './paths.js';
import type { WatchList } from './watch-list.js';

export interface ReadFile extends UserFile {
  readonly bytes: Buffer;
}

interface StoredFiles {
  /** The ref, or the run's id. */
  readonly name: string;
  read(path: string): ReadFile | undefined;
}

/** A trace holds SQL files and templates, and only the digests of scripts. */
export type Revision =
  | (StoredFiles & { readonly kind: 'trace' })
  /** `list` gives the files below a folder, relative to it, or one empty name for a file. */
  | (StoredFiles & { readonly kind: 'git'; list(path: string): string[] | undefined });

export interface PipelineFiles {
  /** Absent where only a lock was named. */
  readonly spec?: ReadFile;
  readonly lock?: ReadFile;
  /** The file that was named. Paths in it are relative to its folder. */
  readonly file: ReadFile;
  /** Where the code that the spec names comes from, if not from disk. Data always comes from disk. */
  readonly revision?: Revision;
}

export function lockBeside({ path, shown }: UserFile): UserFile {
  const beside = (spec: string): string => join(dirname(spec), `${parse(spec).name}.lock`);
  return { path: beside(path), shown: beside(shown) };
}

export function readUserFile(file: UserFile, help: string, watched?: WatchList): ReadFile {
  watched?.addFile(file.path);
  return {
    ...file,
    bytes: readSourceBytes(
      file.path,
      file.shown,
      undefined,
      help,
      file.path.endsWith('.lock') ? LIMITS.lockBytes : LIMITS.fileBytes,
    ),
  };
}

export function readOrganisation(
  { policy: given, cwd }: Pick<PipelineOptions, 'policy' | 'cwd'>,
  watched?: WatchList,
): ReadFile | undefined {
  const policy = given ?? configured('policy');
  return policy === undefined
    ? undefined
    : readUserFile(userFile(policy, cwd), 'check --policy and FORGE_POLICY', watched);
}

export const isLock = (start: string): boolean => /^lock: *\d+\r?$/m.test(start);

export function readPipelineFiles(named: UserFile, watched?: WatchList): PipelineFiles {
  const file = readUserFile(named, 'name the pipeline file, or run `forge init` to start one', watched);
  if (named.path.endsWith('.lock') || isLock(file.bytes.toString('latin1', 0, 200))) return { file, lock: file };
  const lock = lockBeside(named);
  watched?.addFile(lock.path);
  return { file, spec: file, lock: kindOfPath(lock.path) ? readUserFile(lock, 'check its permissions') : undefined };
}
