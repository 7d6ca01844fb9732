import { lstatSync, readdirSync } from 'node:fs';
import { join } from 'node:path';

export function bytesUnder(path: string): number {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  return stats?.isDirectory()
    ? readdirSync(path).reduce((total, name) => total + bytesUnder(join(path, name)), 0)
    : (stats?.size ?? 0);
}
