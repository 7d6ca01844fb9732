// Objects by the digest of their bytes, and records by key, shared between machines. Every read is verified.

import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Diagnostic, warning } from '../diagnostics/diagnostic.js';
import { openRecord, sealRecord, type WorkDirectory } from '../project/work-directory.js';
import { getOrAdd } from '../util/maps.js';
import type { BlobStore } from './blob-store.js';
import type { FileDigests } from './file-digests.js';

const nameOf = (kind: string, digest: string): string => `forge-store-v1/${kind}/${digest}`;

const isDigest = (text: unknown): text is string => typeof text === 'string' && /^[0-9a-f]{64}$/.test(text);

/** An object is not in the store, or is damaged. The message is its digest. */
export class MissingObject extends Error {}

export class SharedStore {
  /** Each object that this process has put there or found there. */
  readonly #present = new Map<string, Promise<unknown>>();
  readonly #fetching = new Map<string, Promise<string | undefined>>();

  constructor(
    private readonly blobs: BlobStore,
    private readonly state: WorkDirectory,
    private readonly digests: FileDigests,
    private readonly warn: (diagnostic: Diagnostic) => void,
  ) {}

  /** Gives the path of a verified local copy. A damaged object is removed, so that whoever has it can put it there again. */
  fetch(digest: string): Promise<string | undefined> {
    return getOrAdd(this.#fetching, digest, () => this.#fetch(digest).finally(() => this.#fetching.delete(digest)));
  }

  async fetchRequired(digest: string): Promise<string> {
    const path = await this.fetch(digest);
    if (path === undefined) throw new MissingObject(digest);
    return path;
  }

  /** Gives the file's digest. */
  async put(path: string): Promise<string> {
    const { digest } = await this.digests.stamp(path);
    const name = nameOf('objects', digest);
    const putting = getOrAdd(
      this.#present,
      digest,
      async () => (await this.blobs.has(name)) || this.blobs.put(name, path),
    );
    await putting.catch((thrown: unknown) => {
      this.forget();
      throw thrown;
    });
    return digest;
  }

  /** The next `put` of each object looks again. */
  forget(): void {
    this.#present.clear();
  }

  async read<T>(key: string): Promise<T | undefined> {
    const path = this.state.temporaryPath();
    if (!(await this.blobs.get(nameOf('records', key), path))) return undefined;
    const value = openRecord<T>(key, readFileSync(path));
    rmSync(path);
    if (value === undefined) this.#damaged(`the record ${key}`);
    return value;
  }

  async write(key: string, value: unknown): Promise<void> {
    const path = this.state.temporaryPath();
    writeFileSync(path, sealRecord(key, value));
    await this.blobs.put(nameOf('records', key), path);
    rmSync(path);
  }

  close(): void {
    this.blobs.close();
  }

  async #fetch(digest: string): Promise<string | undefined> {
    if (!isDigest(digest)) return undefined;
    const name = nameOf('objects', digest);
    const path = join(this.state.layout.objects, digest);
    const incoming = this.state.temporaryPath();
    this.state.used.set(digest, undefined);
    if ((await this.digests.digestOf(path)) === digest) return path;
    const isThere = await this.blobs.get(name, incoming);
    if (isThere && (await this.digests.digestOf(incoming)) === digest) {
      renameSync(incoming, path);
      this.state.hasGrown = true;
      this.#present.set(digest, Promise.resolve());
      return path;
    }
    this.#present.delete(digest);
    if (!isThere) return undefined;
    rmSync(incoming);
    this.#damaged(`the object ${digest}`);
    // A store that may only be read keeps it.
    await this.blobs.remove(name).catch(() => {});
    return undefined;
  }

  #damaged(what: string): void {
    this.warn(warning('store-failed', `${what} in the store is damaged, and is made again`));
  }
}
