// Starts commands, each in a process group that ends with forge.
import { once } from 'node:events';
import { Forker, scriptFor } from './forker.js';
import type { Pipe } from './pipes.js';
import { type CommandLine, type ExitStatus, startGroup } from './process-group.js';
import { sendSignal } from './process-tree.js';

export interface Started {
  readonly group: number;
  /** How many processes of the group stand above the program that was asked for. */
  readonly above: number;
  readonly ended: Promise<ExitStatus>;
  kill(): void;
  /** Called once it has ended. */
  release(): void;
}

export class Spawner {
  #idle: Forker[] = [];
  #isClosed = false;

  /** For a command with no namespace, whose stray processes end only with its group. It must start with `WATCHDOG`. */
  async spawn(line: CommandLine, pipes: readonly Pipe[]): Promise<Started> {
    const child = await startGroup(line, ['ignore', ...pipes.map(({ writer }) => writer)]);
    return {
      group: child.pid,
      above: 0,
      ended: once(child, 'exit') as Promise<ExitStatus>,
      kill: () => sendSignal(-child.pid, 'SIGKILL'),
      release: () => child.stdio[3]?.destroy(),
    };
  }

  /** For a sandbox that leaves nothing behind, so that its group can serve the next. */
  async fork(line: CommandLine, [stdout, stderr]: readonly [Pipe, Pipe]): Promise<Started> {
    const script = scriptFor(line, stdout.path, stderr.path);
    this.#idle = this.#idle.filter(({ hasEnded: isSpent }) => !isSpent);
    const forker = this.#idle.pop() ?? (await Forker.start());
    return {
      group: forker.pid,
      above: 1,
      ended: forker.run(script),
      kill: () => forker.kill(),
      release: () => (this.#isClosed ? forker.kill() : this.#idle.push(forker)),
    };
  }

  close(): void {
    this.#isClosed = true;
    for (const forker of this.#idle.splice(0)) forker.kill();
  }
}
