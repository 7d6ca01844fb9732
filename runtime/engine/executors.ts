// Runs jobs on this machine, in DuckDB or the sandbox, within its share of cores.

import { homedir } from 'node:os';
import type { FileDigests, FileStamp } from '../cache/file-digests.js';
import { fail } from '../diagnostics/diagnostic.js';
import type { CommandJob, CommandOutcome, Listeners } from '../executors/command-job.js';
import type { Executor, JobKind, Jobs } from '../executors/jobs.js';
import type { Program } from '../executors/sandbox/programs.js';
import type { Sandbox } from '../executors/sandbox/sandbox.js';
import type { MachineOptions } from '../project/options.js';
import type { Paths } from '../project/paths.js';
import type { WorkDirectory } from '../project/work-directory.js';
import { getOrAdd } from '../util/maps.js';
import { Cores } from './cores.js';

export interface JobRequirements {
  readonly oneThread?: boolean;
  readonly isLarge: boolean;
  /** The users' files that the job reads. Its result is void if one changes meanwhile. */
  readonly reads: readonly FileStamp[];
  readonly signal?: AbortSignal;
}

export class Executors {
  readonly cores: Cores;
  /** All must be added before the first job, when DuckDB's access is locked. */
  readonly readableFiles = new Set<string>();
  readonly #programs = new Map<string, Promise<Program | undefined>>();
  #duckdb: Promise<Executor> | undefined;
  #sandbox: Promise<Sandbox> | undefined;

  constructor(
    readonly machine: MachineOptions,
    private readonly paths: Pick<Paths, 'folders' | 'shown'>,
    private readonly workDirectory: WorkDirectory,
    private readonly digests: FileDigests,
    private readonly signal: AbortSignal,
  ) {
    this.cores = new Cores(machine.jobs);
  }

  /** The folders that a sandboxed command must not see. */
  get hiddenFolders(): string[] {
    return [...this.paths.folders, this.workDirectory.layout.root, homedir()];
  }

  /** A file that is being written voids the work's result, and explains a failure better than the failure does. */
  async reading<T>(
    { reads, signal = this.signal }: JobRequirements,
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    try {
      return await work(signal);
    } finally {
      if (!signal.aborted) await this.#requireUnchanged(reads);
    }
  }

  async execute<K extends JobKind>(
    kind: K,
    job: Jobs[K]['job'],
    requirements: JobRequirements,
  ): Promise<Jobs[K]['result']> {
    this.#duckdb ??= this.#openDuckDb();
    const executor = await this.#duckdb;
    const { oneThread, isLarge } = requirements;
    const binding = isLarge || oneThread || this.machine.optimize === 'off' ? 'views' : 'inline';
    return this.reading(requirements, (signal) =>
      this.cores.use(oneThread ? 'one' : isLarge ? 'all' : 'share', isLarge, (threads) =>
        executor.execute(kind, job, { threads, signal, binding }),
      ),
    );
  }

  /** Unlike a job, an aborted command returns, with what it had printed. */
  async runCommand(job: CommandJob, requirements: JobRequirements, listeners: Listeners): Promise<CommandOutcome> {
    this.#sandbox ??= import('../executors/sandbox/sandbox.js').then(
      ({ Sandbox }) =>
        new Sandbox(this.workDirectory.temporaryPath(), this.machine.confined ? 'confined' : 'unconfined'),
    );
    const sandbox = await this.#sandbox;
    return this.reading(requirements, (signal) =>
      this.cores.use('one', true, () => sandbox.run(job, signal, listeners)),
    );
  }

  program(name: string): Promise<Program | undefined> {
    const [root] = this.paths.folders;
    return getOrAdd(this.#programs, name, () =>
      import('../executors/sandbox/programs.js').then(({ findProgram }) => findProgram(name, root)),
    );
  }

  async close(): Promise<void> {
    await (await this.#sandbox?.catch(() => undefined))?.close();
    (await this.#duckdb?.catch(() => undefined))?.close();
  }

  async #requireUnchanged(files: readonly FileStamp[]): Promise<void> {
    for (const file of files) {
      if (await this.digests.isUnchanged(file)) continue;
      const message = `${this.paths.shown(file.path)} changed while it was being read`;
      fail('input-changed', message, 'run again once it is written');
    }
  }

  /** Loaded on first use, so that a run with nothing to do never pays for DuckDB. */
  async #openDuckDb(): Promise<Executor> {
    const { DuckDbExecutor } = await import('../executors/duckdb/executor.js');
    const { layout, scratch } = this.workDirectory;
    const access = { files: [...this.readableFiles], folders: [layout.objects, scratch], spill: scratch };
    return new DuckDbExecutor(access, this.machine.memory);
  }
}
