import { chmodSync, closeSync, fsyncSync, openSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fail, systemReason } from '../diagnostics/diagnostic.js';
import { ignoreErrors } from '../util/ignore-errors.js';
import { uniqueName } from './work-directory.js';

/** Replaces a file atomically, and keeps its permissions. */
export function replaceFile(
  { path, shown }: { readonly path: string; readonly shown: string },
  content: Buffer | string,
): void {
  const temporary = join(dirname(path), `.forge-${uniqueName()}.new`);
  try {
    const descriptor = openSync(temporary, 'wx');
    try {
      ignoreErrors(() => chmodSync(temporary, statSync(path).mode));
      writeFileSync(descriptor, content);
      fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
    renameSync(temporary, path);
  } catch (thrown) {
    ignoreErrors(() => rmSync(temporary));
    fail(
      'write-failed',
      `cannot write ${shown}: ${systemReason(thrown)}`,
      'check the permissions and the free space; the old file is unchanged',
    );
  }
}
