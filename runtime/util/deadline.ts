import { setMaxListeners } from 'node:events';

/** A timer for longer than this would fire at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface Suspended {
  readonly leftMs?: number;
  /** Throws what the end of the time would. */
  expire(): void;
  resume(usedMs: number): void;
}

export const UNLIMITED: Suspended = { expire: () => {}, resume: () => {} };

/** A signal that follows its parent, and can be given a time limit. */
export class Deadline {
  readonly #controller = new AbortController();
  readonly #follow = (): void => this.#controller.abort(this.translate(this.parent?.reason));
  #timer: NodeJS.Timeout | undefined;
  #limit: { readonly at: number; readonly reason: Error } | undefined;

  constructor(
    private readonly parent: AbortSignal | undefined,
    private readonly translate: (reason: unknown) => unknown = (reason) => reason,
  ) {
    setMaxListeners(0, this.signal);
    if (parent?.aborted) this.#follow();
    else parent?.addEventListener('abort', this.#follow);
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  endAfter(ms: number, reason: Error): void {
    clearTimeout(this.#timer);
    this.#limit = { at: performance.now() + ms, reason };
    if (ms <= 0) this.#controller.abort(reason);
    else this.#timer = setTimeout(() => this.#controller.abort(reason), Math.min(ms, LONGEST_TIMER_MS));
  }

  suspend(): Suspended {
    if (!this.#limit) return UNLIMITED;
    clearTimeout(this.#timer);
    const { at, reason } = this.#limit;
    const leftMs = Math.max(1, Math.round(at - performance.now()));
    const expire = (): never => {
      throw reason;
    };
    return { leftMs, expire, resume: (usedMs) => this.endAfter(leftMs - usedMs, reason) };
  }

  close(): void {
    clearTimeout(this.#timer);
    this.parent?.removeEventListener('abort', this.#follow);
  }
}
