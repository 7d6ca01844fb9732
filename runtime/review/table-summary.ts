import type { Column } from '../plan/plan.js';
import { collatedTypeName } from '../sql/collations.js';

export interface TableSummary {
  readonly name: string;
  /** Types are spelt as in a spec. */
  readonly columns: readonly Column[];
}

export function summarise({ name, columns }: TableSummary): TableSummary {
  return { name, columns: columns.map((column) => ({ name: column.name, type: collatedTypeName(column) })) };
}
