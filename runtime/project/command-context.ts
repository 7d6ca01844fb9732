// One command's hold on a pipeline: its state folder, its time limit, and its plan once loaded.

import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Cache } from '../cache/cache.js';
import { FileDigests } from '../cache/file-digests.js';
import { prune } from '../cache/prune.js';
import type { PipelineSettings } from '../compiler/host.js';
import { Aborted, type Diagnostic, error, Failure } from '../diagnostics/diagnostic.js';
import { Secrets } from '../diagnostics/secrets.js';
import { RetryBudget } from '../engine/attempts.js';
import { AppendLog } from '../engine/outputs/append-log.js';
import { recoverPublish } from '../engine/outputs/recovery.js';
import { likelySources } from '../engine/sources/likely-sources.js';
import { Sources } from '../engine/sources/sources.js';
import { Deadline } from '../engine/tasks/deadline.js';
import type { OpenGateway } from '../engine/tasks/gateway.js';
import type { Sharing } from '../engine/workspace.js';
import { type Stores, Workspace, type WorkspaceSettings } from '../engine/workspace.js';
import type { Ledger } from '../history/gateways.js';
import { ModelBudget } from '../models/budget.js';
import type { Budget, Variable } from '../plan/plan.js';
import { spellDuration } from '../util/duration.js';
import { environment } from '../util/environment.js';
import { ignoreErrors } from '../util/owner.js';
import {
  asOfOption,
  cacheSizeOption,
  jobsOption,
  locateProject,
  memoryOption,
  type PipelineOptions,
  type Project,
  userFile,
} from './options.js';
import { isBucketPath, Paths, realPath } from './paths.js';
import { type PipelineFiles, type ReadFile, readOrganisation, readPipelineFiles } from './pipeline-files.js';
import { acquireProjectLock, type Release, tryProjectLock } from './project-lock.js';
import { loadSettings, settingsOrNone } from './settings.js';
import type { WatchList } from './watch-list.js';
import { WorkDirectory } from './work-directory.js';

export interface Engine {
  readonly workspace: Workspace;
  readonly sources: Sources;
}

export interface SessionExtras {
  readonly watched?: WatchList;
  /** A spec that is not on disk. */
  readonly subject?: PipelineFiles;
  /** Whether `budget.timeout` applies. Default: unless it is a trial. */
  readonly budgeted?: boolean;
  /** No task's result is taken from the cache. */
  readonly isBlind?: boolean;
  /** One that it shares with other sessions, in place of its spec's. */
  readonly modelBudget?: ModelBudget;
  /** In place of the proxy. */
  readonly openGateway?: OpenGateway;
}

export class CommandContext {
  readonly project: Project;
  subject: PipelineFiles;
  /** The pipeline's own name, once its spec has been read. */
  name: string | undefined;
  readonly organisation: ReadFile | undefined;
  readonly params: Readonly<Record<string, string>>;
  readonly asOf: string;
  readonly jobs: number;
  readonly state: WorkDirectory;
  readonly appends: AppendLog;
  /** Those of the pipelines opened so far. */
  secrets = new Secrets([]);
  /** Where the calls of commands are recorded, if this command keeps a trace. */
  ledger: Ledger | undefined;
  sharing: Sharing | undefined;
  readonly #confined: boolean;
  readonly #memory: number | undefined;
  readonly #cacheSize: number;
  readonly #isOnDisk: boolean;
  readonly #stores: Stores;
  readonly #deadline: Deadline;
  readonly #hashing: Deadline;
  #started = performance.now();
  readonly #workspaces: Workspace[] = [];
  readonly #watched: WatchList | undefined;
  readonly #budgeted: boolean;
  readonly #openGateway: OpenGateway | undefined;
  #retries: RetryBudget | undefined;
  #models: Promise<ModelBudget> | undefined;
  #release: Release | undefined;
  #temporaryState: string | undefined;

