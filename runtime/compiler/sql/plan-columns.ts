// Reads a query's columns off its bound plan, which takes DuckDB a fraction of the time that DESCRIBE does.

import type { Column } from '../../plan/plan.js';
import { type Tree, textAt, treeAt, treesAt } from './syntax-tree.js';

/** The types that a plan and DESCRIBE spell alike. */
const SPELT_ALIKE =
  /^(BOOLEAN|U?(TINYINT|SMALLINT|INTEGER|BIGINT|HUGEINT)|FLOAT|DOUBLE|VARCHAR|BLOB|UUID|DATE|INTERVAL|TIME(STAMP)?( WITH TIME ZONE)?)$/;

export const isCommonType = (type: string): boolean => SPELT_ALIKE.test(type);

function typeOf(type: Tree | undefined): string | undefined {
  const id = textAt(type, 'id');
  const details = treeAt(type, 'type_info');
  if (!details) return isCommonType(id) ? id : undefined;
  if (details.alias) return undefined;
  if (id === 'DECIMAL') return `DECIMAL(${details.width},${details.scale ?? 0})`;
  const item = id === 'LIST' ? typeOf(treeAt(details, 'child_type')) : undefined;
  return item && `${item}[]`;
}

/** `plan` is that of `SELECT * FROM (query)`. Gives nothing unless every type is a common one, with no collation. */
export function columnsInPlan(plan: Tree | undefined): Column[] | undefined {
  if (plan?.type !== 'LOGICAL_PROJECTION') return undefined;
  const columns: Column[] = [];
  for (const item of treesAt(plan, 'expressions')) {
    const name = item.type === 'BOUND_REF' && textAt(item, 'alias');
    const type = typeOf(treeAt(item, 'return_type'));
    if (!name || !type) return undefined;
    columns.push({ name, type });
  }
  return columns;
}
