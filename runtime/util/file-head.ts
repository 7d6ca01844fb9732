import { closeSync, openSync, readSync } from 'node:fs';

/** Up to `length` bytes of a file. */
export function bytesAt(path: string, start: number, length: number): Buffer {
  const descriptor = openSync(path, 'r');
  try {
    const buffer = Buffer.allocUnsafe(length);
    return buffer.subarray(0, readSync(descriptor, buffer, 0, length, start));
  } finally {
    closeSync(descriptor);
  }
}

/** The first bytes of a file, as text. */
export const readHead = (path: string, bytes: number): string => bytesAt(path, 0, bytes).toString();