  /** A `trial` keeps no task's result, publishes nothing, and works in a folder that cannot be written. */
  constructor(
    options: PipelineOptions,
    readonly trial: boolean,
    { watched, subject, budgeted = !trial, isBlind, openGateway, modelBudget }: SessionExtras = {},
  ) {
    this.#watched = watched;
    this.#openGateway = openGateway;
    this.#models = modelBudget && Promise.resolve(modelBudget);
    this.#budgeted = budgeted;
    this.project = locateProject(options);
    this.#confined = options.noSandbox !== true;
    this.asOf = asOfOption(options);
    this.jobs = jobsOption(options);
    this.#memory = memoryOption(options);
    this.#cacheSize = cacheSizeOption();
    this.#isOnDisk = subject === undefined;
    this.params = Object.fromEntries(
      Object.entries(options.params ?? {}).map(([name, value]) => [name, String(value)]),
    );
    this.subject = subject ?? readPipelineFiles(this.project.spec, watched);
    this.organisation = readOrganisation(options, watched);
    this.state = this.#openState();
    this.appends = new AppendLog(this.state.layout);
    this.#deadline = new Deadline(
      options.signal,
      () => new Aborted(error('interrupted', 'the run was interrupted, and nothing was published')),
    );
    this.#hashing = new Deadline(this.signal);
    const digests = new FileDigests(this.state, this.#hashing.signal);
    this.#stores = {
      digests,
      sourceCache: new Cache(this.state, digests, false),
      taskCache: new Cache(this.state, digests, trial, isBlind),
    };
  }

  get signal(): AbortSignal {
    return this.#deadline.signal;
  }

  get digests(): FileDigests {
    return this.#stores.digests;
  }

  /** Waits until no other run is changing the project. The wait is no part of the time budget. */
  async claim(onWait: (pid: number) => void): Promise<Diagnostic[]> {
    if (this.#temporaryState) return [];
    let hasWaited = false;
    this.#release = await acquireProjectLock(
      this.state.layout,
      (pid) => {
        hasWaited = true;
        onWait(pid);
      },
      this.signal,
    );
    if (hasWaited) this.#started = performance.now();
    if (hasWaited && this.#isOnDisk) this.subject = readPipelineFiles(this.project.spec, this.#watched);
    return recoverPublish(this.state.layout, 'undo');
  }

  /** Hashes large sources beside the compiler. */
  hashAhead(): void {
    this.#stores.digests.prefetch(likelySources(this.subject.file.bytes.toString(), this.project.root));
  }

  /** For a command that only looks, and so waits for nobody. */
  async recover(): Promise<void> {
    const release = existsSync(this.state.layout.journal) && tryProjectLock(this.state.layout);
    if (typeof release !== 'function') return;
    try {
      await recoverPublish(this.state.layout, 'wait');
    } finally {
      release();
    }
  }

  /** Starts the run's clock too, as the budget is first known here. `organisationPaths` are as that policy wrote them. */
  openEngine(
    { file }: PipelineFiles,
    { policy, budget, variables, unset, secrets }: PipelineSettings,
    organisationPaths: readonly string[] | undefined,
  ): Engine {
    if (budget.timeoutMs !== undefined && this.#budgeted) {
      const message = `the run's time budget of ${spellDuration(budget.timeoutMs)} is used up`;
      const reason = new Aborted(
        error(
          'budget-exceeded',
          message,
          undefined,
          'raise budget.timeout; finished tasks are cached, so the next run goes on from there',
        ),
      );
      this.#deadline.endAfter(budget.timeoutMs - (performance.now() - this.#started), reason);
    }
    this.secrets = new Secrets(
      [...this.secrets.values, ...secrets.flatMap((name) => environment()[name] || [])],
      file.bytes.toString(),
    );
    const paths = new Paths({
      root: dirname(file.path),
      shownRoot: dirname(file.shown),
      extra: policy.paths,
      organisation: organisationPaths?.map((path) =>
        isBucketPath(path) ? path : realPath(userFile(path, dirname(this.organisation?.path ?? '')).path),
      ),
      variables,
      unset,
      watched: this.#watched,
    });
    return this.#open({
      state: this.state,
      paths,
      variables,
      asOf: this.asOf,
      jobs: this.jobs,
      memory: this.#memory,
      trial: this.trial,
      confined: this.#confined,
      secrets: this.secrets,
      secretNames: secrets,
      sharing: this.sharing,
      openGateway:
        this.#openGateway ??
        (async (wanted) =>
          (await import('../history/gateways.js')).openGateway(
            wanted,
            this.project,
            await this.modelBudget(budget),
            this.ledger,
            (value) => this.secrets.maskAll(value),
          )),
      signal: this.signal,
    });
  }

  /** Locking and running draw on one budget. */
  retryBudget({ retries }: Budget): RetryBudget {
    this.#retries ??= new RetryBudget(retries);
    return this.#retries;
  }

  /** Mistakes in the settings matter here only if a cost must be kept. Otherwise the end of the run warns of them. */
  modelBudget(budget: Budget): Promise<ModelBudget> {
    this.#models ??= (async () => {
      const settings = await (budget.cost === undefined
        ? settingsOrNone(this.project, [])
        : loadSettings(this.project));
      const { pricing } = await import('../models/prices.js');
      return new ModelBudget(budget, pricing(settings.prices ?? new Map()));
    })();
    return this.#models;
  }

  /** The same project with other values for its parameters. */
  reopen({ workspace: { settings } }: Engine, variables: readonly Variable[]): Engine {
    return this.#open({ ...settings, variables, paths: settings.paths.withValues(variables) });
  }

  async close(): Promise<void> {
    this.#deadline.close();
    this.#hashing.endAfter(0, new Error('the command has ended'));
    await this.sharing?.close();
    for (const workspace of this.#workspaces) await workspace.close();
    // These only save time and space, and a full disk must not hide how the command ended.
    ignoreErrors(() => this.#stores.digests.save());
    if (this.#release && !this.trial && this.state.hasGrown) ignoreErrors(() => prune(this.state, this.#cacheSize));
    ignoreErrors(() => this.state.close());
    if (!this.appends.isUsed) ignoreErrors(() => this.#release?.());
    if (this.#temporaryState) rmSync(this.#temporaryState, { recursive: true, force: true });
  }

  /** Ends a run that appends. It keeps the project lock until now, or a waiting run would take it for one that was killed. */
  acknowledge(exitCode: number): void {
    ignoreErrors(() => this.#release?.());
    if (exitCode === 0) ignoreErrors(() => this.appends.acknowledge());
  }

  #open(settings: WorkspaceSettings): Engine {
    const workspace = new Workspace(settings, this.#stores);
    this.#workspaces.push(workspace);
    return { workspace, sources: new Sources(workspace) };
  }

  #openState(): WorkDirectory {
    try {
      return new WorkDirectory(this.project.stateDir);
    } catch (thrown) {
      if (!this.trial) throw thrown;
      this.#temporaryState = realPath(mkdtempSync(join(tmpdir(), 'forge-')));
      return new WorkDirectory(this.#temporaryState);
    }
  }
}

export async function inTrial<T>(options: PipelineOptions, work: (session: CommandContext) => Promise<T>): Promise<T> {
  const session = new CommandContext(options, true);
  try {
    await session.recover();
    const report = await work(session);
    return session.secrets.maskAll(report);
  } catch (thrown) {
    throw thrown instanceof Failure ? new Failure(session.secrets.maskAll(thrown.diagnostics)) : thrown;
  } finally {
    await session.close();
  }
}
