import { createWriteStream, existsSync, renameSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { fail, systemReason } from '../diagnostics/diagnostic.js';
import type { InputFile } from './format.js';

let written = 0;

/** A copy of the file in a form that DuckDB reads, made once in a command. */
export async function normalizedCopy(
  file: InputFile,
  content: () => AsyncIterable<string | Buffer>,
): Promise<InputFile> {
  if (!existsSync(file.spare)) {
    const partial = `${file.spare}.${written++}`;
    await pipeline(content, createWriteStream(partial), { signal: file.signal }).catch((thrown: unknown) => {
      file.signal?.throwIfAborted();
      if ((thrown as NodeJS.ErrnoException).syscall)
        fail(
          'write-failed',
          `cannot unpack ${file.shown}: ${systemReason(thrown)}`,
          'free some space for the state folder',
        );
      throw thrown;
    });
    renameSync(partial, file.spare);
  }
  return { ...file, path: file.spare, gzip: false };
}
