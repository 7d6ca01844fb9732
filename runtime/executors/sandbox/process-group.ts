import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';

/** Shell code that ends its process group once forge, which holds the other end of descriptor 3, is gone. */
export const WATCHDOG = '(read -r _ <&3; kill -KILL 0) >/dev/null 2>&1 &\nexec 3<&-';

export interface CommandLine {
  readonly argv: readonly string[];
  readonly env: Readonly<Record<string, string>>;
  readonly cwd: string;
}

export type GroupLeader = ChildProcess & { readonly pid: number };

export type ExitStatus = [code: number | null, signal?: NodeJS.Signals];

/** Starts a process in a group of its own, with the descriptor that `WATCHDOG` watches. */
export async function startGroup(
  { argv: [program = '', ...args], env, cwd }: CommandLine,
  stdio: readonly (number | 'ignore' | 'pipe')[],
): Promise<GroupLeader> {
  const child = spawn(program, args, { cwd, env, detached: true, stdio: [...stdio, 'pipe'] });
  await once(child, 'spawn');
  return child as GroupLeader;
}
