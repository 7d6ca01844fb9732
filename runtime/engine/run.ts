// Runs a plan: write, audit, then publish. It reports through events alone.

import { Aborted, type Diagnostic, diagnosticsOf, Failure, hasErrors } from '../diagnostics/diagnostic.js';
import type { Emit, TaskResult } from '../events/events.js';
import type { Plan, Task } from '../plan/plan.js';
import { digestOf } from '../util/digest.js';
import { type RetryBudget, tryOnce, tryUntilPassed } from './attempts.js';
import type { Context, Input } from './input.js';
import type { AppendLog } from './outputs/append-log.js';
import { announceFiles, publishRun } from './outputs/publish-run.js';
import { type Staged, stage } from './outputs/staging.js';
import type { Target } from './outputs/targets.js';
import { schedule } from './scheduler.js';
import { labelOf } from './sources/files.js';
import type { Sources } from './sources/sources.js';
import { type Fingerprint, whyItRuns } from './tasks/fingerprint.js';
import type { Result } from './tasks/work.js';
import { workFor } from './tasks/work-for.js';
import type { Workspace } from './workspace.js';

export interface RunOptions {
  /** Tells this pipeline's history from that of others which share the state folder. */
  readonly historyKey: string;
  readonly force: boolean;
  readonly keepGoing: boolean;
  readonly verbose: boolean;
  /** In a trial workspace: runs the tasks all the same, and tells of the outputs that it would publish. */
  readonly isRehearsal?: boolean;
  readonly appends?: AppendLog;
  readonly retries: RetryBudget;
  readonly emit: Emit;
}

type Outcome = Omit<TaskResult, 'duration_ms'>;

const skipped = (reason: string): Outcome => ({ status: 'skipped', rows: null, attempts: 0, reason });

const WITHDRAWN = new Error('the task was taken back from the queue');

class Run {
  /** The sources, and the tasks that have passed. */
  readonly inputs = new Map<string, Input>();
  /** What each task last ran with. It only explains, and never decides, a run. */
  readonly #history: Map<string, Fingerprint>;
  readonly #targets = new Map<string, Target[]>();
  readonly #staged = new Map<Target, Staged>();
  #historyChanged = false;
  #active = 0;
  /** The first task that failed. */
  #failed: string | undefined;
  #changedInput: Failure | undefined;

  constructor(
    private readonly plan: Plan,
    private readonly targets: readonly Target[],
    private readonly workspace: Workspace,
    private readonly options: RunOptions,
  ) {
    this.#history = new Map(workspace.settings.state.read<[string, Fingerprint][]>(options.historyKey));
    for (const target of targets)
      this.#targets.set(target.output.task, [...(this.#targets.get(target.output.task) ?? []), target]);
  }

