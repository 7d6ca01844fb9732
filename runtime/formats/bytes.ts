import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { Failure, systemReason } from '../diagnostics/diagnostic.js';
import { bytesAt } from '../util/file-head.js';
import { ignoreErrors } from '../util/ignore-errors.js';
import { failSource, type InputFile } from './format.js';
import { UNPACKED_LIMIT, unpacksTooFar } from './limits.js';

const CHUNK_BYTES = 256 * 1024;
const HEAD_BYTES = 16 * 1024;

/** A file's content, unpacked. */
export async function* bytesOf(file: InputFile): AsyncGenerator<Buffer> {
  const raw = createReadStream(file.path, { highWaterMark: CHUNK_BYTES, signal: file.signal });
  const gunzip = file.gzip ? createGunzip({ chunkSize: CHUNK_BYTES }) : undefined;
  let unpacked = 0;
  try {
    for await (const chunk of gunzip ? pipeline(raw, gunzip, () => {}) : raw) {
      unpacked += chunk.length;
      if (gunzip && unpacksTooFar(gunzip.bytesWritten, unpacked))
        failSource(
          `${file.shown} unpacks to more than the limit of ${UNPACKED_LIMIT}`,
          'if that is meant, unpack it first, and name the unpacked file',
        );
      yield chunk;
    }
  } catch (thrown) {
    file.signal?.throwIfAborted();
    if (thrown instanceof Failure) throw thrown;
    failSource(`cannot read ${file.shown}: ${systemReason(thrown)}`, 'check that the file is whole');
  } finally {
    raw.destroy();
  }
}

export async function firstChunkOf(file: InputFile): Promise<Buffer> {
  const head = file.gzip ? undefined : ignoreErrors(() => bytesAt(file.path, 0, Math.min(file.bytes, HEAD_BYTES)));
  if (head) return head;
  for await (const chunk of bytesOf(file)) return chunk;
  return Buffer.alloc(0);
}

export function compressionOf(file: InputFile): string {
  return `compression = '${file.gzip ? 'gzip' : 'uncompressed'}'`;
}
