// The processes under a command. The kernel limits neither root's process count nor a tree's total memory, so they are watched.

import { spawnSync } from 'node:child_process';
import { closeSync, openSync, readdirSync, readSync } from 'node:fs';
import { ignoreErrors } from '../../util/ignore-errors.js';

interface Process {
  readonly parent: number;
  readonly group: number;
}

const buffer = Buffer.alloc(8192);

function readProc(pid: number, file: string): string {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(`/proc/${pid}/${file}`, 'r');
    return buffer.toString('latin1', 0, readSync(descriptor, buffer));
  } catch {
    return '';
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** No id is given out twice in less time. */
const PID_REUSE_MS = 500;
let latest = { pids: new Set<number>(), at: -Infinity };

function currentPids(): ReadonlySet<number> {
  const at = performance.now();
  latest = { pids: new Set(process.platform === 'linux' ? readdirSync('/proc').map(Number).filter(Boolean) : []), at };
  return latest.pids;
}

/** Taken before a command starts, these are processes that cannot be its own. */
export function recentPids(): ReadonlySet<number> {
  return performance.now() - latest.at < PID_REUSE_MS ? latest.pids : currentPids();
}

export class ProcessTree {
  /** How far below the root each member is. */
  readonly #depths = new Map<number, number>();
  #unrelated: ReadonlySet<number>;
  #sizes: Map<number, number> | undefined;

  /** The first `wrappers` levels are the sandbox's own. */
  constructor(
    private readonly root: number,
    private readonly wrappers: number,
    before: ReadonlySet<number>,
  ) {
    this.#unrelated = before;
    this.#depths.set(root, 0);
  }

  /** The command's processes as they are now. */
  members(): number[] {
    const { alive, unknown } = process.platform === 'linux' ? this.#fromProc() : this.#fromPs();
    for (const pid of this.#depths.keys()) if (!alive.has(pid)) this.#depths.delete(pid);
    for (let known = -1; known !== this.#depths.size; ) {
      known = this.#depths.size;
      for (const [pid, { parent, group }] of unknown) {
        const above = this.#depths.get(parent) ?? (group === this.root ? this.wrappers : undefined);
        if (above !== undefined && !this.#depths.has(pid)) this.#depths.set(pid, above + 1);
      }
    }
    // One whose parent ended between the two readings is looked at again.
    const isSettled = (pid: number): boolean =>
      this.#unrelated.has(pid) || alive.has(unknown.get(pid)?.parent ?? -1) || unknown.get(pid)?.parent === 0;
    this.#unrelated = new Set([...alive].filter((pid) => !this.#depths.has(pid) && isSettled(pid)));
    return [...this.#depths].filter(([, depth]) => depth >= this.wrappers).map(([pid]) => pid);
  }

  /** The bytes that these hold, leaving out files that they merely map. */
  memoryOf(pids: readonly number[]): number {
    const kilobytes = (pid: number): number =>
      this.#sizes?.get(pid) ??
      [...readProc(pid, 'status').matchAll(/^Rss(?:Anon|Shmem):\s+(\d+)/gm)].reduce(
        (total, [, size]) => total + Number(size),
        0,
      );
    return 1024 * pids.reduce((total, pid) => total + kilobytes(pid), 0);
  }

  signal(name: NodeJS.Signals): void {
    for (const pid of this.members()) sendSignal(pid, name);
  }

  #fromProc(): { alive: ReadonlySet<number>; unknown: Map<number, Process> } {
    const alive = currentPids();
    const unknown = new Map<number, Process>();
    for (const pid of alive) {
      if (this.#depths.has(pid) || this.#unrelated.has(pid)) continue;
      const [, parent, group] = readProc(pid, 'stat')
        .replace(/^.*\) /s, '')
        .split(' ');
      unknown.set(pid, { parent: Number(parent), group: Number(group) });
    }
    return { alive, unknown };
  }

  #fromPs(): { alive: Set<number>; unknown: Map<number, Process> } {
    const { stdout } = spawnSync('/bin/ps', ['-A', '-o', 'pid=,ppid=,pgid=,rss='], { encoding: 'utf8' });
    const rows = (stdout ?? '')
      .trim()
      .split('\n')
      .map((line) => line.trim().split(/\s+/).map(Number) as [number, number, number, number]);
    this.#sizes = new Map(rows.map(([pid, , , size]) => [pid, size]));
    return {
      alive: new Set(rows.map(([pid]) => pid)),
      unknown: new Map(rows.map(([pid, parent, group]) => [pid, { parent, group }])),
    };
  }
}

/** A negative id is a process group. A process that has already ended is ignored. */
export function sendSignal(pid: number, name: NodeJS.Signals): void {
  ignoreErrors(() => process.kill(pid, name));
}
