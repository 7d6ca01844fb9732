import { currentIdentity } from '../util/file-identity.js';

/** The files and globs that a run looked at, as they were just before it did. */
export class WatchList {
  readonly #files = new Map<string, string | undefined>();
  readonly #globs: { readonly matches: () => Promise<string[]>; readonly found: string }[] = [];

  addFile(path: string): void {
    if (!this.#files.has(path)) this.#files.set(path, currentIdentity(path));
  }

  addGlob(matches: () => Promise<string[]>, found: readonly string[]): void {
    this.#globs.push({ matches, found: found.join('\0') });
  }

  async hasChanged(): Promise<boolean> {
    for (const [path, identity] of this.#files) if (currentIdentity(path) !== identity) return true;
    for (const { matches, found } of this.#globs) if ((await matches()).join('\0') !== found) return true;
    return false;
  }
}
