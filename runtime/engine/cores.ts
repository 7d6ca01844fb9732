// Shares `--jobs` cores between the jobs that run at one time.

/** `one`: it must run on one thread. `share`: its input is small. `all`: it is worth every core. */
export type ThreadUse = 'one' | 'share' | 'all';

/** Each running job has a DuckDB instance, and a thread of Node's pool waits on it. */
export const CONCURRENT_AT_MOST = 16;

export class Cores {
  #held = 0;
  #heldByLarge = 0;
  #running = 0;
  readonly #waiting: (() => void)[] = [];
  /** The number of tasks under way, each of which may soon need threads. */
  activeTasks = 1;

  constructor(readonly total: number) {}

  async use<T>(use: ThreadUse, isLarge: boolean, work: (threads: number) => Promise<T>): Promise<T> {
    while (this.#isFull()) await new Promise<void>((wake) => this.#waiting.push(wake));
    const threads = this.#threadsFor(use);
    this.#hold(threads, isLarge, 1);
    this.#wakeNext();
    try {
      return await work(threads);
    } finally {
      this.#hold(threads, isLarge, -1);
      this.#wakeNext();
    }
  }

  #threadsFor(use: ThreadUse): number {
    if (use === 'one') return 1;
    // Small jobs end soon, and a job cannot gain threads once it has started.
    if (use === 'all') return this.total - this.#heldByLarge;
    return Math.max(
      1,
      Math.min(this.total - this.#held, Math.floor(this.total / Math.max(this.activeTasks, this.#waiting.length + 1))),
    );
  }

  #hold(threads: number, isLarge: boolean, sign: 1 | -1): void {
    this.#running += sign;
    this.#held += sign * threads;
    if (isLarge) this.#heldByLarge += sign * threads;
  }

  #isFull(): boolean {
    return this.#held >= this.total || this.#running >= CONCURRENT_AT_MOST;
  }

  #wakeNext(): void {
    if (!this.#isFull()) this.#waiting.shift()?.();
  }
}
