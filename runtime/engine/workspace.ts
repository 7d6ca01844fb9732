// What every part of the engine works with during one command.

import { homedir } from 'node:os';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Cache } from '../cache/cache.js';
import type { FileDigests, FileStamp } from '../cache/file-digests.js';
import type { SharedCache } from '../cache/shared-cache.js';
import { fail } from '../diagnostics/diagnostic.js';
import type { Secrets } from '../diagnostics/secrets.js';
import type { CommandJob, CommandOutcome, Listeners } from '../executors/command-job.js';
import type { Executor, JobKind, Jobs } from '../executors/jobs.js';
import type { Program } from '../executors/sandbox/programs.js';
import type { Sandbox } from '../executors/sandbox/sandbox.js';
import type { Variable } from '../plan/plan.js';
import type { Paths } from '../project/paths.js';
import type { WorkDirectory } from '../project/work-directory.js';
import type { Coordinator } from '../remote/coordinator.js';
import { CONCURRENT_AT_MOST, Cores } from './cores.js';
import { Databases } from './sources/databases.js';
import { DeclaredFiles } from './tasks/declared-files.js';
import type { OpenGateway } from './tasks/gateway.js';

export interface Sharing {
  readonly cache: SharedCache;
  readonly workers?: Coordinator;
  close(): Promise<void>;
}

/** Enough to keep many workers busy. */
const QUEUED_AT_MOST = 256;

export interface WorkspaceSettings {
  readonly sharing?: Sharing;
  readonly state: WorkDirectory;
  readonly paths: Paths;
  readonly variables: readonly Variable[];
  readonly asOf: string;
  readonly jobs: number;
  /** In bytes. */
  readonly memory?: number;
  /** Task results are not kept, and nothing is published. */
  readonly trial: boolean;
  /** False only where the user passed `--no-sandbox`. */
  readonly confined: boolean;
  readonly secrets: Secrets;
  readonly secretNames?: readonly string[];
  readonly openGateway: OpenGateway;
  readonly signal: AbortSignal;
}

export interface Demand {
  readonly oneThread?: boolean;
  readonly isLarge: boolean;
  /** The users' files that the job reads. Its result is void if one changes meanwhile. */
  readonly reads: readonly FileStamp[];
  readonly signal?: AbortSignal;
}

/** Shared by all the workspaces of a command. */
export interface Stores {
  readonly digests: FileDigests;
  /** What is known of source files is kept even in a trial, as it is no task's work. */
  readonly sourceCache: Cache;
  readonly taskCache: Cache;
}

export class Workspace implements Stores {
  readonly digests: FileDigests;
  readonly sourceCache: Cache;
  readonly taskCache: Cache;
  readonly cores: Cores;
  readonly declared: DeclaredFiles;
  readonly secrets: Secrets;
  readonly databases: Databases;
  /** All must be added before the first job, when DuckDB's access is locked. */
  readonly readableFiles = new Set<string>();
  readonly #programs = new Map<string, Promise<Program | undefined>>();
  #executor: Promise<Executor> | undefined;
  #sandbox: Promise<Sandbox> | undefined;

  constructor(
    readonly settings: WorkspaceSettings,
    stores: Stores,
  ) {
    this.digests = stores.digests;
    this.sourceCache = stores.sourceCache;
    this.taskCache = stores.taskCache;
    this.cores = new Cores(settings.jobs);
    this.declared = new DeclaredFiles(settings.paths, settings.state.layout.root, stores.digests);
    this.secrets = settings.secrets;
    this.databases = new Databases(settings.signal);
  }

  get workers(): Coordinator | undefined {
    return this.settings.sharing?.workers;
  }

  /** How many tasks may be under way at once. */
  get width(): number {
    return this.workers ? QUEUED_AT_MOST : Math.min(this.settings.jobs, CONCURRENT_AT_MOST);
  }

  get hiddenFolders(): string[] {
    return [...this.settings.paths.folders, this.settings.state.layout.root, homedir()];
  }

  /** A signal that came while the thread was busy is delivered now. */
  async requireNoSignal(): Promise<void> {
    await nextTurn();
    this.settings.signal.throwIfAborted();
  }

  /** A file that is being written voids the work's result, and explains a failure better than the failure does. */
  async reading<T>(
    { reads, signal = this.settings.signal }: Demand,
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    try {
      return await work(signal);
    } finally {
      if (!signal.aborted) await this.#requireUnchanged(reads);
    }
  }

  async execute<K extends JobKind>(kind: K, job: Jobs[K]['job'], demand: Demand): Promise<Jobs[K]['result']> {
    this.#executor ??= this.#openExecutor();
    const executor = await this.#executor;
    const { oneThread, isLarge } = demand;
    return this.reading(demand, (signal) =>
      this.cores.use(oneThread ? 'one' : isLarge ? 'all' : 'share', isLarge, (threads) =>
        executor.execute(kind, job, { threads, signal }),
      ),
    );
  }

  /** Unlike a job, an aborted command returns, with what it had printed. */
  async runCommand(job: CommandJob, demand: Demand, listeners: Listeners): Promise<CommandOutcome> {
    const { state, confined } = this.settings;
    this.#sandbox ??= import('../executors/sandbox/sandbox.js').then(
      ({ Sandbox }) => new Sandbox(state.temporaryPath(), confined),
    );
    const sandbox = await this.#sandbox;
    return this.reading(demand, (signal) => this.cores.use('one', true, () => sandbox.run(job, signal, listeners)));
  }

  program(name: string): Promise<Program | undefined> {
    const [root = ''] = this.settings.paths.folders;
    const found =
      this.#programs.get(name) ??
      import('../executors/sandbox/programs.js').then(({ findProgram }) => findProgram(name, root));
    this.#programs.set(name, found);
    return found;
  }

  async close(): Promise<void> {
    await this.databases.close();
    (await this.#sandbox?.catch(() => undefined))?.close();
    (await this.#executor?.catch(() => undefined))?.close();
  }

  async #requireUnchanged(files: readonly FileStamp[]): Promise<void> {
    for (const file of files) {
      if (await this.digests.isUnchanged(file)) continue;
      fail(
        'input-changed',
        `${this.settings.paths.shown(file.path)} changed while it was being read`,
        undefined,
        'run again once it is written',
      );
    }
  }

  /** Loaded on first use, so that a run with nothing to do never pays for DuckDB. */
  async #openExecutor(): Promise<Executor> {
    const { DuckDbExecutor } = await import('../executors/duckdb/executor.js');
    const { layout, scratch } = this.settings.state;
    return new DuckDbExecutor(
      { files: [...this.readableFiles], folders: [layout.objects, scratch], spill: scratch },
      this.settings.memory,
    );
  }
}
