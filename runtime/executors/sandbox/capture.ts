import { closeSync, openSync, writeFileSync } from 'node:fs';
import { StringDecoder } from 'node:string_decoder';
import type { Secrets } from '../../diagnostics/secrets.js';

const TAIL_CHARACTERS = 4000;

/** Writes one stream of a command to its files as it comes: a masked log, and where it is data, the bytes as they are. */
export class Capture {
  tail = '';
  readonly #decoder = new StringDecoder('utf8');
  readonly #mask: (piece: string | undefined) => string;
  readonly #log: number;
  readonly #data: number | undefined;

  constructor(
    files: { readonly log: string; readonly data?: string },
    private readonly secrets: Secrets,
    private readonly onText?: (text: string) => void,
  ) {
    this.#mask = secrets.streaming();
    this.#log = openSync(files.log, 'w');
    this.#data = files.data === undefined ? undefined : openSync(files.data, 'w');
  }

  write(bytes: Buffer): void {
    if (this.#data !== undefined) writeFileSync(this.#data, bytes);
    if (this.secrets.isEmpty) writeFileSync(this.#log, bytes);
    this.#take(this.#mask(this.#decoder.write(bytes)));
  }

  end(): void {
    try {
      this.#take(this.#mask(this.#decoder.end()) + this.#mask(undefined));
    } finally {
      closeSync(this.#log);
      if (this.#data !== undefined) closeSync(this.#data);
    }
  }

  #take(text: string): void {
    if (text === '') return;
    if (!this.secrets.isEmpty) writeFileSync(this.#log, text);
    this.tail = (this.tail + text).slice(-TAIL_CHARACTERS);
    this.onText?.(text);
  }
}
