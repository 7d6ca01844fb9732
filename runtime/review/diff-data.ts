// Runs two plans on the same data, publishing nothing, and compares the rows of each task.

import { reachable } from '../compiler/graph.js';
import { asWarning, type Diagnostic, fail, warning } from '../diagnostics/diagnostic.js';
import { type Input, ONE_ROW_GROUP } from '../engine/input.js';
import { runForResults } from '../engine/runner.js';
import type { RowDifferences } from '../executors/jobs.js';
import type { Engines } from '../loader/engines.js';
import type { LoadedPlan } from '../loader/load-plan.js';
import { isOnDisk } from '../loader/scripts.js';
import type { Lock } from '../lock/lock.js';
import { entriesOf, type Fields, fieldOf, listOf } from '../plan/definition.js';
import { findNamed } from '../plan/names.js';
import type { Column, Task, Variable } from '../plan/plan.js';
import { variablesNeeded } from '../plan/reads.js';

export interface DataChange extends RowDifferences {
  readonly task: string;
  /** The columns by which rows were matched. Without any, a changed row counts as one removed and one added. */
  readonly key: readonly string[];
  readonly rows_before: number;
  readonly rows_after: number;
}

function valuesFor(side: LoadedPlan, other: LoadedPlan | undefined): Variable[] {
  return side.services.variables.map((variable) => {
    const { name } = variable;
    if (!side.unset.includes(name)) return variable;
    const borrowed = other?.unset.includes(name) ? undefined : findNamed(other?.services.variables ?? [], name);
    const isRead = variablesNeeded(side.plan.tasks).includes(name);
    if (!borrowed && isRead)
      fail('missing-param', `parameter ${name} has no value, as a lock holds none`, `pass --param ${name}=…`);
    return { ...variable, value: borrowed?.value ?? null };
  });
}

/** The tasks that can run. A side has only the digest of a script, so one that differs on disk is not that side's. */
async function runnable({ plan, definitions, services }: LoadedPlan, diagnostics: Diagnostic[]): Promise<Task[]> {
  const leftOut = new Set<string>();
  for (const task of plan.tasks) {
    const scripts = entriesOf(
      definitions.find(({ kind, name }) => kind === 'task' && name === task.name)?.fields.scripts,
    );
    const other =
      task.body.kind === 'command' ? scripts.find((script) => !isOnDisk(script, services.paths)) : undefined;
    if (other)
      diagnostics.push(
        warning(
          'lock-stale',
          `the rows of ${task.name} and of what reads it are not compared: only one version of ${other[0]} is on disk`,
          'check out the other version in a folder of its own, and name both specs',
        ),
      );
    if (other || task.dependsOn.some((name) => leftOut.has(name))) leftOut.add(task.name);
  }
  return plan.tasks.filter(({ name }) => !leftOut.has(name));
}

async function results(
  side: LoadedPlan,
  other: LoadedPlan | undefined,
  engines: Engines,
  diagnostics: Diagnostic[],
): Promise<{ tables: Map<string, Input>; warnings: readonly Diagnostic[] }> {
  const { sources, services } = engines.reopen(side, valuesFor(side, other));
  await sources.expect(side.plan.sources);
  const inputs = await sources.inputs(side.plan.sources);
  services.declaredFiles.exclude(side.plan.outputs);
  const tasks = await runnable(side, diagnostics);
  const needed = reachable(
    tasks.filter(({ columns }) => columns.length > 0).map(({ name }) => name),
    (name) => tasks.filter((task) => task.name === name).flatMap(({ dependsOn }) => dependsOn),
  );
  const due = tasks.filter(({ name }) => needed.has(name));
  const results = await runForResults(due, inputs, services, { failedAssertions: 'warn' });
  diagnostics.push(...results.refusals.map((each) => asWarning(each, 'some rows are not compared')));
  return { tables: results.inputs, warnings: results.warnings };
}

/** The columns of the first `unique` assertion that both results have. */
function keyOf(definitions: readonly (Fields | undefined)[], shared: readonly Column[]): string[] {
  const keys = definitions
    .flatMap((fields) => listOf(fields?.assert))
    .map((assertion) => listOf(fieldOf(assertion, 'unique')).map((name) => findNamed(shared, String(name))?.name));
  return (keys.find((key) => key.length > 0 && !key.includes(undefined)) ?? []) as string[];
}

export async function diffData(
  engines: Engines,
  older: LoadedPlan | undefined,
  newer: LoadedPlan,
  lock: Lock,
  diagnostics: Diagnostic[],
): Promise<DataChange[]> {
  const leftOut: Diagnostic[] = [];
  const { tables: after, warnings } = await results(newer, older, engines, leftOut);
  const before = older ? (await results(older, newer, engines, leftOut)).tables : new Map<string, Input>();
  // A warning that both sides give is reported once, at its location in the newer side.
  diagnostics.push(
    ...warnings,
    ...leftOut.filter(({ message }, at) => leftOut.findIndex((each) => each.message === message) === at),
  );
  const { services } = engines.reopen(newer, []);
  for (const input of [...before.values(), ...after.values()])
    for (const { path } of input.direct) services.executors.readableFiles.add(path);
  const changes: DataChange[] = [];
  const sides = [
    [older, before],
    [newer, after],
  ] as const;
  const isComparable = (name: string): boolean =>
    sides.every(
      ([side, computed]) =>
        !side?.plan.tasks.some((task) => task.name === name && (task.columns.length === 0 || !computed.has(name))),
    );
  for (const task of [...new Set([...newer.plan.tasks, ...(older?.plan.tasks ?? [])].map(({ name }) => name))].filter(
    isComparable,
  )) {
    const inputs = [before.get(task), after.get(task)];
    if (inputs[0]?.digest === inputs[1]?.digest) continue;
    const [old, current] = [await inputs[0]?.load(), await inputs[1]?.load()];
    const shared = (current?.columns ?? []).filter(({ name }) => findNamed(old?.columns ?? [], name));
    const key = keyOf(
      [lock.map(({ definition }) => definition), older?.definitions ?? []].map(
        (all) => all.find(({ kind, name }) => kind === 'task' && name === task)?.fields,
      ),
      shared,
    );
    const sizes = { rows_before: old?.rows ?? 0, rows_after: current?.rows ?? 0 };
    const requirements = {
      isLarge: sizes.rows_before + sizes.rows_after > ONE_ROW_GROUP,
      reads: inputs.flatMap((input) => input?.direct ?? []),
    };
    const differences = await services.executors.execute('compare', { before: old, after: current, key }, requirements);
    if (differences.added + differences.removed + differences.changed > 0)
      changes.push({ task, key, ...sizes, ...differences });
  }
  return changes;
}
