// The one way to run tasks: from the cache or afresh, with their retries and assertions, reported as events.
import {
  Aborted,
  asWarning,
  type Diagnostic,
  diagnosticsOf,
  error,
  Failure,
  hasErrors,
} from '../diagnostics/diagnostic.js';
import type { Emit, EventBody, TaskResult } from '../events/events.js';
import type { Task } from '../plan/plan.js';
import { schedule } from '../util/schedule.js';
import { type AttemptResult, tryOnce, tryUntilPassed } from './attempts.js';
import { widthFor } from './concurrency.js';
import type { Input, TaskInputs } from './input.js';
import type { Services } from './services.js';
import { type Fingerprint, whyItRuns } from './tasks/fingerprint.js';
import type { TaskOutput, TaskWork } from './tasks/work.js';
import { workFor } from './tasks/work-for.js';

export interface RunnerOptions {
  readonly emit: Emit;
  /** Says what would run, and runs nothing. */
  readonly dryRun?: boolean;
  readonly force?: boolean;
  readonly keepGoing?: boolean;
  readonly verbose?: boolean;
  /** With `warn`, queries and templates may still read the rows, so that they can be looked at. No command may. */
  readonly failedAssertions: 'fail' | 'warn';
  /** What each task last ran with, which explains a run and never decides one. The runner keeps it up to date. */
  readonly fingerprints?: Map<string, Fingerprint>;
  /** Events of the attempts that were made before the plan was ready. Each is emitted when its task is reached. */
  readonly earlyEvents?: EventBody[];
  /** Failing here fails the task. */
  readonly onPassed?: (task: Task, result: TaskOutput) => Promise<void>;
}

type Outcome = Omit<TaskResult, 'duration_ms'>;

const skipped = (reason: string): Outcome => ({ status: 'skipped', rows: null, attempts: 0, reason });

const WITHDRAWN = new Error('the task was taken back from the queue');

export class TaskRunner {
  /** The sources, and the results that later tasks may read. */
  readonly inputs: Map<string, Input>;
  /** The last attempt of each task that had one. */
  readonly attempts = new Map<string, AttemptResult>();
  /** Why each command that was due did not start. */
  readonly refusals: Diagnostic[] = [];
  /** The first task that failed. */
  failed: string | undefined;
  readonly #context: TaskInputs;
  /** For each task that failed an assertion or is computed from one that did, that failure. */
  readonly #failedAssertions = new Map<string, Diagnostic>();
  #active = 0;
  #changedInput: Failure | undefined;

  constructor(
    context: TaskInputs,
    private readonly services: Services,
    private readonly options: RunnerOptions,
  ) {
    this.inputs = new Map(context.inputs);
    this.#context = { ...context, inputs: this.inputs };
  }

