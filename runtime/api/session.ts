// One command's hold on a pipeline: its state folder, its time limit, and its plan once loaded.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import type { Setting } from '../compiler/host.js';
import { Aborted, error } from '../diagnostics/diagnostic.js';
import { Deadline } from '../engine/deadline.js';
import { Paths, realPath } from '../engine/paths.js';
import { Sources } from '../engine/sources.js';
import { State } from '../engine/state.js';
import type { WatchList } from '../engine/watch-list.js';
import { Workspace } from '../engine/workspace.js';
import { spellDuration } from '../plan/duration.js';
import { readSourceBytes } from '../spec/source-text.js';
import {
  asOfOption,
  jobsOption,
  locateProject,
  type PipelineOptions,
  type Project,
  type UserFile,
  userFile,
} from './options.js';

export interface Engine {
  readonly workspace: Workspace;
  readonly sources: Sources;
}

export interface ReadFile extends UserFile {
  readonly bytes: Buffer;
}

export class Session {
  readonly project: Project;
  readonly spec: ReadFile;
  readonly organisation: ReadFile | undefined;
  readonly params: Readonly<Record<string, string>>;
  readonly asOf: string;
  readonly jobs: number;
  readonly state: State;
  readonly #deadline: Deadline;
  readonly #started = performance.now();
  readonly #workspaces: Workspace[] = [];
  #temporaryState: string | undefined;

  /** A `trial` keeps no task's result, publishes nothing, and works in a folder that cannot be written. */
  constructor(
    options: PipelineOptions,
    readonly trial: boolean,
    private readonly watched?: WatchList,
  ) {
    this.project = locateProject(options);
    this.asOf = asOfOption(options);
    this.jobs = jobsOption(options);
    this.params = Object.fromEntries(
      Object.entries(options.params ?? {}).map(([name, value]) => [name, String(value)]),
    );
    const read = (file: UserFile, help: string): ReadFile => {
      watched?.addFile(file.path);
      return { ...file, bytes: readSourceBytes(file.path, file.shown, undefined, help) };
    };
    this.spec = read(this.project.spec, 'name the pipeline file, or run `forge init` to start one');
    const policy = options.policy ?? (process.env.FORGE_POLICY || undefined);
    this.organisation =
      policy === undefined ? undefined : read(userFile(policy, options.cwd), 'check --policy and FORGE_POLICY');
    this.state = this.#openState();
    this.#deadline = new Deadline(
      options.signal,
      () => new Aborted(error('interrupted', 'the run was interrupted, and nothing was published')),
    );
  }

  get signal(): AbortSignal {
    return this.#deadline.signal;
  }

  /** Starts the run's clock too, as the budget is first known here. `organisationPaths` are as that policy wrote them. */
  openEngine({ policy, budget, variables, unset }: Setting, organisationPaths: readonly string[] | undefined): Engine {
    if (budget.timeoutMs !== undefined && !this.trial) {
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
    const paths = new Paths({
      root: this.project.root,
      shownRoot: dirname(this.spec.shown),
      extra: policy.paths,
      organisation: organisationPaths?.map((path) =>
        realPath(userFile(path, dirname(this.organisation?.path ?? '')).path),
      ),
      variables,
      unset,
      watched: this.watched,
    });
    const workspace = new Workspace({
      state: this.state,
      paths,
      variables,
      asOf: this.asOf,
      jobs: this.jobs,
      trial: this.trial,
      signal: this.signal,
    });
    this.#workspaces.push(workspace);
    return { workspace, sources: new Sources(workspace) };
  }

  async close(): Promise<void> {
    this.#deadline.close();
    for (const workspace of this.#workspaces) await workspace.close();
    this.state.close();
    if (this.#temporaryState) rmSync(this.#temporaryState, { recursive: true, force: true });
  }

  #openState(): State {
    try {
      return new State(this.project.stateDir);
    } catch (thrown) {
      if (!this.trial) throw thrown;
      this.#temporaryState = realPath(mkdtempSync(join(tmpdir(), 'forge-')));
      return new State(this.#temporaryState);
    }
  }
}

export async function inTrial<T>(options: PipelineOptions, work: (session: Session) => Promise<T>): Promise<T> {
  const session = new Session(options, true);
  try {
    return await work(session);
  } finally {
    await session.close();
  }
}
