// Resources shared by one CLI command or library call: its files, state folder, project lock, deadline and secrets.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Aborted, error } from '../diagnostics/diagnostic.js';
import { Secrets } from '../diagnostics/secrets.js';
import { Deadline } from '../util/deadline.js';
import { spellDuration } from '../util/duration.js';
import { environment } from '../util/environment.js';
import { ignoreErrors } from '../util/ignore-errors.js';
import { type Configuration, configure, type PipelineOptions, type Project } from './options.js';
import { realPath } from './paths.js';
import { type PipelineFiles, type ReadFile, readOrganisation, readPipelineFiles } from './pipeline-files.js';
import { acquireProjectLock, type Release } from './project-lock.js';
import type { WatchList } from './watch-list.js';
import { WorkDirectory } from './work-directory.js';

interface ModeRules {
  /** What becomes of tasks' results. */
  readonly cache: 'read-write' | 'read-only' | 'isolated';
  /** Whether a command with network access starts without `allowNetwork`. */
  readonly network: 'allowed' | 'models-only' | 'refused';
  /** Whether `budget.timeout` applies. */
  readonly isTimed: boolean;
}

const MODES = {
  apply: { cache: 'read-write', network: 'allowed', isTimed: true },
  lock: { cache: 'read-only', network: 'allowed', isTimed: true },
  test: { cache: 'read-only', network: 'allowed', isTimed: false },
  /** `show`, `diff`, `validate`, `graph` and a dry run. */
  preview: { cache: 'read-only', network: 'refused', isTimed: false },
  /** Its calls to models are answered from the trace. */
  verify: { cache: 'isolated', network: 'models-only', isTimed: false },
} as const satisfies Record<string, ModeRules>;

export type Mode = keyof typeof MODES;

export interface ContextOptions {
  readonly mode: Mode;
  readonly watched?: WatchList;
  /** A pipeline that is not on disk. */
  readonly files?: PipelineFiles;
}

export class CommandContext {
  readonly mode: Mode;
  readonly rules: ModeRules;
  readonly configuration: Configuration;
  readonly watched: WatchList | undefined;
  readonly organisation: ReadFile | undefined;
  readonly workDirectory: WorkDirectory;
  files: PipelineFiles;
  /** Known once the spec has been read. */
  pipelineName: string | undefined;
  /** Secret values to mask, from every pipeline loaded. */
  secrets = new Secrets([]);
  readonly #isOnDisk: boolean;
  readonly #deadline: Deadline;
  readonly #cleanups: (() => unknown)[] = [];
  #started = performance.now();
  #release: Release | undefined;
  #temporaryFolder: string | undefined;

  constructor(options: PipelineOptions, { mode, watched, files }: ContextOptions) {
    this.mode = mode;
    this.rules = { ...MODES[mode], ...(options.allowNetwork && { network: 'allowed' }) };
    this.configuration = configure(options);
    this.watched = watched;
    this.#isOnDisk = files === undefined;
    this.files = files ?? readPipelineFiles(this.project.spec, watched);
    this.organisation = readOrganisation(options, watched);
    this.workDirectory = this.#openWorkDirectory();
    this.#deadline = new Deadline(
      options.signal,
      () => new Aborted(error('interrupted', 'the run was interrupted, and nothing was published')),
    );
  }

  get project(): Project {
    return this.configuration.project;
  }

  get signal(): AbortSignal {
    return this.#deadline.signal;
  }

  /** Waits until no other run is changing the project. The wait is not part of the time budget. */
  async lockProject(onWait: (pid: number) => void): Promise<void> {
    if (this.#temporaryFolder) return;
    let hasWaited = false;
    const waiting = (pid: number): void => {
      hasWaited = true;
      onWait(pid);
    };
    this.#release = await acquireProjectLock(this.workDirectory.layout, waiting, this.signal);
    if (!hasWaited) return;
    this.#started = performance.now();
    if (this.#isOnDisk) this.files = readPipelineFiles(this.project.spec, this.watched);
  }

  /** Leaves the release of the project lock to the caller, for after `close`. */
  keepProjectLock(): Release {
    const release = this.#release;
    this.#release = undefined;
    return () => void ignoreErrors(() => release?.());
  }

  /** The time counts from the start of the command. */
  limitTime(timeoutMs: number | undefined): void {
    if (timeoutMs === undefined || !this.rules.isTimed) return;
    const message = `the run's time budget of ${spellDuration(timeoutMs)} is used up`;
    const help = 'raise budget.timeout; finished tasks are cached, so the next run goes on from there';
    const reason = new Aborted(error('budget-exceeded', message, help));
    this.#deadline.endAfter(timeoutMs - (performance.now() - this.#started), reason);
  }

  /** `spec` is the text of the pipeline, whose own words are never masked. */
  addSecrets(names: readonly string[], spec: string): void {
    this.secrets = new Secrets([...this.secrets.values, ...names.flatMap((name) => environment()[name] || [])], spec);
  }

  /** Cleanups run in reverse order, before the state folder is closed. */
  onClose(cleanup: () => unknown): void {
    this.#cleanups.push(cleanup);
  }

  async close(): Promise<void> {
    this.#deadline.close();
    for (const cleanup of this.#cleanups.toReversed()) await cleanup();
    // A full disk must not hide how the command ended.
    ignoreErrors(() => this.workDirectory.close());
    ignoreErrors(() => this.#release?.());
    if (this.#temporaryFolder) rmSync(this.#temporaryFolder, { recursive: true, force: true });
  }

  /** A command that keeps no result also works in a project that cannot be written. */
  #openWorkDirectory(): WorkDirectory {
    try {
      return new WorkDirectory(this.project.stateDir);
    } catch (thrown) {
      if (this.rules.cache === 'read-write') throw thrown;
      this.#temporaryFolder = realPath(mkdtempSync(join(tmpdir(), 'forge-')));
      return new WorkDirectory(this.#temporaryFolder);
    }
  }
}