  /** A task's failure is reported as events. This throws only if an input changed or the command was stopped. */
  async run(tasks: readonly Task[]): Promise<void> {
    await schedule(tasks, widthFor(this.services), (task) => this.#visit(task));
    this.services.workers?.resume();
    if (this.#changedInput) throw this.#changedInput;
  }

  async #visit(task: Task): Promise<void> {
    const { executors, workers } = this.services;
    const start = performance.now();
    executors.cores.activeTasks = ++this.#active;
    const outcome = this.#reasonToSkip(task) ?? (await this.#runTask(task));
    executors.cores.activeTasks = Math.max(1, --this.#active);
    if (outcome.status === 'failed' && this.failed === undefined) {
      this.failed = task.name;
      if (!this.options.keepGoing) workers?.withdraw(WITHDRAWN);
    }
    const duration_ms = Math.round(performance.now() - start);
    this.options.emit({ type: 'task-finished', task: task.name, ...outcome, duration_ms });
  }

  #reasonToSkip({ dependsOn }: Task): Outcome | undefined {
    const { dryRun, keepGoing } = this.options;
    if (this.services.signal.aborted) return skipped('the run was stopped');
    const missing = dependsOn.find((name) => !this.inputs.has(name));
    if (missing !== undefined)
      return dryRun ? { ...skipped(`after ${missing}`), would_run: true } : skipped(`${missing} did not pass`);
    const hasStopped = this.#changedInput || (this.failed !== undefined && !keepGoing);
    return hasStopped ? skipped(`${this.failed} failed`) : undefined;
  }

  /** The rules on side effects: why this task, if it is a command, may not start. */
  #refusalOf({ name, body, place }: Task): Diagnostic | undefined {
    if (body.kind !== 'command' || this.options.dryRun) return undefined;
    const failure = this.#failedAssertions.get(name);
    if (failure) {
      const message = `${name} is not started, as an assertion before it fails: ${failure.message}`;
      return { ...failure, message, task: name };
    }
    // Without a sandbox every command can reach a model, and the user has asked for that.
    const { network, executors } = this.services;
    const isRefused = body.network
      ? network !== 'allowed'
      : body.models && network === 'refused' && executors.machine.confined;
    if (!isRefused) return undefined;
    const message = `${name} is not started, as it ${body.network ? 'uses the network' : 'calls a model'}`;
    return { ...error('network-needed', message, place, 'pass --allow-network to start it'), task: name };
  }

