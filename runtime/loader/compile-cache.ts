// Keeps a pipeline's compiled tasks in the state folder.

import type { TaskStore } from '../compiler/task-cache.js';
import type { WorkDirectory } from '../project/work-directory.js';
import { digestOf } from '../util/digest.js';
import { currentIdentity } from '../util/file-identity.js';
import { ENGINE } from '../util/version.js';

/** Room beyond the entries in use, so that an edit which is undone finds its tasks again. */
const SPARE_ENTRIES = 200;
const KEY_LENGTH = 64;

/** One record with a line for each entry, the last used first. Only the entries that are asked for are parsed. */
export class CompileCache implements TaskStore {
  readonly #record: string;
  readonly #unused = new Map<string, string>();
  readonly #used = new Map<string, string>();
  readonly #formerSize: number;
  #hasGrown = false;

  /** `slot` tells apart the pipelines, and the ways to compile one. */
  constructor(
    private readonly state: WorkDirectory,
    slot: unknown,
  ) {
    // An entry has passed the guard and the policy. With the folder's inode in the key, a state folder from elsewhere
    // cannot supply one.
    this.#record = digestOf(['tasks', ENGINE, slot, currentIdentity(state.layout.cache)]);
    for (const line of state.readText(this.#record)?.split('\n') ?? [])
      this.#unused.set(line.slice(0, KEY_LENGTH), line.slice(KEY_LENGTH));
    this.#formerSize = this.#unused.size;
  }

  get(key: string): string | undefined {
    const text = this.#used.get(key) ?? this.#unused.get(key);
    if (text !== undefined) this.#use(key, text);
    return text;
  }

  /** `key` is a digest, and `text` has one line. */
  set(key: string, text: string): void {
    this.#use(key, text);
    this.#hasGrown = true;
  }

  save(): void {
    if (!this.#hasGrown) return;
    // A compilation of only some tasks must not push out the others.
    const kept = [...this.#used, ...this.#unused].slice(0, Math.max(this.#formerSize, this.#used.size + SPARE_ENTRIES));
    this.state.writeText(this.#record, kept.map(([key, text]) => key + text).join('\n'));
  }

  #use(key: string, text: string): void {
    this.#unused.delete(key);
    this.#used.set(key, text);
  }
}
