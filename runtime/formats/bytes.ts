import { createReadStream } from 'node:fs';
import { pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { fail, systemReason } from '../diagnostics/diagnostic.js';
import type { InputFile } from './format.js';

/** A file's content, unpacked. */
export async function* bytesOf(file: InputFile): AsyncGenerator<Buffer> {
  const raw = createReadStream(file.path);
  const stream: Readable = file.gzip ? pipeline(raw, createGunzip(), () => {}) : raw;
  try {
    yield* stream;
  } catch (thrown) {
    fail(
      'source-invalid',
      `cannot read ${file.shown}: ${systemReason(thrown)}`,
      undefined,
      'check that the file is whole',
    );
  } finally {
    raw.destroy();
  }
}

export function compressionOf(file: InputFile): string {
  return `compression = '${file.gzip ? 'gzip' : 'uncompressed'}'`;
}
