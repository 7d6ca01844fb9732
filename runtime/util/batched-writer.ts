const HOLD_MS = 20;

/** Joins texts that come close together, as a system call for each would cost more than making it. */
export class BatchedWriter {
  #held = '';
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly write: (text: string) => void) {}

  later(text: string): void {
    this.#held += text;
    this.#timer ??= setTimeout(() => this.now(''), HOLD_MS);
  }

  /** Writes the text at once, after all that is held. */
  now(text: string): void {
    const all = this.#held + text;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#held = '';
    this.write(all);
  }
}
