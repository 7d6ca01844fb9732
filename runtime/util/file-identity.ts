import { type BigIntStats, statSync } from 'node:fs';
import { ignoreErrors } from './ignore-errors.js';

/** No program can set the change time, so a rewrite with the same size and modification time still shows. */
export function identityOf({ dev, ino, size, mtimeNs, ctimeNs }: BigIntStats): string {
  return `${dev}:${ino}:${size}:${mtimeNs}:${ctimeNs}`;
}

export function currentIdentity(path: string): string | undefined {
  return ignoreErrors(() => identityOf(statSync(path, { bigint: true })));
}
