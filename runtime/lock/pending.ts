// A request that has no plan yet can still be compared: it is taken to change everything that it touches.
import type { Pending } from '../compiler/question.js';
import type { TracedTask } from './diff.js';
import { keyOf, type Lock } from './lock.js';

/** Gives each pending task its former columns, and a lineage in which all depends on all. */
export function standInFor(
  pending: readonly Pending[],
  after: Lock,
  before: Lock,
): { lock: Lock; tasks: TracedTask[] } {
  const former = new Map(before.map((entry) => [keyOf(entry.definition), entry]));
  const names = new Set(pending.map(({ name }) => name));
  const lock = after.map((entry) => {
    const was =
      entry.definition.kind === 'task' && names.has(entry.definition.name)
        ? former.get(keyOf(entry.definition))
        : undefined;
    return was ? { ...was, definition: entry.definition } : entry;
  });
  const columnsOf = (table: string): readonly { name: string }[] =>
    lock.find(({ definition: { kind, name } }) => name === table && (kind === 'task' || kind === 'source'))?.columns ??
    [];
  const tasks = pending.map(({ name, dependsOn }): TracedTask => {
    const worst = {
      from: dependsOn.flatMap((table) => [
        { table },
        ...columnsOf(table).map((column) => ({ table, column: column.name })),
      ]),
      formula: 'unknown',
    };
    const lineage = {
      columns: columnsOf(name).map(() => worst),
      rows: worst,
      order: { kind: 'kept', decidedBy: 0, cutsRows: false },
      picksByOrder: true,
      untraced: 'a request that has no plan yet',
    };
    return { name, lineage, digest: 'unknown', reads: dependsOn, variables: [] };
  });
  return { lock, tasks };
}
