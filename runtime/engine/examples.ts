// Runs a task's examples: the real plan on rows from the spec.

import { collect, type Diagnostic, error, type Rows } from '../diagnostics/diagnostic.js';
import { counted } from '../diagnostics/wording.js';
import type { Example, InlineRows, Plan, Task } from '../plan/plan.js';
import { readsOf } from '../plan/reads.js';
import { emptyRelation } from '../sql/collations.js';
import { idents } from '../sql/quote.js';
import { familyOf } from '../sql/types.js';
import { digestOf } from '../util/digest.js';
import { required } from '../util/required.js';
import type { Input } from './input.js';
import { peek } from './peek.js';
import { requireAll, runForResults } from './runner.js';
import type { Services } from './services.js';

type Row = Rows['rows'][number];

/** Floats are compared to nine digits, as nobody writes out all seventeen. */
const TOLERANCE = 1e-9;
const SHOWN_AT_MOST = 10;
/** Rows fetched beyond those expected, enough to show what is wrong. */
const SURPLUS_AT_MOST = 1000;

function inlineInput({ sql, columns }: InlineRows): Input {
  return {
    digest: digestOf(sql),
    direct: [],
    load: async () => ({ columns, rows: 0, files: [], inline: sql }),
  };
}

const tablesRead = ({ body }: Task): readonly string[] => readsOf(body).tables;

/** Assertions on rows are about the real data, so an example keeps only those on a command's exit. */
function forExample(task: Task): Task {
  return {
    ...task,
    dependsOn: tablesRead(task),
    assertions: task.assertions.filter(({ check }) => check.form === 'exit'),
  };
}

/** The given tables, the tasks between them and `task`, and an empty table for whatever else those read. */
function exampleTasks(
  plan: Pick<Plan, 'sources' | 'tasks'>,
  task: Task,
  example: Example,
): { inputs: Map<string, Input>; tasks: Task[] } {
  const inputs = new Map(example.given.map((given) => [given.table, inlineInput(given)]));
  const fed = new Set(inputs.keys());
  for (const each of plan.tasks) if (tablesRead(each).some((name) => fed.has(name))) fed.add(each.name);
  // A task that makes only files has no empty form to stand in for it.
  for (const { name, body } of plan.tasks)
    if (body.kind === 'template' || (body.kind === 'command' && (!body.stdout || body.creates.length > 0)))
      fed.add(name);
  const needed = new Set(tablesRead(task));
  const tasks = [task];
  for (const each of plan.tasks.toReversed()) {
    if (!needed.has(each.name) || !fed.has(each.name) || inputs.has(each.name)) continue;
    tasks.unshift(each);
    for (const name of tablesRead(each)) needed.add(name);
  }
  for (const { name, columns } of [...plan.sources, ...plan.tasks]) {
    if (needed.has(name) && !fed.has(name)) inputs.set(name, inlineInput({ sql: emptyRelation(columns), columns }));
  }
  return { inputs, tasks };
}

function compare(task: Task, example: Example, actual: Rows, expected: Rows): Diagnostic | undefined {
  const isFloat = actual.columns.map(
    (name) => familyOf(task.columns.find((column) => column.name === name)?.type ?? '') === 'float',
  );
  const isClose = (a: number, b: number): boolean =>
    Math.abs(a - b) <= TOLERANCE * Math.max(Math.abs(a), Math.abs(b), 1e-3);
  const same = (a: Row, b: Row | undefined): boolean =>
    a.every(
      (value, at) =>
        value === b?.[at] ||
        (isFloat[at] && value !== null && b?.[at] != null && isClose(Number(value), Number(b[at]))),
    );
  const surplus = [...actual.rows];
  const missing = expected.rows.filter((row) => {
    const at = surplus.findIndex((other) => same(row, other));
    if (at >= 0) surplus.splice(at, 1);
    return at < 0;
  });
  const failure = (what: string, groups: Readonly<Record<string, readonly Row[]>>): Diagnostic => {
    const rows = Object.entries(groups).flatMap(([label, rows]) =>
      rows.slice(0, SHOWN_AT_MOST).map((row) => [label, ...row]),
    );
    return {
      ...error('example-failed', `${task.name}: ${example.name}: ${what}`, example.place),
      sample: { columns: ['', ...actual.columns], rows },
    };
  };
  if (missing.length + surplus.length > 0) {
    const what = [
      missing.length > 0 && `${counted(missing.length, 'expected row')} missing`,
      surplus.length > 0 && `${counted(surplus.length, 'row')} not expected`,
    ];
    return failure(what.filter(Boolean).join(', '), { expected: missing, got: surplus });
  }
  const orderCounts = task.body.kind === 'query' && task.body.sorted;
  if (!orderCounts || expected.rows.every((row, at) => same(row, actual.rows[at]))) return undefined;
  return failure('the rows are right, but in another order', { expected: expected.rows, got: actual.rows });
}

/** Gives the example's errors, which are none if it passes. `unset` names the parameters that have no real value. */
export async function runExample(
  plan: Pick<Plan, 'sources' | 'tasks'>,
  task: Task,
  example: Example,
  unset: readonly string[],
  services: Services,
): Promise<readonly Diagnostic[]> {
  const { inputs, tasks } = exampleTasks(plan, task, example);
  const own = (name: string): Example['variables'][number] | undefined =>
    example.variables.find((variable) => variable.name === name);
  const lacking = unset.find((name) => !own(name) && tasks.some(({ body }) => readsOf(body).variables.includes(name)));
  if (lacking !== undefined) {
    return [
      error(
        'missing-param',
        `${task.name}: ${example.name} needs the parameter ${lacking}`,
        example.place,
        `add params: { ${lacking}: … } to the example`,
      ),
    ];
  }
  const variables = services.variables.map((variable) => own(variable.name) ?? variable);
  const errors: Diagnostic[] = [];
  const difference = await collect(errors, async () => {
    const ownServices = { ...services, variables, asOf: example.asOf ?? services.asOf };
    const results = requireAll(
      await runForResults(tasks.map(forExample), inputs, ownServices, { failedAssertions: 'fail' }),
    );
    const expected = await peek(inlineInput(example.expect), '*', Number.MAX_SAFE_INTEGER, services.executors);
    const actual = await peek(
      required(results.inputs.get(task.name), `the result of ${task.name}`),
      idents(example.expect.columns),
      expected.rows.length + SURPLUS_AT_MOST,
      services.executors,
    );
    return compare(task, example, actual, expected);
  });
  return difference
    ? [difference]
    : errors.map((each) => ({ ...each, message: `${task.name}: ${example.name}: ${each.message}` }));
}
