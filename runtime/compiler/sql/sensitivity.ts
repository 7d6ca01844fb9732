// Reads from a bound plan whether a query's result can depend on how its work is split between threads.
import { descendants, type Tree, textAt, treeAt, treesAt } from './syntax-tree.js';

/**
 * `kept`: the same on any number of threads. `natural`: meaningful, such as an inner ORDER BY, but repeatable only on
 * one thread. `open`: up to the engine.
 */
type RowOrder = 'kept' | 'natural' | 'open';

interface Stream {
  readonly order: RowOrder;
  /** On one thread, its order is the same however the inputs are cut into batches. */
  readonly steady: boolean;
  readonly singleRow?: boolean;
}

export interface Sensitivity extends Stream {
  /** Values, or which rows there are, depend on the order of arrival. The final row order is in `order`. */
  readonly oneThread: boolean;
  /** They do so by more than the rounding of floats. */
  readonly picksByOrder: boolean;
  readonly evenBatches: boolean;
  /** It adds up floats over a whole table, where DuckDB multiplies for a batch of one repeated value. */
  readonly wholeTableSum: boolean;
  readonly joins: boolean;
  readonly multipliesRows: boolean;
}

interface Hints {
  /** The outermost ORDER BY covers every result column. */
  readonly totalOrder: boolean;
  /** The SQL has no JOIN, so every join in the plan comes from a subquery and only filters or extends the outer rows. */
  readonly onlySubqueries: boolean;
}

const KEPT: Stream = { order: 'kept', steady: true };
const OPEN: Stream = { order: 'open', steady: false };
const UNKNOWN: Stream = { order: 'natural', steady: false };

/** Aggregates whose result is the same in any order, given exact arguments. */
const COUNTS = new Set(['count', 'count_star', 'count_if', 'countif', 'regr_count', 'approx_count_distinct']);
const EXACT = new Set(
  'sum sum_no_overflow avg mean min max bool_and bool_or bit_and bit_or bit_xor median quantile quantile_cont quantile_disc'.split(
    ' ',
  ),
);
const PEER_FUNCTIONS = new Set(['WINDOW_RANK', 'WINDOW_RANK_DENSE', 'WINDOW_PERCENT_RANK', 'WINDOW_CUME_DIST']);

/** Floats add up differently in another order; and `-0.0` and `0.0`, or `1 month` and `30 days`, are equal yet differ. */
function hasInexactType(value: unknown): boolean {
  return descendants(value).some((node) =>
    /^(DOUBLE|FLOAT|INTERVAL|VARIANT|TIME WITH TIME ZONE)$/.test(textAt(node, 'id')),
  );
}

function haveInexactResults(expressions: readonly Tree[]): boolean {
  return expressions.some((expression) => hasInexactType(expression.return_type));
}

