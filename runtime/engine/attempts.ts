// Computes a task and checks its assertions. A command is retried while its budgets allow.

import { setTimeout as sleep } from 'node:timers/promises';
import { type Diagnostic, Failure } from '../diagnostics/diagnostic.js';
import type { Emit } from '../events/events.js';
import type { Task } from '../plan/plan.js';
import { type CheckedAssertion, checkAssertions } from './assertions.js';
import type { TaskInputs } from './input.js';
import type { Services } from './services.js';
import { taskDeadline } from './tasks/deadline.js';
import type { TaskOutput, TaskWork } from './tasks/work.js';

const DEFAULT_BACKOFF_MS = 500;
const BACKOFF_MS_AT_MOST = 60_000;

/** The errors that another attempt might not have. */
const TRANSIENT_ERRORS: ReadonlySet<string> = new Set([
  'command-failed',
  'task-timeout',
  'assertion-failed',
  'output-unfit',
  'limit-breached',
]);

export interface AttemptResult {
  readonly attempts: number;
  /** Present even where it failed an assertion. */
  readonly result?: TaskOutput;
  readonly assertions: readonly CheckedAssertion[];
  readonly diagnostics: readonly Diagnostic[];
}

export interface AttemptContext {
  readonly task: Task;
  readonly work: TaskWork;
  readonly context: TaskInputs;
  readonly services: Services;
  readonly emit: Emit;
  readonly verbose?: boolean;
}

/** With a `cached` result, only the assertions are evaluated. */
export async function tryOnce(
  { task, work, context, services, emit, verbose }: AttemptContext,
  number: number,
  cached?: TaskOutput,
): Promise<AttemptResult> {
  const deadline = taskDeadline(task, services.signal);
  const { signal } = deadline;
  let result = cached;
  try {
    const onOutput = (stream: 'stdout' | 'stderr', text: string): void =>
      emit({ type: 'command-output', task: task.name, stream, text });
    result ??= await work.compute({ number, signal, emit, onOutput: verbose ? onOutput : undefined });
    const assertions = await checkAssertions(task, result, { ...context, signal }, services);
    return {
      attempts: number,
      result,
      assertions,
      diagnostics: [...result.warnings, ...assertions.flatMap(({ diagnostic }) => diagnostic ?? [])],
    };
  } catch (thrown) {
    if (!(thrown instanceof Failure)) throw thrown;
    return { attempts: number, result, assertions: [], diagnostics: thrown.diagnostics };
  } finally {
    deadline.close();
  }
}

export async function tryUntilPassed(attempt: AttemptContext): Promise<AttemptResult> {
  const { task, work, emit, services } = attempt;
  const { signal } = services;
  const retries = task.body.kind === 'command' ? (task.retries ?? 0) : 0;
  for (let number = 1; ; number++) {
    const outcome = await tryOnce(attempt, number);
    const errors = outcome.diagnostics.filter(({ severity }) => severity === 'error');
    if (errors.length === 0) await work.accept();
    if (errors.length === 0 || number > retries || !errors.every(({ code }) => TRANSIENT_ERRORS.has(code)))
      return outcome;
    const refusal = services.retries.take();
    if (refusal) return { ...outcome, diagnostics: [...outcome.diagnostics, refusal] };
    const first = task.backoffMs ?? DEFAULT_BACKOFF_MS;
    const wait = Math.min(first * 2 ** (number - 1), Math.max(first, BACKOFF_MS_AT_MOST));
    emit({ type: 'attempt-failed', task: task.name, attempt: number, diagnostics: errors, retry_in_ms: wait });
    await sleep(wait, undefined, { signal }).catch(() => signal.throwIfAborted());
  }
}
