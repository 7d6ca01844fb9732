import { type Diagnostic, error, warning } from '../diagnostics/diagnostic.js';
import type { Verdict } from '../executors/jobs.js';
import { digestOf } from '../plan/digest.js';
import type { Assertion, Task } from '../plan/plan.js';
import { SELF } from '../sql/quote.js';
import type { AssertionResult } from './events.js';
import { fingerprintOf } from './fingerprint.js';
import { type Bindings, bind, type Context, type Input, loadAll } from './input.js';
import { contextFor } from './results.js';
import type { Workspace } from './workspace.js';

export interface Judged {
  readonly result: AssertionResult;
  readonly diagnostic?: Diagnostic;
}

function judged(
  task: Task,
  { kind, name, label, severity, place }: Assertion,
  { failingRows, problem, sample }: Verdict,
): Judged {
  if (problem === undefined) return { result: { kind, name, label, status: 'passed', failing_rows: 0 } };
  const message = `${task.name}: ${name ? `${name} (${label})` : label}: ${problem}`;
  return {
    result: {
      kind,
      name,
      label,
      status: severity === 'warn' ? 'warned' : 'failed',
      failing_rows: failingRows,
      message: problem,
    },
    diagnostic: { ...(severity === 'warn' ? warning : error)('assertion-failed', message, place), sample },
  };
}

/** Evaluates all of a task's assertions, or recalls the verdicts on the same rows, checks and values. */
export async function checkAssertions(
  task: Task,
  own: Input,
  context: Context,
  workspace: Workspace,
): Promise<Judged[]> {
  const { assertions } = task;
  if (assertions.length === 0) return [];
  const others = bind(assertions, contextFor(task, context));
  const ownNames = new Set([SELF, ...assertions.flatMap((assertion) => assertion.ownNames)]);
  const bindings: Bindings = {
    ...others,
    inputs: [...others.inputs, ...[...ownNames].map((name) => [name, own] as const)],
  };
  const key = digestOf(['verdicts', fingerprintOf(digestOf(assertions.map(({ check }) => check)), bindings)]);
  let verdicts = workspace.taskCache.get<Verdict[]>(key);
  if (!verdicts) {
    const { environment, demand } = await loadAll(
      bindings,
      assertions.some(({ care }) => care.oneThread),
      context.signal,
    );
    verdicts = await workspace.execute('audit', { assertions, environment }, demand);
    if (!verdicts.some(({ undecided }) => undecided)) workspace.taskCache.put(key, verdicts);
  }
  return verdicts.map((verdict, index) => judged(task, assertions[index] as Assertion, verdict));
}