  #refuse(refusal: Diagnostic): Outcome {
    this.refusals.push(refusal);
    return skipped(refusal.message);
  }

  async #runTask(task: Task): Promise<Outcome> {
    const { force, dryRun, emit, fingerprints, onPassed } = this.options;
    const { name, body } = task;
    const [failure] = task.dependsOn.flatMap((each) => this.#failedAssertions.get(each) ?? []);
    if (failure) this.#failedAssertions.set(name, failure);
    const refusal = this.#refusalOf(task);
    // Looking in the cache needs the command's secrets, and a command that is never cached would look in vain.
    if (refusal && body.kind === 'command' && !body.cached) return this.#refuse(refusal);
    let outcome: Outcome = { status: 'failed', rows: null, attempts: 0 };
    try {
      const work = await workFor(task, this.#context, this.services);
      const cached = force && !work.isNew ? undefined : await work.cached();
      if (refusal && !cached) return this.#refuse(refusal);
      work.emitInputs(emit);
      if (dryRun)
        return cached && !work.isNew
          ? this.#wouldReuse(task, cached)
          : { ...skipped(this.#whyItRuns(task, work)), would_run: true };

      const attempt = await this.#attempt(task, work, cached, (reason) => {
        outcome = { ...outcome, attempts: 1, reason };
        emit({ type: 'task-started', task: name, reason });
      });
      const { result, attempts, assertions } = attempt;
      this.attempts.set(name, attempt);
      outcome = {
        ...outcome,
        attempts,
        rows: result?.rows ?? null,
        digest: result?.digest,
        content_digest: result?.content,
      };
      if (result) fingerprints?.set(name, work.fingerprint);
      for (const each of assertions) emit({ type: 'assertion-checked', task: name, ...each.result });
      const diagnostics = this.#tolerating(task, attempt);
      if (!result || hasErrors(diagnostics)) throw new Failure(diagnostics);
      this.#report(task, diagnostics);
      if (this.failed === undefined) await onPassed?.(task, result);
      this.inputs.set(name, result);
      return { ...outcome, status: attempts > 0 ? 'ran' : 'cached' };
    } catch (thrown) {
      if (thrown === WITHDRAWN) return skipped(`${this.failed} failed`);
      const diagnostics = diagnosticsOf(thrown);
      if (diagnostics.some(({ code }) => code === 'input-changed')) this.#changedInput = new Failure(diagnostics);
      // What stops the whole run is reported once, by the run.
      else if (!(thrown instanceof Aborted)) this.#report(task, diagnostics);
      return outcome;
    }
  }

  async #attempt(
    task: Task,
    work: TaskWork,
    cached: TaskOutput | undefined,
    onStart: (reason: string) => void,
  ): Promise<AttemptResult> {
    const { emit, verbose } = this.options;
    const attempt = { task, work, context: this.#context, services: this.services, emit, verbose };
    if (!cached) {
      onStart(this.#whyItRuns(task, work));
      return tryUntilPassed(attempt);
    }
    const checked = await tryOnce(attempt, 0, cached);
    // A command that may be retried gets its chance to pass an assertion that its cached result fails.
    const mayRetry = task.body.kind === 'command' && (task.retries ?? 0) > 0 && !this.#refusalOf(task);
    if (mayRetry && hasErrors(checked.diagnostics)) {
      onStart('its cached result fails an assertion');
      return tryUntilPassed(attempt);
    }
    if (!work.isNew) return checked;
    // The current command computed the result for the compiler or the planner, so the task counts as having run.
    onStart(this.#whyItRuns(task, work));
    return { ...checked, attempts: this.#emitEarlyEvents(task) };
  }

  /** Gives the number of attempts. */
  #emitEarlyEvents({ name }: Task): number {
    let attempts = 1;
    for (const event of this.options.earlyEvents ?? []) {
      if ((event.type !== 'command-finished' && event.type !== 'attempt-failed') || event.task !== name) continue;
      this.options.emit(event);
      attempts = event.attempt;
    }
    return attempts;
  }

  /** The attempt's diagnostics, with failed assertions as warnings where the options say so and there are rows to read. */
  #tolerating({ name, columns }: Task, { result, diagnostics }: AttemptResult): readonly Diagnostic[] {
    const failure = diagnostics.find(({ code, severity }) => code === 'assertion-failed' && severity === 'error');
    const isReadable = result !== undefined && (result.rows !== null || columns.length === 0);
    if (!failure || !isReadable || this.options.failedAssertions === 'fail') return diagnostics;
    this.#failedAssertions.set(name, failure);
    return diagnostics.map((each) => asWarning(each));
  }

  #whyItRuns({ name, body }: Task, { fingerprint }: TaskWork): string {
    if (this.options.force) return '--force';
    if (body.kind === 'command' && !body.cached) return body.network ? 'it uses the network' : 'it has cache: false';
    return whyItRuns(this.options.fingerprints?.get(name), fingerprint);
  }

  #wouldReuse({ name }: Task, result: TaskOutput): Outcome {
    this.inputs.set(name, result);
    return { status: 'cached', rows: result.rows, attempts: 0, digest: result.digest, would_run: false };
  }

  #report(task: Task, diagnostics: readonly Diagnostic[]): void {
    for (const diagnostic of diagnostics)
      this.options.emit({ type: 'diagnostic', diagnostic: { ...diagnostic, task: task.name } });
  }
}

export interface TaskResults extends Pick<TaskRunner, 'inputs' | 'refusals'> {
  readonly warnings: readonly Diagnostic[];
}

/** Runs tasks for their results alone, and fails with their errors. A command that may not start is left out, with what reads it. */
export async function runForResults(
  tasks: readonly Task[],
  inputs: TaskInputs['inputs'],
  services: Services,
  { failedAssertions, emit }: Pick<RunnerOptions, 'failedAssertions'> & { readonly emit?: Emit },
): Promise<TaskResults> {
  const diagnostics: Diagnostic[] = [];
  const runner = new TaskRunner({ inputs, variables: services.variables, asOf: services.asOf }, services, {
    failedAssertions,
    emit(event): void {
      if (event.type === 'diagnostic') diagnostics.push(event.diagnostic);
      else emit?.(event);
    },
  });
  await runner.run(tasks);
  services.signal.throwIfAborted();
  if (hasErrors(diagnostics)) throw new Failure(diagnostics);
  return { inputs: runner.inputs, refusals: runner.refusals, warnings: diagnostics };
}

/** For a caller that needs every task. */
export function requireAll(results: TaskResults): TaskResults {
  if (results.refusals.length > 0) throw new Failure(results.refusals);
  return results;
}
