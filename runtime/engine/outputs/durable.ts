import { closeSync, fsyncSync, openSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';

export function flush(path: string): void {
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

/** Replaces a file of the state folder in one step, under the project lock. A `flushed` one also survives a power cut. */
export function writeRecord(path: string, value: unknown, durability: 'flushed' | 'cached'): void {
  const temporary = `${path}.new`;
  writeFileSync(temporary, JSON.stringify(value));
  if (durability === 'flushed') flush(temporary);
  renameSync(temporary, path);
  if (durability === 'flushed') flush(dirname(path));
}
