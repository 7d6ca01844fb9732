import { createReadStream } from 'node:fs';
import { pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { fail, systemReason } from '../diagnostics/diagnostic.js';
import type { InputFile } from './format.js';

const CHUNK_BYTES = 256 * 1024;

/** A file's content, unpacked. */
export async function* bytesOf(file: InputFile): AsyncGenerator<Buffer> {
  const raw = createReadStream(file.path, { highWaterMark: CHUNK_BYTES, signal: file.signal });
  const stream: Readable = file.gzip ? pipeline(raw, createGunzip({ chunkSize: CHUNK_BYTES }), () => {}) : raw;
  try {
    yield* stream;
  } catch (thrown) {
    file.signal?.throwIfAborted();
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
