// What a command works on: a spec with the lock beside it, or a lock alone.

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

export interface PipelineFiles {
  /** Absent where the plans come from the lock alone. */
  readonly spec?: ReadFile;
  readonly lock?: ReadFile;
  /** The file that was named. Paths in it are relative to its folder. */
  readonly file: ReadFile;
  /** Reads the files that the spec names, where they are not those on disk. */
  readonly readFile?: (path: string) => ReadFile | undefined;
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
