// Which aggregates and windows depend on the order of rows. Any that is not known to be free of it does.
import type { Trace, ValueKind } from '../../plan/lineage.js';
import { foldName } from '../../plan/names.js';
import { countsRows, isRanking } from '../sql/exact-calls.js';
import catalog from '../sql/functions.generated.json' with { type: 'json' };
import { descendants, ownNodes, type Tree, textAt, treeAt, treesAt } from '../sql/syntax-tree.js';
import type { Ties } from './modifiers.js';
import { determines, OPEN_ORDER } from './trace.js';
import { COUNTS } from './value-kinds.js';

/** The orders in which the aggregates and the windows of one SELECT are given their rows. */
export interface Arrival {
  readonly aggregates: Trace;
  readonly windows: Trace;
}

export const OPEN_ARRIVAL: Arrival = { aggregates: OPEN_ORDER, windows: OPEN_ORDER };

const AGGREGATES: ReadonlySet<string> = new Set<string>(catalog.aggregates);
const UNNESTS = new Set(['unnest', 'unlist', 'generate_subscripts', 'regexp_split_to_table']);
const SUMS = new Set(['sum', 'avg', 'mean']);
const BY_VALUE = new Set(
  'min max median quantile quantile_cont quantile_disc bool_and bool_or bit_and bit_or bit_xor'.split(' '),
);

const nameOf = (call: Tree): string => foldName(textAt(call, 'function_name'));
const isAggregate = (node: Tree): boolean => node.class === 'FUNCTION' && AGGREGATES.has(nameOf(node));

const has = (value: unknown, matches: (node: Tree) => boolean): boolean => ownNodes(value).some(matches);

export const aggregates = (expression: unknown): boolean => has(expression, isAggregate);
export const unnests = (expression: unknown): boolean =>
  has(expression, (node) => node.class === 'FUNCTION' && UNNESTS.has(nameOf(node)));

/** An aggregate of outer columns belongs to the outer SELECT. That binds only where no item names a column itself. */
export function mayAggregateInSubquery(items: unknown): boolean {
  const inSubquery = (node: Tree): boolean => node.class === 'SUBQUERY' && descendants(node).some(isAggregate);
  return has(items, inSubquery) && !has(items, (node) => node.class === 'COLUMN_REF' || node.class === 'STAR');
}

/** The `list` call whose result the node sorts. The parser writes `list(x order by x)` in this way too. */
export function listSortedBy(node: Tree): Tree | undefined {
  const [list] = nameOf(node) === 'list_sort' ? treesAt(node, 'children') : [];
  return list?.class === 'FUNCTION' && ['list', 'array_agg'].includes(nameOf(list)) ? list : undefined;
}

/** A subquery becomes a join, and one window that sorts moves the rows of all. */
export function arrivalIn(expressions: unknown, input: Trace): Arrival {
  if (has(expressions, (node) => node.class === 'SUBQUERY')) return OPEN_ARRIVAL;
  const sorts = (node: Tree): boolean =>
    node.class === 'WINDOW' && Boolean(node.partitions ?? node.orders ?? node.arg_orders);
  return { aggregates: input, windows: has(expressions, sorts) ? OPEN_ORDER : input };
}

/** Whether the SELECT ends in aggregates that take each row as it arrives, with nothing after them that reads an order. */
export function endsInPlainAggregates(select: Tree, ties: Ties): boolean {
  const clauses = { ...select, from_table: undefined, cte_map: undefined, where_clause: undefined };
  const readsAnotherOrder = (node: Tree): boolean =>
    ['WINDOW', 'SUBQUERY', 'STAR'].includes(textAt(node, 'class')) ||
    node.type === 'DISTINCT_MODIFIER' ||
    (isAggregate(node) && !COUNTS.has(nameOf(node)) && Boolean(node.distinct || treeAt(node, 'order_bys')?.orders));
  const isSettled = ties === 'by columns' || select.modifiers === undefined;
  return aggregates(select.select_list) && isSettled && !unnests(clauses) && !has(clauses, readsAnotherOrder);
}

function isCommutative(call: Tree, operands: ValueKind): boolean {
  const name = nameOf(call);
  return COUNTS.has(name) || (SUMS.has(name) && operands === 'exact') || (BY_VALUE.has(name) && operands !== 'loose');
}

function givesTiesOneValue(window: Tree, operands: ValueKind): boolean {
  if (isRanking(window)) return !window.arg_orders;
  return window.type === 'WINDOW_AGGREGATE' && isCommutative(window, operands) && !countsRows(window);
}

/** The order on which the node's own value depends, if any. */
export function orderReadBy(
  node: Tree,
  operands: ValueKind,
  arrival: Arrival,
  trace: (expression: unknown) => Trace,
): Trace | undefined {
  if (node.class === 'WINDOW') return givesTiesOneValue(node, operands) ? undefined : arrival.windows;
  if (!isAggregate(node) || isCommutative(node, operands)) return undefined;
  const keys = treesAt(treeAt(node, 'order_bys'), 'orders').map(({ expression }) => trace(expression));
  if (keys.length === 0) return node.distinct ? OPEN_ORDER : arrival.aggregates;
  const values = treesAt(node, 'children').filter((child) => child.class !== 'CONSTANT');
  return !node.schema && determines(keys, values.map(trace)) ? undefined : OPEN_ORDER;
}