function isExactAggregate(call: Tree): boolean {
  const name = textAt(call, 'name');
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

/** Exact where rows that tie get the same value. */
function isExactWindow(call: Tree, isExact = isExactAggregate): boolean {
  if (PEER_FUNCTIONS.has(textAt(call, 'type'))) return !call.arg_orders;
  const byPosition = /ROWS$/.test(textAt(call, 'start')) || /ROWS$/.test(textAt(call, 'end'));
  return call.type === 'WINDOW_AGGREGATE' && isExact(call) && !byPosition;
}

function mayRepeatOneValue(aggregate: Tree): boolean {
  const computed = descendants(aggregate)
    .filter((node) => node.type === 'LOGICAL_PROJECTION')
    .flatMap((node) => treesAt(node, 'expressions'));
  const summed = treesAt(aggregate, 'expressions').flatMap((call) => treesAt(call, 'children'));
  return [...computed, ...summed].some((expression) => {
    const kinds = descendants(expression).map((node) => node.type);
    return !kinds.includes('BOUND_REF') || kinds.includes('CASE_EXPR') || kinds.includes('OPERATOR_COALESCE');
  });
}

function weakened(stream: Stream): Stream {
  return stream.order === 'kept' && !stream.singleRow ? { ...stream, order: 'natural' } : stream;
}

class Analysis {
  oneThread = false;
  picksByOrder = false;
  evenBatches = false;
  wholeTableSum = false;
  joins = false;
  multipliesRows = false;
  readonly #ctes = new Map<unknown, Stream>();

  constructor(
    private readonly plan: Tree,
    private readonly hints: Hints,
  ) {}

  /** `atRoot` holds until the first operator that could reorder rows. */
  visit(node: Tree, atRoot: boolean): Stream {
    const kind = textAt(node, 'type').replace('LOGICAL_', '');
    if (kind === 'MATERIALIZED_CTE') return this.#cte(node, atRoot);
    const inputs = treesAt(node, 'children').map((child) =>
      this.visit(child, atRoot && (kind === 'LIMIT' || kind === 'PROJECTION')),
    );
    const input = inputs[0] ?? KEPT;
    switch (kind) {
      case 'DUMMY_SCAN':
        return { ...KEPT, singleRow: true };
      case 'PROJECTION':
      case 'FILTER':
        return input;
      case 'UNNEST':
      case 'GET':
      case 'EXPRESSION_GET':
        this.multipliesRows ||= kind === 'UNNEST';
        return { ...input, singleRow: false };
      case 'CTE_REF':
        return this.#ctes.get(node.cte_index) ?? UNKNOWN;
      case 'ORDER_BY':
        return input.singleRow
          ? input
          : atRoot && this.hints.totalOrder
            ? KEPT
            : { order: 'natural', steady: input.steady };
      case 'LIMIT':
        this.picksByOrder ||= !(atRoot && this.hints.totalOrder);
        if (input.order === 'kept') return input;
        this.#dependsOnOrder(UNKNOWN);
        return { ...input, steady: false };
      case 'AGGREGATE_AND_GROUP_BY':
        return this.#aggregate(node, input);
      case 'WINDOW':
        return this.#window(node, input);
      case 'DISTINCT':
        if (node.distinct_type === 'DISTINCT_ON' || haveInexactResults(treesAt(node, 'distinct_targets'))) {
          this.#dependsOnOrder(input, node.distinct_type === 'DISTINCT_ON' ? 'picks' : 'rounds');
        }
        return OPEN;
      case 'UNION':
      case 'EXCEPT':
      case 'INTERSECT':
        if (kind === 'UNION' && node.setop_all) return inputs.every((each) => each.order === 'kept') ? KEPT : UNKNOWN;
        if (hasInexactType(node)) this.#dependsOnOrder(OPEN, 'rounds');
        return OPEN;
      case 'COMPARISON_JOIN':
      case 'DELIM_JOIN':
      case 'ANY_JOIN':
      case 'CROSS_PRODUCT':
        this.joins = true;
        if (inputs.every((each) => each.singleRow)) return input;
        return this.hints.onlySubqueries && input.order !== 'open' ? UNKNOWN : OPEN;
      case 'DELIM_GET':
      case 'PIVOT':
        return OPEN;
      case 'ASOF_JOIN':
        this.#dependsOnOrder(OPEN);
        return OPEN;
      default:
        // Samples, positional joins, recursion, and whatever a later DuckDB adds.
        this.#dependsOnOrder(UNKNOWN);
        return UNKNOWN;
    }
  }

  /** The order decides which values come out (`picks`), or only their last digits or spelling (`rounds`). */
  #dependsOnOrder(input: Stream, effect: 'picks' | 'rounds' = 'picks'): void {
    if (input.singleRow) return;
    this.oneThread = true;
    this.picksByOrder ||= effect === 'picks';
    this.evenBatches ||= !input.steady;
  }

  #cte(node: Tree, atRoot: boolean): Stream {
    const [definition = {}, body = {}] = treesAt(node, 'children');
    const stream = this.visit(definition, false);
    const uses = descendants(this.plan).filter(
      (each) => each.type === 'LOGICAL_CTE_REF' && each.cte_index === node.table_index,
    );
    // Threads fill a materialized CTE in any order.
    const inlined = uses.length <= 1 && node.materialize !== 'CTE_MATERIALIZE_ALWAYS';
    this.#ctes.set(node.table_index, inlined ? stream : weakened(stream));
    return this.visit(body, atRoot);
  }

  #aggregate(node: Tree, input: Stream): Stream {
    const groups = treesAt(node, 'groups');
    const inexact = treesAt(node, 'expressions').filter((call) => !isExactAggregate(call));
    if (inexact.length > 0 || haveInexactResults(groups)) {
      this.#dependsOnOrder(
        inexact.some((call) => call.aggregate_type === 'DISTINCT') ? OPEN : input,
        inexact.every(isArithmetic) ? 'rounds' : 'picks',
      );
    }
    if (groups.length > 0) return OPEN;
    if (!input.singleRow && inexact.some((call) => /sum|avg|mean/.test(textAt(call, 'name')))) {
      this.wholeTableSum = true;
      this.evenBatches ||= mayRepeatOneValue(node);
    }
    return { ...KEPT, singleRow: true };
  }

  #window(node: Tree, input: Stream): Stream {
    const calls = treesAt(node, 'expressions');
    const sorts = calls.filter((call) => call.partitions || call.orders);
    // A second sort starts from the order that the first one left.
    const effect = calls.every((call) => isExactWindow(call, isArithmetic)) ? 'rounds' : 'picks';
    if (!calls.every((call) => isExactWindow(call))) this.#dependsOnOrder(sorts.length > 1 ? OPEN : input, effect);
    return sorts.length > 0 ? OPEN : weakened(input);
  }
}

export function sensitivityOf(plan: Tree | undefined, hints: Hints): Sensitivity {
  // A collation makes different texts equal, in every operator.
  const collates = descendants(plan).some((node) => textAt(treeAt(node, 'type_info'), 'collation') !== '');
  if (!plan)
    return {
      ...UNKNOWN,
      oneThread: true,
      picksByOrder: true,
      evenBatches: true,
      wholeTableSum: true,
      joins: false,
      multipliesRows: true,
    };
  const analysis = new Analysis(plan, hints);
  const stream = analysis.visit(plan, true);
  const { oneThread, picksByOrder, evenBatches, wholeTableSum, joins, multipliesRows } = analysis;
  return {
    ...stream,
    oneThread: oneThread || collates,
    picksByOrder: picksByOrder || collates,
    evenBatches: evenBatches || collates,
    wholeTableSum,
    joins,
    multipliesRows,
  };
}
