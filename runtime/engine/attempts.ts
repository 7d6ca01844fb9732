// Gets a task a result that passes its assertions, trying a command again while its budgets allow.

import { setTimeout as sleep } from 'node:timers/promises';
import { type Diagnostic, error, Failure } from '../diagnostics/diagnostic.js';
import { counted } from '../diagnostics/wording.js';
import type { Emit } from '../events/events.js';
import type { Task } from '../plan/plan.js';
import { type CheckedAssertion, checkAssertions } from './assertions.js';
import type { Context } from './input.js';
import { taskDeadline } from './tasks/deadline.js';
import type { Result, Workable } from './tasks/work.js';
import type { Workspace } from './workspace.js';

const DEFAULT_BACKOFF_MS = 500;
const BACKOFF_MS_AT_MOST = 60_000;

/** What another attempt might not run into. */
const MAY_PASS: ReadonlySet<string> = new Set([
  'command-failed',
  'task-timeout',
  'assertion-failed',
  'output-unfit',
  'limit-breached',
]);

/** The retries that all the tasks of a run share. */
export class RetryBudget {
  #used = 0;

  constructor(private readonly total: number | undefined) {}

  /** Takes one before the attempt, so that tasks side by side cannot overshoot. Gives the error where none is left. */
  take(): Diagnostic | undefined {
    if (this.total === undefined || this.#used++ < this.total) return undefined;
    return error(
      'budget-exceeded',
      `the run's budget of ${counted(this.total, 'retry').replace('retrys', 'retries')} is used up`,
      undefined,
      'raise budget.retries',
    );
  }
}

export interface AttemptResult {
  readonly attempts: number;
  /** Present even where it failed an assertion. */
  readonly result?: Result;
  readonly judged: readonly CheckedAssertion[];
  readonly diagnostics: readonly Diagnostic[];
}

export interface AttemptContext {
  readonly task: Task;
  readonly work: Workable;
  readonly context: Context;
  readonly workspace: Workspace;
  readonly budget: RetryBudget;
  readonly emit: Emit;
  readonly verbose: boolean;
}

/** With a `cached` result, only the assertions are evaluated. */
export async function tryOnce(
  { task, work, context, workspace, emit, verbose }: Omit<AttemptContext, 'budget'>,
  number: number,
  cached?: Result,
): Promise<AttemptResult> {
  const deadline = taskDeadline(task, workspace.settings.signal);
  const { signal } = deadline;
  let result = cached;
  try {
    const onOutput = (stream: 'stdout' | 'stderr', text: string): void =>
      emit({ type: 'command-output', task: task.name, stream, text });
    result ??= await work.compute({ number, signal, emit, onOutput: verbose ? onOutput : undefined });
    const judged = await checkAssertions(task, result, { ...context, signal }, workspace);
    return {
      attempts: number,
      result,
      judged,
      diagnostics: [...result.warnings, ...judged.flatMap(({ diagnostic }) => diagnostic ?? [])],
    };
  } catch (thrown) {
    if (!(thrown instanceof Failure)) throw thrown;
    return { attempts: number, result, judged: [], diagnostics: thrown.diagnostics };
  } finally {
    deadline.close();
  }
}

export async function tryUntilPassed(trying: AttemptContext): Promise<AttemptResult> {
  const { task, work, budget, emit, workspace } = trying;
  const { signal } = workspace.settings;
  const retries = task.body.kind === 'command' ? (task.retries ?? 0) : 0;
  for (let number = 1; ; number++) {
    const tried = await tryOnce(trying, number);
    const errors = tried.diagnostics.filter(({ severity }) => severity === 'error');
    if (errors.length === 0) await work.accept();
    if (errors.length === 0 || number > retries || !errors.every(({ code }) => MAY_PASS.has(code))) return tried;
    const refusal = budget.take();
    if (refusal) return { ...tried, diagnostics: [...tried.diagnostics, refusal] };
    const first = task.backoffMs ?? DEFAULT_BACKOFF_MS;
    const wait = Math.min(first * 2 ** (number - 1), Math.max(first, BACKOFF_MS_AT_MOST));
    emit({ type: 'attempt-failed', task: task.name, attempt: number, diagnostics: errors, retry_in_ms: wait });
    await sleep(wait, undefined, { signal }).catch(() => signal.throwIfAborted());
  }
}
