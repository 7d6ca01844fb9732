// Starts commands. Forking forge's own process blocks it for longer than a small command runs, so once there are
// many, a bare Node process does it. That one ends with forge, and the sandboxes end with it.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Pipe } from './pipes.js';

const DIRECT_AT_MOST = 4;

const HELPER = `
const { spawn } = require('node:child_process');
const { openSync, closeSync } = require('node:fs');
process.on('disconnect', () => process.exit());
process.on('message', ({ id, argv: [program, ...args], env, cwd, pipes }) => {
  const writers = [];
  const failed = ({ message }) => process.send({ id, failure: message });
  try {
    for (const path of pipes) writers.push(openSync(path, 'w'));
    const child = spawn(program, args, { env, cwd, detached: true, stdio: ['ignore', ...writers] });
    child.on('error', failed).on('exit', (...ending) => process.send({ id, ending }));
    if (child.pid) process.send({ id, pid: child.pid });
  } catch (thrown) {
    failed(thrown);
  }
  for (const writer of writers) closeSync(writer);
});`;

type Ending = [code: number | null, signal: NodeJS.Signals];

interface Line {
  readonly argv: readonly string[];
  readonly env: Readonly<Record<string, string>>;
  readonly cwd: string;
}

export interface Started {
  readonly pid: number;
  readonly ended: Promise<Ending>;
  /** Lets go of the lifeline. */
  release?(): void;
}

interface Reply {
  readonly id?: number;
  readonly pid?: number;
  readonly ending?: Ending;
  readonly failure?: string;
}

export class Spawner {
  readonly #listeners = new Map<number | undefined, (reply: Reply) => void>();
  #helper: ChildProcess | undefined;
  #started = 0;

  /** A `lifeline` is a pipe on descriptor 3 that closes when forge ends, and so must come from forge itself. */
  async start(line: Line, pipes: readonly Pipe[], lifeline: boolean): Promise<Started> {
    if (++this.#started > DIRECT_AT_MOST && !lifeline) return this.#delegate(line, pipes);
    const {
      argv: [program = '', ...args],
      env,
      cwd,
    } = line;
    const child = spawn(program, args, {
      cwd,
      env,
      detached: true,
      stdio: ['ignore', ...pipes.map(({ writer }) => writer), ...(lifeline ? (['pipe'] as const) : [])],
    });
    await once(child, 'spawn');
    return {
      pid: child.pid as number,
      ended: once(child, 'exit') as Promise<Ending>,
      release: () => child.stdio[3]?.destroy(),
    };
  }

  close(): void {
    if (this.#helper?.connected) this.#helper.disconnect();
  }

  #delegate(line: Line, pipes: readonly Pipe[]): Promise<Started> {
    const id = this.#started;
    return new Promise((started, failed) => {
      const ended = new Promise<Ending>((end) => {
        this.#listeners.set(id, ({ pid, ending, failure }) => {
          if (pid !== undefined) return started({ pid, ended });
          this.#listeners.delete(id);
          if (failure !== undefined) failed(new Error(failure));
          end(ending ?? [null, 'SIGKILL']);
        });
      });
      this.#helper ??= this.#startHelper();
      this.#helper.send({ id, ...line, pipes: pipes.map(({ path }) => path) }, () => {});
    });
  }

  #startHelper(): ChildProcess {
    const helper = spawn(process.execPath, ['-e', HELPER], {
      cwd: '/',
      env: {},
      detached: true,
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    const lost = (): void => {
      if (this.#helper === helper) this.#helper = undefined;
      for (const listener of this.#listeners.values())
        listener({ failure: 'the process that starts commands has ended' });
    };
    return helper
      .on('message', (reply: Reply) => this.#listeners.get(reply.id)?.(reply))
      .on('error', lost)
      .on('exit', lost);
  }
}
