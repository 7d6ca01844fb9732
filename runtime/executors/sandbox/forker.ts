// A long-lived shell that forks one sandbox after another. Forking Node itself costs as much as a small command.
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { type CommandLine, type ExitStatus, type GroupLeader, startGroup, WATCHDOG } from './process-group.js';
import { sendSignal } from './process-tree.js';

/** Within single quotes a shell gives no character a meaning, but it would drop a NUL. */
function shellQuote(text: string): string {
  if (text.includes('\0')) throw new Error('a command cannot be given a NUL character');
  return `'${text.replaceAll("'", String.raw`'\''`)}'`;
}

/** It is one subshell, so none of it runs unless all has arrived, and nothing of it stays for the next. */
export function scriptFor({ argv, env, cwd }: CommandLine, stdout: string, stderr: string): string {
  const steps = [
    `cd ${shellQuote(cwd)}`,
    ...Object.entries(env).map(([name, value]) => `export ${shellQuote(`${name}=${value}`)}`),
    `exec ${argv.map(shellQuote).join(' ')}`,
  ];
  return `(${steps.join(' && ')}) </dev/null >${shellQuote(stdout)} 2>${shellQuote(stderr)}; echo $?\n`;
}

export class Forker {
  /** It has ended, or been told to, and with it all that it started. */
  hasEnded = false;
  #onEnd: (ending: ExitStatus) => void = () => {};

  static async start(): Promise<Forker> {
    return new Forker(await startGroup({ argv: ['/bin/sh'], env: {}, cwd: '/' }, ['pipe', 'pipe', 'ignore']));
  }

  private constructor(private readonly shell: GroupLeader) {
    shell.stdin?.on('error', () => {}).write(`${WATCHDOG}\n`);
    createInterface(shell.stdout as Readable).on('line', (code) => this.#onEnd([Number(code)]));
    shell.on('exit', () => {
      this.kill();
      this.#onEnd([null]);
    });
  }

  get pid(): number {
    return this.shell.pid;
  }

  run(script: string): Promise<ExitStatus> {
    return new Promise((resolve) => {
      this.#onEnd = resolve;
      this.shell.stdin?.write(script);
    });
  }

  kill(): void {
    if (!this.hasEnded) sendSignal(-this.pid, 'SIGKILL');
    this.hasEnded = true;
  }
}
