// Tasks' results in a store. It only saves work, so when it fails the run goes on without it.
import { Aborted, asWarning, type Diagnostic, diagnosticsOf } from '../diagnostics/diagnostic.js';
import { allOf } from '../util/promises.js';
import type { SharedStore } from './shared-store.js';

export class SharedCache {
  #canRead = true;
  #canWrite = true;

  constructor(
    private readonly store: SharedStore,
    private readonly warn: (diagnostic: Diagnostic) => void,
  ) {}

  read<T>(key: string): Promise<T | undefined> {
    return this.#reading(() => this.store.read<T>(key));
  }

  async fetch(digest: string): Promise<boolean> {
    return (await this.#reading(() => this.store.fetch(digest))) !== undefined;
  }

  /** The objects go first, so that no record names what is not there. */
  async write(key: string, value: unknown, objects: readonly string[]): Promise<void> {
    if (!this.#canWrite) return;
    try {
      await allOf(objects.map((path) => this.store.put(path)));
      await this.store.write(key, value);
    } catch (thrown) {
      this.stopWriting(diagnosticsOf(thrown)[0] as Diagnostic);
      if (thrown instanceof Aborted) throw thrown;
    }
  }

  stopWriting(reason: Diagnostic): void {
    if (this.#canWrite && reason.code !== 'interrupted') this.warn(asWarning(reason, 'no more results are shared'));
    this.#canWrite = false;
  }

  async #reading<T>(work: () => Promise<T>): Promise<T | undefined> {
    try {
      return this.#canRead ? await work() : undefined;
    } catch (thrown) {
      if (thrown instanceof Aborted) throw thrown;
      this.#canRead = false;
      this.stopWriting(diagnosticsOf(thrown)[0] as Diagnostic);
      return undefined;
    }
  }
}