  async run(sources: Sources): Promise<void> {
    const { emit, historyKey } = this.options;
    const { paths, state, trial } = this.workspace.settings;
    for (const source of this.plan.sources) {
      const files = (await sources.files(source)).map((file) => ({ path: labelOf(file, paths), digest: file.digest }));
      emit({ type: 'source-found', source: source.name, files });
      const [reader, other] = this.plan.tasks.filter(({ dependsOn }) => dependsOn.includes(source.name));
      const input = await sources.input(
        source,
        !other &&
          !reader?.partition &&
          !this.workspace.workers &&
          !reader?.assertions.some(({ tables }) => tables.includes(source.name)),
      );
      for (const diagnostic of [...input.warnings, ...input.news()]) emit({ type: 'diagnostic', diagnostic });
      this.inputs.set(source.name, input);
    }
    await this.workspace.databases.close();
    await schedule(this.plan.tasks, this.workspace.width, (task) => this.#visit(task));
    // The run may start over.
    this.workspace.workers?.resume();
    if (this.#changedInput) throw this.#changedInput;
    if (this.#historyChanged && !trial) state.write(historyKey, [...this.#history]);
    await this.workspace.requireNoSignal();
    const { appends, isRehearsal } = this.options;
    if (isRehearsal) announceFiles([...this.#staged.values()], this.workspace, emit);
    else if (this.#failed === undefined && !trial && appends) {
      const key = digestOf([historyKey, this.workspace.settings.variables]);
      const { plan, targets, inputs } = this;
      const passed = { outputs: plan.outputs, targets, results: inputs, staged: this.#staged, key, appends };
      await publishRun(passed, this.workspace, emit);
    }
  }

  get #isDry(): boolean {
    return this.workspace.settings.trial && !this.options.isRehearsal;
  }

  async #visit(task: Task): Promise<void> {
    const start = performance.now();
    this.workspace.cores.contenders = ++this.#active;
    const outcome = this.#reasonToSkip(task) ?? (await this.#attempt(task));
    this.workspace.cores.contenders = Math.max(1, --this.#active);
    if (outcome.status === 'failed' && this.#failed === undefined) {
      this.#failed = task.name;
      if (!this.options.keepGoing) this.workspace.workers?.withdraw(WITHDRAWN);
    }
    this.options.emit({
      type: 'task-finished',
      task: task.name,
      ...outcome,
      duration_ms: Math.round(performance.now() - start),
    });
  }

  #reasonToSkip({ dependsOn }: Task): Outcome | undefined {
    const { signal } = this.workspace.settings;
    if (signal.aborted) return skipped('the run was stopped');
    const missing = dependsOn.find((name) => !this.inputs.has(name));
    if (missing !== undefined)
      return this.#isDry ? { ...skipped(`after ${missing}`), would_run: true } : skipped(`${missing} did not pass`);
    return this.#changedInput || (this.#failed !== undefined && !this.options.keepGoing)
      ? skipped(`${this.#failed} failed`)
      : undefined;
  }

  async #attempt(task: Task): Promise<Outcome> {
    const {
      workspace,
      options: { force, emit, verbose },
    } = this;
    const { variables, asOf, signal } = workspace.settings;
    const context: Context = { inputs: this.inputs, variables, asOf };
    let outcome: Outcome = { status: 'failed', rows: null, attempts: 0 };
    try {
      const work = await workFor(task, context, workspace);
      const trying = { task, work, context, workspace, budget: this.options.retries, emit, verbose };
      const cached = force && !work.isNew ? undefined : await work.cached();
      const reason = force ? '--force' : this.#whyItRuns(task, work.fingerprint);
      work.announce(emit);
      if (this.#isDry)
        return cached && !work.isNew ? this.#wouldReuse(task, cached) : { ...skipped(reason), would_run: true };

      let tried = cached && (await tryOnce(trying, work.isNew ? 1 : 0, cached));
      // A command that may be retried gets its chance to pass an assertion that its cached result fails.
      const triesAgain =
        tried && hasErrors(tried.diagnostics) && task.body.kind === 'command' && (task.retries ?? 0) > 0;
      if (!tried || triesAgain || work.isNew) {
        outcome = { ...outcome, attempts: 1, reason: triesAgain ? 'its cached result fails an assertion' : reason };
        emit({ type: 'task-started', task: task.name, reason: outcome.reason ?? reason });
      }
      if (!tried || triesAgain) tried = await tryUntilPassed(trying);
      const { result, attempts, judged, diagnostics } = tried;
      outcome = {
        ...outcome,
        attempts,
        rows: result?.rows ?? null,
        digest: result?.digest,
        content_digest: result?.content,
      };
      if (result) this.#remember(task, work.fingerprint);
      for (const each of judged) emit({ type: 'assertion-checked', task: task.name, ...each.result });
      if (!result || hasErrors(diagnostics)) throw new Failure(diagnostics);
      this.#report(task, diagnostics);

      for (const target of this.#targets.get(task.name) ?? []) {
        if (this.#failed === undefined && target.part === undefined)
          this.#staged.set(target, await stage(target, result, workspace, signal));
      }
      this.inputs.set(task.name, result);
      return { ...outcome, status: attempts > 0 ? 'ran' : 'cached' };
    } catch (thrown) {
      if (thrown === WITHDRAWN) return skipped(`${this.#failed} failed`);
      const diagnostics = diagnosticsOf(thrown);
      if (diagnostics.some(({ code }) => code === 'input-changed')) this.#changedInput = new Failure(diagnostics);
      // What stops the whole run is reported once, by the run.
      else if (!(thrown instanceof Aborted)) this.#report(task, diagnostics);
      return outcome;
    }
  }

  #whyItRuns({ name, body }: Task, fingerprint: Fingerprint): string {
    if (body.kind === 'command' && !body.cached) return body.network ? 'it uses the network' : 'it has cache: false';
    return whyItRuns(this.#history.get(name), fingerprint);
  }

  #wouldReuse({ name }: Task, result: Result): Outcome {
    this.inputs.set(name, result);
    return { status: 'cached', rows: result.rows, attempts: 0, digest: result.digest, would_run: false };
  }

  #remember({ name }: Task, fingerprint: Fingerprint): void {
    this.#historyChanged ||= digestOf(this.#history.get(name) ?? null) !== digestOf(fingerprint);
    this.#history.set(name, fingerprint);
  }

  #report(task: Task, diagnostics: readonly Diagnostic[]): void {
    for (const diagnostic of diagnostics)
      this.options.emit({ type: 'diagnostic', diagnostic: { ...diagnostic, task: task.name } });
  }
}

/** In a trial workspace this is a dry run: it says what would run, and runs nothing. Gives the tables that passed. */
export async function runPlan(
  plan: Plan,
  targets: readonly Target[],
  sources: Sources,
  workspace: Workspace,
  options: RunOptions,
): Promise<ReadonlyMap<string, Input>> {
  const run = new Run(plan, targets, workspace, options);
  await run.run(sources);
  return run.inputs;
}

/** For a trial workspace: runs every task that it can, and tells of the outputs that it would publish. */
export const REHEARSAL = { historyKey: 'unused', keepGoing: true, verbose: false, isRehearsal: true } as const;
