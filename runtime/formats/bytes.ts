import { createReadStream } from 'node:fs';
import { pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { systemReason } from '../diagnostics/diagnostic.js';
import { failSource, type InputFile } from './format.js';

const CHUNK_BYTES = 256 * 1024;

/** A file's content, unpacked. */
export async function* bytesOf(file: InputFile): AsyncGenerator<Buffer> {
  const raw = createReadStream(file.path, { highWaterMark: CHUNK_BYTES, signal: file.signal });
  const stream: Readable = file.gzip ? pipeline(raw, createGunzip({ chunkSize: CHUNK_BYTES }), () => {}) : raw;
  try {
    yield* stream;
  } catch (thrown) {
    file.signal?.throwIfAborted();
    failSource(`cannot read ${file.shown}: ${systemReason(thrown)}`, 'check that the file is whole');
  } finally {
    raw.destroy();
  }
}

export async function firstChunkOf(file: InputFile): Promise<Buffer> {
  for await (const chunk of bytesOf(file)) return chunk;
  return Buffer.alloc(0);
}

export function compressionOf(file: InputFile): string {
  return `compression = '${file.gzip ? 'gzip' : 'uncompressed'}'`;
}
