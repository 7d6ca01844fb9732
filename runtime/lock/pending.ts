// A request that has no plan yet can still be compared: it is taken to change everything that it touches.
import { opaqueLineage } from '../compiler/lineage/index.js';
import type { Pending } from '../compiler/question.js';
import type { TableInfo } from '../plan/plan.js';
import type { TracedTask } from './diff.js';
import { keyOf, type Lock } from './lock.js';

/** Gives each pending task its former columns, and a lineage in which every column depends on every input. */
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
  const tableOf = (table: string): TableInfo => {
    const entry = lock.find(
      ({ definition: { kind, name } }) => name === table && (kind === 'task' || kind === 'source'),
    );
    return { name: table, columns: entry?.columns ?? [] };
  };
  const tasks = pending.map(({ name, dependsOn }): TracedTask => {
    const inputs = dependsOn.map(tableOf);
    const lineage = opaqueLineage('a request that has no plan yet', 'unknown', inputs, tableOf(name).columns);
    return { name, lineage, digest: 'unknown', reads: dependsOn, variables: [] };
  });
  return { lock, tasks };
}
