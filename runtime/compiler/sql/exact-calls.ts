// Which aggregates and windows in a bound plan give the same values in any order of rows.
import { hasInexactType, remedyFor } from './remedies.js';
import { meaningOf, type Tree, textAt, treeAt, treesAt } from './syntax-tree.js';

/** What a rewritten query makes sure of, which its original's plan does not show. */
export interface Guarantees {
  /** No tie in a sorted window can change a value. */
  readonly windows?: boolean;
  /** No tie is left in an ORDER BY that a LIMIT or a DISTINCT ON picks rows by. */
  readonly sorts?: boolean;
  /** No float in a table is -0.0 or a NaN with a sign. */
  readonly signs?: boolean;
  /** The aggregates that have a remedy give the same in any order. */
  readonly aggregates?: boolean;
}

/** Aggregates whose result is the same in any order, given exact arguments. */
const COUNTS = new Set(['count', 'count_star', 'count_if', 'countif', 'regr_count', 'approx_count_distinct']);
const EXACT = new Set(
  'sum sum_no_overflow avg mean min max bool_and bool_or bit_and bit_or bit_xor median quantile quantile_cont quantile_disc'.split(
    ' ',
  ),
);
/** Aggregates that go through their rows once, as they arrive. */
const SEQUENTIAL =
  /^(first|last|any_value|arbitrary|list|array_agg|string_agg|group_concat|listagg|(arg_?(min|max)(_null)?|(min|max)_by))$/;
const PEER_FUNCTIONS = new Set(['WINDOW_RANK', 'WINDOW_RANK_DENSE', 'WINDOW_PERCENT_RANK', 'WINDOW_CUME_DIST']);

function haveInexactResults(expressions: readonly Tree[]): boolean {
  return expressions.some((expression) => hasInexactType(expression.return_type));
}

/** As in `string_agg(x ORDER BY x)`: rows that tie give it the same values. */
function isSortedByItsValues(call: Tree): boolean {
  const keys = treesAt(treeAt(call, 'order_bys'), 'orders').map(({ expression }) => meaningOf(expression));
  const values = treesAt(call, 'children');
  return keys.length > 0 && !haveInexactResults(values) && values.every((value) => keys.includes(meaningOf(value)));
}

export function isExactAggregate(call: Tree, { aggregates }: Guarantees): boolean {
  const name = textAt(call, 'name');
  if ((aggregates && remedyFor(call)) || (SEQUENTIAL.test(name) && isSortedByItsValues(call))) return true;
  return COUNTS.has(name) || (EXACT.has(name) && !haveInexactResults(treesAt(call, 'children')));
}

/** Any order gives the same result, but for rounding. */
function isArithmetic(call: Tree): boolean {
  const name = textAt(call, 'name');
  return (
    COUNTS.has(name) ||
    EXACT.has(name) ||
    /^(stddev|var|corr$|covar|regr_|kurtosis|skewness|product|fsum|favg|kahan|sem$|mad$)/.test(name)
  );
}

/** The others sort, hash or keep a heap, and where ties fall in those can follow the plan. */
export function followsArrival(call: Tree): boolean {
  if (call.aggregate_type === 'DISTINCT' || call.order_bys) return false;
  return isArithmetic(call) || (SEQUENTIAL.test(textAt(call, 'name')) && treesAt(call, 'children').length <= 2);
}

/** Of a window, in a syntax tree or a bound plan: it gives rows that tie one rank. */
export const isRanking = (call: Tree): boolean => PEER_FUNCTIONS.has(textAt(call, 'type'));
/** Likewise: its frame is measured in rows. */
export const countsRows = (call: Tree): boolean => [call.start, call.end].some((bound) => /ROWS$/.test(String(bound)));

/** Exact where rows that tie get the same value, or none tie. */
export function isExactWindow(call: Tree, guarantees: Guarantees): boolean {
  if (isRanking(call)) return !call.arg_orders;
  const isUntied = Boolean(guarantees.windows && (call.partitions || call.orders) && !call.arg_orders);
  if (call.type !== 'WINDOW_AGGREGATE') return isUntied;
  return isExactAggregate(call, guarantees) && (isUntied || !countsRows(call));
}
