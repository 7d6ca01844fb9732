// SHA-256 of files, remembered by identity so that an untouched file is not read twice.

import { type BigIntStats, existsSync, statSync } from 'node:fs';
import type { WorkDirectory } from '../project/work-directory.js';
import { currentIdentity, identityOf } from '../util/file-identity.js';
import { ignoreErrors } from '../util/ignore-errors.js';
import { type Builtins, builtins, onThread } from '../util/on-thread.js';

const RECORD = 'file-digests';
const SMALL_BYTES = 1024 * 1024;
/** A smaller file is hashed in less time than a thread takes to start. */
const THREAD_BYTES = 32 * 1024 * 1024;

export interface FileStamp {
  readonly path: string;
  readonly digest: string;
  readonly bytes: number;
  readonly identity: string;
  /** Whether any later edit is sure to change the identity. */
  readonly settled: boolean;
}

/** Two edits within one tick of the file system's clock get one time stamp. Some tick only every two seconds. */
function isSettled({ ctimeNs, ctimeMs }: BigIntStats): boolean {
  return Date.now() - Number(ctimeMs) > (ctimeNs % 1_000_000_000n === 0n ? 2100 : 25);
}

export function hashInChunks(
  path: string,
  { createHash, openSync, readSync, closeSync, scratch: buffer }: Builtins,
): string {
  const hash = createHash('sha256');
  const file = openSync(path, 'r');
  try {
    for (let read = readSync(file, buffer); read > 0; read = readSync(file, buffer))
      hash.update(buffer.subarray(0, read));
    return hash.digest('hex');
  } finally {
    closeSync(file);
  }
}

async function hashFile(path: string, bytes: number, signal: AbortSignal): Promise<string> {
  if (bytes >= SMALL_BYTES) signal.throwIfAborted();
  return bytes < THREAD_BYTES ? hashInChunks(path, builtins()) : onThread(hashInChunks, path, signal);
}

export class FileDigests {
  readonly #known: Map<string, { identity: string; digest: string }>;
  readonly #prefetched = new Map<string, Promise<FileStamp>>();
  /** Known files that were found unchanged since the last look for absent ones. */
  readonly #seen = new Set<string>();
  #changed = false;

  constructor(
    private readonly state: WorkDirectory,
    private readonly signal: AbortSignal,
  ) {
    this.#known = new Map(state.read<[string, { identity: string; digest: string }][]>(RECORD));
  }

  /** Hashes the large files among these in the background, one after another. */
  prefetch(paths: readonly string[]): void {
    let last: Promise<unknown> | undefined;
    for (const path of paths.filter((each) => (ignoreErrors(() => statSync(each).size) ?? 0) >= THREAD_BYTES)) {
      const stamp = last ? last.then(() => this.#stamp(path)) : this.#stamp(path);
      this.#prefetched.set(path, stamp);
      last = stamp.catch(() => {});
    }
  }

  async stamp(path: string): Promise<FileStamp> {
    // A prefetched digest is reused only if the file has not changed since.
    if (this.#prefetched.has(path)) await this.#prefetched.get(path)?.catch(() => {});
    return this.#stamp(path);
  }

  async #stamp(path: string): Promise<FileStamp> {
    const stats = statSync(path, { bigint: true });
    const facts = { path, bytes: Number(stats.size), identity: identityOf(stats), settled: isSettled(stats) };
    const known = this.#known.get(path);
    if (known?.identity === facts.identity) {
      this.#seen.add(path);
      return { ...facts, digest: known.digest };
    }
    const digest = await hashFile(path, facts.bytes, this.signal);
    if (facts.settled && currentIdentity(path) === facts.identity) {
      this.#known.set(path, { identity: facts.identity, digest });
      this.#changed = true;
    }
    return { ...facts, digest };
  }

  /** Nothing where the file is missing or cannot be read. */
  stampIfThere(path: string): Promise<FileStamp | undefined> {
    return this.stamp(path).catch(() => void this.signal.throwIfAborted());
  }

  async digestOf(path: string): Promise<string | undefined> {
    return (await this.stampIfThere(path))?.digest;
  }

  async isUnchanged({ path, identity, digest, settled }: FileStamp): Promise<boolean> {
    return currentIdentity(path) === identity && (settled || (await this.digestOf(path)) === digest);
  }

  forgetAbsent(): void {
    for (const path of this.#known.keys()) if (!this.#seen.has(path) && !existsSync(path)) this.#known.delete(path);
    this.#seen.clear();
  }

  save(): void {
    if (!this.#changed) return;
    this.forgetAbsent();
    this.state.write(RECORD, [...this.#known]);
  }
}
