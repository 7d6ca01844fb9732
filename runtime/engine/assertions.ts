import { type Diagnostic, error, warning } from '../diagnostics/diagnostic.js';
import type { AssertionResult } from '../events/events.js';
import type { Verdict } from '../executors/jobs.js';
import type { Assertion, Task } from '../plan/plan.js';
import { SELF } from '../sql/quote.js';
import { digestOf } from '../util/digest.js';
import type { Demand } from './demands.js';
import { type Bindings, bind, type Input, loadAll, type TaskInputs } from './input.js';
import type { Uses } from './services.js';
import { endingProblem, isEndingCheck } from './tasks/exit-checks.js';
import { fingerprintOf } from './tasks/fingerprint.js';
import { contextFor, type TaskOutput } from './tasks/work.js';

export interface CheckedAssertion {
  readonly result: AssertionResult;
  readonly diagnostic?: Diagnostic;
  /** It could not be evaluated. */
  readonly undecided?: boolean;
}

function checked(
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

/** Evaluates assertions on a table, or takes cached verdicts for the same rows, checks and values. */
async function auditTable(
  task: Task,
  assertions: readonly Assertion[],
  own: Input,
  context: TaskInputs,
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
    const audit = async (demands?: ReadonlyMap<string, Demand>): Promise<Verdict[]> => {
      const oneThread = assertions.some(({ determinism }) => determinism.oneThread);
      const { environment, requirements } = await loadAll(bindings, oneThread, context.signal, demands);
      return services.secrets.maskAll(
        await services.executors.execute('audit', { assertions, environment }, requirements),
      );
    };
    const isPartial = bindings.inputs.some(([, input]) => input.isPartial);
    const demands = isPartial ? await context.demands?.ofAssertions(task) : undefined;
    verdicts = await audit(demands);
    // A sample of failing rows shows all their columns, in order.
    if (demands && verdicts.some(({ problem }) => problem !== undefined)) verdicts = await audit();
    if (!verdicts.some(({ undecided }) => undecided)) services.taskCache.put(key, verdicts);
  }
  return verdicts;
}

/** Evaluates all of a task's assertions. A command that exited unexpectedly has no table, so assertions on rows are skipped. */
export async function checkAssertions(
  task: Task,
  own: TaskOutput,
  context: TaskInputs,
  services: Uses<'executors' | 'taskCache' | 'secrets'>,
): Promise<CheckedAssertion[]> {
  const { ending } = own;
  const onTable = own.rows === null ? [] : task.assertions.filter(({ check }) => !isEndingCheck(check));
  const verdicts = await auditTable(task, onTable, own, context, services);
  const all = task.assertions.flatMap((assertion) => {
    const verdict =
      ending && isEndingCheck(assertion.check)
        ? { failingRows: 0, problem: endingProblem(assertion.check, ending) }
        : verdicts[onTable.indexOf(assertion)];
    return verdict ? checked(task, assertion, verdict) : [];
  });
  const first = all.find(({ result }) => result.status === 'failed');
  return all.map((each) =>
    each === first && each.diagnostic && ending
      ? { ...each, diagnostic: { ...each.diagnostic, output: ending.transcript } }
      : each,
  );
}
