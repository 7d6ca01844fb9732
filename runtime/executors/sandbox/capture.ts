import { createHash } from 'node:crypto';
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { StringDecoder } from 'node:string_decoder';
import type { Secrets } from '../../diagnostics/secrets.js';
import { digestOf } from '../../util/digest.js';
import type { StreamVerdicts } from '../command-job.js';
import { CHECKED_BYTES_AT_MOST, type StreamCheck, streamProblem } from '../stream-checks.js';

const TAIL_CHARACTERS = 4000;

/** Writes one stream of a command to its files as it comes: a masked log, and where it is data, the bytes as they are. */
export class Capture {
  tail = '';
  readonly #decoder = new StringDecoder('utf8');
  readonly #mask: (piece: string | undefined) => string;
  readonly #log: number;
  readonly #data: number | undefined;
  /** The two differ once something was masked. */
  readonly #printedHash = createHash('sha256');
  readonly #loggedHash = createHash('sha256');
  /** The unmasked text is for the checks, and stays in memory so that a killed run leaves none of it on disk. */
  readonly #printed: string[] = [];
  #bytes = 0;

  constructor(
    files: { readonly log: string; readonly data?: string },
    private readonly secrets: Secrets,
    private readonly checks: readonly StreamCheck[],
    private readonly onText?: (text: string) => void,
  ) {
    this.#mask = secrets.streaming();
    this.#log = openSync(files.log, 'w');
    this.#data = files.data === undefined ? undefined : openSync(files.data, 'w');
  }

  write(bytes: Buffer): void {
    if (this.#data !== undefined) writeFileSync(this.#data, bytes);
    if (this.secrets.isEmpty) writeFileSync(this.#log, bytes);
    this.#bytes += bytes.length;
    this.#receive(this.#decoder.write(bytes));
  }

  /** A stream that was `cut` may end within a secret. */
  end(how: 'whole' | 'cut'): void {
    try {
      if (how === 'whole') this.#receive(this.#decoder.end());
      // The ellipsis makes the start of a secret count as one, and is not shown.
      const rest = how === 'cut' ? (this.#mask('…') + this.#mask(undefined)).replace(/…$/, '') : this.#mask(undefined);
      this.#show(rest);
    } finally {
      closeSync(this.#log);
      if (this.#data !== undefined) closeSync(this.#data);
    }
  }

  /** Judges what was printed, once it has ended. Nothing where the log holds just that, and can be judged later. */
  verdicts(): StreamVerdicts | undefined {
    if (this.#printedHash.digest().equals(this.#loggedHash.digest())) return undefined;
    return Object.fromEntries(
      this.checks.map((check) => {
        const problem = streamProblem(check, this.#bytes, () => this.#printed.join(''));
        return [digestOf(check), problem === undefined ? null : this.secrets.mask(problem)];
      }),
    );
  }

  #receive(text: string): void {
    if (!this.secrets.isEmpty) {
      this.#printedHash.update(text);
      if (this.checks.length > 0 && this.#bytes <= CHECKED_BYTES_AT_MOST) this.#printed.push(text);
    }
    this.#show(this.#mask(text));
  }

  #show(text: string): void {
    if (text === '') return;
    if (!this.secrets.isEmpty) {
      this.#loggedHash.update(text);
      writeFileSync(this.#log, text);
    }
    this.tail = (this.tail + text).slice(-TAIL_CHARACTERS);
    this.onText?.(text);
  }
}
