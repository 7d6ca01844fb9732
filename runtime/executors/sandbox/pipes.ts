// Node gives a child sockets for its output, and a program cannot open those as /dev/stdout. So these are named pipes.

import { closeSync, constants, openSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { execa } from 'execa';
import { environment } from '../../util/environment.js';

const BATCH = 8;

export interface Pipe {
  readonly path: string;
  readonly reader: Socket;
  /** `closeWriter` closes it, so that the reader ends once the command's own writers have closed. */
  readonly writer: number;
  closeWriter(): void;
}

export class Pipes {
  readonly #idle: string[] = [];
  #made = 0;
  #making: Promise<void> | undefined;

  constructor(private readonly folder: string) {}

  async open(): Promise<Pipe> {
    while (this.#idle.length === 0) {
      this.#making ??= this.#makeMore();
      await this.#making;
    }
    const path = this.#idle.pop() as string;
    const reader = new Socket({
      fd: openSync(path, constants.O_RDONLY | constants.O_NONBLOCK),
      readable: true,
      writable: false,
    });
    const writer = openSync(path, constants.O_WRONLY);
    // Only a pipe that was read to its end is sure to have no writer left.
    reader.once('end', () => reader.once('close', () => this.#idle.push(path)));
    return { path, reader, writer, closeWriter: () => closeSync(writer) };
  }

  async #makeMore(): Promise<void> {
    const paths = Array.from({ length: BATCH }, () => join(this.folder, `pipe-${this.#made++}`));
    await execa('mkfifo', ['-m', '600', ...paths], {
      env: { PATH: `/usr/bin:/bin:${environment().PATH}` },
      extendEnv: false,
      // Its own clean-up would answer a signal by ending forge at once.
      cleanup: false,
    });
    this.#idle.push(...paths);
    this.#making = undefined;
  }
}
