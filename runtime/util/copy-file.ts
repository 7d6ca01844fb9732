import { constants, copyFileSync } from 'node:fs';

/** Without the flag for a new file, Node truncates the copy first, and ext4 then writes it to disk at once. */
export function copyToNew(from: string, to: string): void {
  copyFileSync(from, to, constants.COPYFILE_FICLONE | constants.COPYFILE_EXCL);
}
