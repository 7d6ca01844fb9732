// What DISTINCT, ORDER BY and LIMIT do to a query's rows and their order.
import type { Trace } from '../../plan/lineage.js';
import { type Tree, treeAt, treesAt } from '../sql/syntax-tree.js';
import { combine, determines, FIXED_ORDER, OPEN_ORDER, type Relation } from './trace.js';

/** How an ORDER BY breaks ties. forge breaks those of the outermost one by the result's columns. */
export type Ties = 'open' | 'by columns';

export function ordinalOf(expression: Tree | undefined): number | undefined {
  const value = expression?.class === 'CONSTANT' ? treeAt(expression, 'value')?.value : undefined;
  return typeof value === 'number' ? value - 1 : undefined;
}

/** `ALL`, or a lone `*`. In any other form, a `*` means the input's columns. */
function isByAll(orders: readonly Tree[]): boolean {
  const key = treeAt(orders[0], 'expression');
  return orders.length === 1 && key?.class === 'STAR' && !key.expr && !key.exclude_list && !key.replace_list;
}

export function applyModifiers(
  node: Tree,
  relation: Relation,
  ties: Ties,
  trace: (expression: unknown) => Trace,
): Relation {
  const items = relation.columns.map((column) => column.trace);
  const keyOf = (expression: Tree | undefined): Trace => {
    const collated = expression?.class === 'COLLATE' ? items[ordinalOf(treeAt(expression, 'child')) ?? -1] : undefined;
    return collated ? combine(collated, trace(expression)) : (items[ordinalOf(expression) ?? -1] ?? trace(expression));
  };
  const rows: (Trace | string)[] = [relation.rows];
  let { order } = relation;
  /** The order from which a LIMIT takes its rows. */
  let cutFrom = order;
  let distinctOn: readonly Trace[] | undefined;
  for (const modifier of treesAt(node, 'modifiers')) {
    if (modifier.type === 'DISTINCT_MODIFIER') {
      distinctOn = modifier.distinct_on_targets ? treesAt(modifier, 'distinct_on_targets').map(keyOf) : items;
      rows.push('distinct', ...distinctOn, determines(distinctOn, items) ? '' : OPEN_ORDER);
      order = cutFrom = OPEN_ORDER;
    } else if (modifier.type === 'ORDER_MODIFIER') {
      const orders = treesAt(modifier, 'orders');
      const keys = isByAll(orders) ? items : orders.map((each) => keyOf(treeAt(each, 'expression')));
      rows.push(...orders.map((each) => `${each.type} ${each.null_order}`), ...keys);
      // DISTINCT takes a key that is not selected from any one of the rows that it merges.
      if (distinctOn && !determines(distinctOn, keys)) rows.push(OPEN_ORDER);
      cutFrom = ties === 'by columns' || determines(keys, items) ? FIXED_ORDER : OPEN_ORDER;
      order = OPEN_ORDER;
    } else rows.push(trace(modifier), cutFrom);
  }
  return { columns: relation.columns, rows: combine(...rows), order };
}
