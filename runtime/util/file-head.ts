import { closeSync, openSync, readSync } from 'node:fs';

/** The first bytes of a file, as text. */
export function readHead(path: string, bytes: number): string {
  const descriptor = openSync(path, 'r');
  try {
    const head = Buffer.alloc(bytes);
    return head.toString('utf8', 0, readSync(descriptor, head));
  } finally {
    closeSync(descriptor);
  }
}
