import type { Lineage, Reference, Trace } from '../plan/lineage.js';
import type { Plan, Task } from '../plan/plan.js';
import { required } from '../util/required.js';

export interface Derivation {
  /** The columns of the tables that the task reads. One without `column` means which rows that table has. */
  readonly from: readonly Reference[];
  /** The same, followed back to the sources. */
  readonly sources: readonly Reference[];
}

export interface LineageReport {
  readonly columns: readonly (Derivation & { readonly name: string })[];
  /** What decides which rows there are. */
  readonly rows: Derivation;
  /** The tasks on the way whose SQL could not be followed, and which are taken to use all that they could read. */
  readonly untraced: readonly { readonly task: string; readonly construct: string }[];
}

const tracesOf = ({ lineage }: Task): Lineage => required(lineage, 'the lineage');

export function lineageOf(task: Task, plan: Plan): LineageReport {
  const tasks = new Map(plan.tasks.map((each) => [each.name, each]));
  const visited = new Set([task]);
  const derive = ({ from }: Trace): Derivation => {
    const found = new Map(from.map((reference) => [JSON.stringify(reference), reference]));
    for (const { table, column } of found.values()) {
      const maker = tasks.get(table);
      if (!maker) continue;
      visited.add(maker);
      const trace =
        column === undefined
          ? tracesOf(maker).rows
          : tracesOf(maker).columns[maker.columns.findIndex(({ name }) => name === column)];
      for (const reference of trace?.from ?? []) found.set(JSON.stringify(reference), reference);
    }
    return { from, sources: [...found.values()].filter(({ table }) => !tasks.has(table)) };
  };
  return {
    columns: tracesOf(task).columns.map((trace, index) => ({
      name: task.columns[index]?.name ?? '',
      ...derive(trace),
    })),
    rows: derive(tracesOf(task).rows),
    untraced: [...visited].flatMap(({ name, lineage }) =>
      lineage?.untraced ? { task: name, construct: lineage.untraced } : [],
    ),
  };
}
