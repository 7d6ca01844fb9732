/** Joins the texts that come in one turn of the event loop, as a system call for each would cost more than making it. */
export class BatchedWriter {
  #held = '';
  #timer: NodeJS.Immediate | undefined;

  constructor(private readonly write: (text: string) => void) {}

  later(text: string): void {
    this.#held += text;
    this.#timer ??= setImmediate(() => this.now(''));
  }

  /** Writes the text at once, after all that is held. */
  now(text: string): void {
    const all = this.#held + text;
    clearImmediate(this.#timer);
    this.#timer = undefined;
    this.#held = '';
    this.write(all);
  }
}
