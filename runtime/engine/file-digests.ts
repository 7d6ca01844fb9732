// SHA-256 of files, remembered by identity so that an untouched file is not read twice.
import { createHash } from 'node:crypto';
import { type BigIntStats, existsSync, readFileSync, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { sha256 } from '../plan/digest.js';
import type { State } from './state.js';

const RECORD = 'file-digests';
const CHUNK_BYTES = 4 * 1024 * 1024;

export interface Snapshot {
  readonly path: string;
  readonly digest: string;
  readonly bytes: number;
  readonly identity: string;
  /** Whether any later edit is sure to change the identity. */
  readonly settled: boolean;
}

/** No program can set the change time, so a rewrite with the same size and modification time still shows. */
function identityOf({ dev, ino, size, mtimeNs, ctimeNs }: BigIntStats): string {
  return `${dev}:${ino}:${size}:${mtimeNs}:${ctimeNs}`;
}

export function currentIdentity(path: string): string | undefined {
  try {
    return identityOf(statSync(path, { bigint: true }));
  } catch {
    return undefined;
  }
}

/** Two edits within one tick of the file system's clock get one time stamp. Some tick only every two seconds. */
function isSettled({ ctimeNs, ctimeMs }: BigIntStats): boolean {
  return Date.now() - Number(ctimeMs) > (ctimeNs % 1_000_000_000n === 0n ? 2100 : 25);
}

async function hashFile(path: string, bytes: number, signal: AbortSignal): Promise<string> {
  if (bytes < CHUNK_BYTES) return sha256(readFileSync(path));
  const hash = createHash('sha256');
  const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
  const file = await open(path);
  try {
    for (;;) {
      signal.throwIfAborted();
      const { bytesRead } = await file.read(buffer, 0, CHUNK_BYTES);
      if (bytesRead === 0) return hash.digest('hex');
      hash.update(buffer.subarray(0, bytesRead));
    }
  } finally {
    await file.close();
  }
}

export class FileDigests {
  readonly #known: Map<string, { identity: string; digest: string }>;
  #changed = false;

  constructor(
    private readonly state: State,
    private readonly signal: AbortSignal,
  ) {
    this.#known = new Map(state.read<[string, { identity: string; digest: string }][]>(RECORD));
  }

  async snapshot(path: string): Promise<Snapshot> {
    const stats = statSync(path, { bigint: true });
    const facts = { path, bytes: Number(stats.size), identity: identityOf(stats), settled: isSettled(stats) };
    const known = this.#known.get(path);
    if (known?.identity === facts.identity) return { ...facts, digest: known.digest };
    const digest = await hashFile(path, facts.bytes, this.signal);
    if (facts.settled && currentIdentity(path) === facts.identity) {
      this.#known.set(path, { identity: facts.identity, digest });
      this.#changed = true;
    }
    return { ...facts, digest };
  }

  /** Nothing where the file is missing or cannot be read. */
  digestOf(path: string): Promise<string | undefined> {
    return this.snapshot(path).then(
      ({ digest }) => digest,
      () => void this.signal.throwIfAborted(),
    );
  }

  async isUnchanged({ path, identity, digest, settled }: Snapshot): Promise<boolean> {
    return currentIdentity(path) === identity && (settled || (await this.digestOf(path)) === digest);
  }

  save(): void {
    if (this.#changed)
      this.state.write(
        RECORD,
        [...this.#known].filter(([path]) => existsSync(path)),
      );
  }
}
