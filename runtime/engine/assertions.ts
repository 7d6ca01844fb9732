import { type Diagnostic, error, warning } from '../diagnostics/diagnostic.js';
import type { AssertionResult } from '../events/events.js';
import type { Verdict } from '../executors/jobs.js';
import type { Assertion, Task } from '../plan/plan.js';
import { SELF } from '../sql/quote.js';
import { digestOf } from '../util/digest.js';
import { type Bindings, bind, type Context, type Input, loadAll } from './input.js';
import type { Uses } from './services.js';
import { checkExit, isEndingCheck } from './tasks/exit-checks.js';
import { fingerprintOf } from './tasks/fingerprint.js';
import { contextFor, type Result } from './tasks/work.js';

export interface CheckedAssertion {
  readonly result: AssertionResult;
  readonly diagnostic?: Diagnostic;
  /** It could not be evaluated. */
  readonly undecided?: boolean;
}

function judged(
  task: Task,
  { kind, name, label, severity, place }: Assertion,
  { failingRows, problem, sample, undecided }: Verdict,
): CheckedAssertion {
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
    undecided,
  };
}

/** Evaluates assertions on a table, or recalls the verdicts on the same rows, checks and values. */
async function auditTable(
  task: Task,
  assertions: readonly Assertion[],
  own: Input,
  context: Context,
  services: Uses<'executors' | 'taskCache' | 'secrets'>,
): Promise<Verdict[]> {
  if (assertions.length === 0) return [];
  const others = bind(assertions, contextFor(task, context));
  const ownNames = new Set([SELF, ...assertions.flatMap((assertion) => assertion.ownNames)]);
  const bindings: Bindings = {
    ...others,
    inputs: [...others.inputs, ...[...ownNames].map((name) => [name, own] as const)],
  };
  const key = digestOf(['verdicts', fingerprintOf(digestOf(assertions.map(({ check }) => check)), bindings)]);
  let verdicts = services.taskCache.get<Verdict[]>(key);
  if (!verdicts) {
    const { environment, demand } = await loadAll(
      bindings,
      assertions.some(({ determinism: care }) => care.oneThread),
      context.signal,
    );
    verdicts = services.secrets.maskAll(await services.executors.execute('audit', { assertions, environment }, demand));
    if (!verdicts.some(({ undecided }) => undecided)) services.taskCache.put(key, verdicts);
  }
  return verdicts;
}

/** Evaluates all of a task's assertions. After the wrong exit a command has no table, and those on it are left out. */
export async function checkAssertions(
  task: Task,
  own: Result,
  context: Context,
  services: Uses<'executors' | 'taskCache' | 'secrets'>,
): Promise<CheckedAssertion[]> {
  const { ending } = own;
  const onTable = own.rows === null ? [] : task.assertions.filter(({ check }) => !isEndingCheck(check));
  const verdicts = await auditTable(task, onTable, own, context, services);
  const all = task.assertions.flatMap((assertion) => {
    const verdict =
      ending && isEndingCheck(assertion.check)
        ? checkExit(assertion.check, ending)
        : verdicts[onTable.indexOf(assertion)];
    return verdict ? judged(task, assertion, verdict) : [];
  });
  const first = all.find(({ result }) => result.status === 'failed');
  return all.map((each) =>
    each === first && each.diagnostic && ending
      ? { ...each, diagnostic: { ...each.diagnostic, output: ending.story } }
      : each,
  );
}
