// Records by key, and tables by the digest of their bytes.
import { renameSync } from 'node:fs';
import { sep } from 'node:path';
import type { WorkDirectory } from '../project/work-directory.js';
import type { FileDigests } from './file-digests.js';

export class Cache {
  readonly #made = new Map<string, unknown>();
  readonly #temporaryObjects = new Map<string, string>();

  /**
   * `read-only` forgets what it adds, so that looking never counts as doing. `isolated` also reads nothing that an
   * earlier command left.
   */
  constructor(
    private readonly state: WorkDirectory,
    private readonly digests: FileDigests,
    private readonly mode: 'read-write' | 'read-only' | 'isolated',
  ) {}

  get keepsResults(): boolean {
    return this.mode === 'read-write';
  }

  get<T>(key: string): T | undefined {
    return (this.#made.get(key) as T | undefined) ?? (this.mode === 'isolated' ? undefined : this.state.read<T>(key));
  }

  /** A record that is not `lasting` serves only this command. */
  put(key: string, value: unknown, lasting = true): void {
    this.#made.set(key, value);
    if (lasting && this.keepsResults) this.state.write(key, value);
  }

  /** Keeps a record that another machine made. */
  adoptRecord(key: string, value: unknown): void {
    if (this.keepsResults) this.state.write(key, value);
  }

  /** Whether this command made the record, as it does early where a `pivot` needs data to compile. */
  isNew(key: string): boolean {
    return this.#made.has(key);
  }

  /** Takes over a finished file, and gives the digest that finds it again. */
  async adopt(path: string): Promise<string> {
    const { digest, bytes } = await this.digests.stamp(path);
    this.state.used.set(digest, bytes);
    if (!this.keepsResults) this.#temporaryObjects.set(digest, path);
    else renameSync(path, this.pathOf(digest));
    return digest;
  }

  pathOf(digest: string): string {
    this.state.used.set(digest, this.state.used.get(digest));
    return this.#temporaryObjects.get(digest) ?? this.state.layout.objects + sep + digest;
  }

  async isIntact(digest: string): Promise<boolean> {
    const stamp = await this.digests.stampIfThere(this.pathOf(digest));
    this.state.used.set(digest, stamp?.bytes);
    return stamp?.digest === digest;
  }
}
