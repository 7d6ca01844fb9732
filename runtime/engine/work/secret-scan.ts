import { createReadStream } from 'node:fs';
import type { Secrets } from '../../diagnostics/secrets.js';

/** Longer than any spelling of a secret that an environment can hold is likely to be. */
const OVERLAP = 64 * 1024;

/** Finds a secret only where it stands as text. */
export async function holdsSecret(paths: readonly string[], secrets: Secrets): Promise<boolean> {
  for (const path of secrets.isEmpty ? [] : paths) {
    let tail = '';
    for await (const piece of createReadStream(path, { encoding: 'utf8', highWaterMark: 16 * OVERLAP })) {
      const text: string = tail + piece;
      if (secrets.areIn(text)) return true;
      tail = text.slice(-OVERLAP);
    }
  }
  return false;
}
