// Where a store keeps its files: a folder that machines share, or a bucket.

import { randomBytes } from 'node:crypto';
import { constants, existsSync } from 'node:fs';
import { chmod, copyFile, mkdir, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { fail, systemReason } from '../diagnostics/diagnostic.js';
import { resolveUserPath } from '../project/home.js';

export interface BlobStore {
  has(name: string): Promise<boolean>;
  /** Gives whether it is there. */
  get(name: string, into: string): Promise<boolean>;
  /** A reader sees all of it or nothing. */
  put(name: string, from: string): Promise<void>;
  remove(name: string): Promise<void>;
  close(): void;
}

async function folderStore(folder: string, shown: string): Promise<BlobStore> {
  const help = 'check its permissions and free space';
  const refuse = (thrown: unknown): never =>
    fail('store-failed', `cannot use the store ${shown}: ${systemReason(thrown)}`, help);
  await mkdir(folder, { recursive: true }).catch(refuse);
  const { mode } = await stat(folder);
  const put = async (path: string, from: string): Promise<void> => {
    const temporary = `${path}.${randomBytes(6).toString('hex')}.new`;
    try {
      if (!existsSync(dirname(path))) await mkdir(dirname(path), { recursive: true });
      await copyFile(from, temporary, constants.COPYFILE_FICLONE);
      // Whoever may enter the folder may read it, whatever mode the original had.
      await chmod(temporary, mode & 0o666).catch(() => {});
      await rename(temporary, path);
    } catch (thrown) {
      await rm(temporary, { force: true }).catch(() => {});
      refuse(thrown);
    }
  };
  return {
    has: async (name) => existsSync(join(folder, name)),
    get: (name, into) =>
      copyFile(join(folder, name), into, constants.COPYFILE_FICLONE).then(
        () => true,
        (thrown) => existsSync(join(folder, name)) && refuse(thrown),
      ),
    put: (name, from) => put(join(folder, name), from),
    remove: (name) => rm(join(folder, name), { force: true }).catch(refuse),
    close: () => {},
  };
}

export async function openBlobStore(place: string, cwd: string | undefined, signal: AbortSignal): Promise<BlobStore> {
  if (!place.startsWith('s3://')) {
    if (/^$|^\w+:\/\//.test(place))
      fail('usage', '--store is neither a folder nor a bucket', 'give a path, or s3://bucket/prefix');
    return folderStore(resolveUserPath(place, cwd), place);
  }
  const [bucket, prefix] = await (await import('./bucket.js')).Bucket.open(place, 'store-failed', signal);
  const keyOf = (name: string): string => prefix.replace(/([^/])$/, '$1/') + name;
  return {
    has: async (name) => (await bucket.find(keyOf(name))) !== undefined,
    get: (name, into) => bucket.download(keyOf(name), into),
    put: (name, from) => bucket.upload(keyOf(name), from),
    remove: (name) => bucket.remove(keyOf(name)),
    close: () => bucket.close(),
  };
}
