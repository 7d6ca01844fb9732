// Keeps what was worked out from one file, for as long as that file is unchanged.

import type { Lock } from '../lock/lock.js';
import type { ReadFile } from '../project/pipeline-files.js';
import type { WorkDirectory } from '../project/work-directory.js';
import { digestOf, sha256 } from '../util/digest.js';
import { currentIdentity } from '../util/file-identity.js';
import { ENGINE } from '../util/version.js';

/** A file's part of a cache key. It includes the inode, so that a state folder from elsewhere cannot supply a plan. */
export function identify(file: ReadFile | undefined): unknown {
  return file && [file.path, file.shown, sha256(file.bytes), currentIdentity(file.path)];
}

/** Caches one result for each file and purpose. */
export async function cachedFor<T>(
  state: WorkDirectory,
  purpose: string,
  file: ReadFile,
  detail: unknown,
  work: () => Promise<T>,
): Promise<T> {
  const [slot, version] = [digestOf([purpose, file.path]), digestOf([ENGINE, identify(file), detail])];
  const stored = state.read<T>(slot, version);
  if (stored !== undefined) return stored;
  const result = await work();
  state.write(slot, result, version);
  return result;
}

/** The lock's entries. An edit of the spec leaves its lock as it was, so that is not parsed and checked again. */
export function lockIn(state: WorkDirectory, file: ReadFile): Promise<Lock> {
  return cachedFor(state, 'lock', file, null, async () => (await import('./compile-plan.js')).parseLock(file).lock);
}
