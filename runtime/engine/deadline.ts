import { setMaxListeners } from 'node:events';
import { error, Failure } from '../diagnostics/diagnostic.js';
import { spellDuration } from '../plan/duration.js';
import type { Task } from '../plan/plan.js';

/** A timer for longer than this would fire at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** A signal that follows its parent, and can be given a time limit. */
export class Deadline {
  readonly #controller = new AbortController();
  readonly #follow = (): void => this.#controller.abort(this.translate(this.parent?.reason));
  #timer: NodeJS.Timeout | undefined;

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
    if (ms <= 0) this.#controller.abort(reason);
    else this.#timer = setTimeout(() => this.#controller.abort(reason), Math.min(ms, LONGEST_TIMER_MS));
  }

  close(): void {
    clearTimeout(this.#timer);
    this.parent?.removeEventListener('abort', this.#follow);
  }
}

export function taskDeadline({ name, timeoutMs, place }: Task, parent: AbortSignal): Deadline {
  const deadline = new Deadline(parent);
  if (timeoutMs !== undefined) {
    const message = `${name} ran past its timeout of ${spellDuration(timeoutMs)}`;
    deadline.endAfter(
      timeoutMs,
      new Failure([error('task-timeout', message, place, 'raise timeout, or give the task less to do')]),
    );
  }
  return deadline;
}
