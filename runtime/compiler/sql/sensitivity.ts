// Reads from a bound plan whether a query's result can depend on threads, batches or the optimizer's choices.
import { type Flow, flowOf, type PlanOperator } from '../../sql/plan-flow.js';
import { followsArrival, type Guarantees, isExactAggregate, isExactWindow } from './exact-calls.js';
import { hasInexactType, isFloat } from './remedies.js';
import { descendants, type Tree, textAt, treeAt, treesAt } from './syntax-tree.js';

/**
 * `kept`: the same on any number of threads. `natural`: meaningful, such as an inner ORDER BY, but repeatable only on
 * one thread. `open`: up to the engine.
 */
type RowOrder = 'kept' | 'natural' | 'open';

interface Stream {
  readonly order: RowOrder;
  /** On one thread, its order is the same whatever the plan, and however the inputs are cut into batches. */
  readonly steady: boolean;
  readonly singleRow?: boolean;
  /** An inner ORDER BY gave the order. */
  readonly sorted?: boolean;
  /** It would be steady if its sort were a top-N, which only compares rows as they arrive. */
  readonly steadyAsTopN?: boolean;
}

export interface Sensitivity extends Stream {
  /** Values, or which rows there are, depend on the order of arrival. The final row order is in `order`. */
  readonly oneThread: boolean;
  readonly evenBatches: boolean;
  /** It adds up floats over a whole table, where DuckDB multiplies for a batch of one repeated value. */
  readonly wholeTableSum: boolean;
  readonly joins: boolean;
  readonly multipliesRows: boolean;
  /** A LIMIT takes the first rows of a table. */
  readonly limitsScan: boolean;
  /** It has an IN list that is quick only as a join, which keeps the order of rows only on one thread. */
  readonly longList: boolean;
  /** It has a union whose arms may wait for a join or a shared CTE. */
  readonly unionWaits: boolean;
}

export interface Hints extends Guarantees {
  /** The outermost ORDER BY covers every result column. */
  readonly totalOrder: boolean;
  /** The SQL has no JOIN, so every join in the plan comes from a subquery and only filters or extends the outer rows. */
  readonly onlySubqueries: boolean;
}

const KEPT: Stream = { order: 'kept', steady: true };
const OPEN: Stream = { order: 'open', steady: false };
const UNKNOWN: Stream = { order: 'natural', steady: false };

/** Up to this many values, comparing with each costs about as much as a hash lookup. */
const SHORT_LIST = 32;
/** Beyond this many rows, DuckDB chooses between a top-N and a full sort by its estimate of the input. */
const TOP_N_AT_MOST = 5000;
const SUBQUERY_JOINS = new Set(['MARK', 'SINGLE']);

function isTopN(limit: Tree): boolean {
  const rows = treeAt(limit, 'limit_val');
  const skipped = treeAt(limit, 'offset_val');
  return (
    treesAt(limit, 'children')[0]?.type === 'LOGICAL_ORDER_BY' &&
    rows?.type === 'CONSTANT_VALUE' &&
    (skipped?.type === 'CONSTANT_VALUE' || skipped?.type === 'UNSET') &&
    Number(rows.constant_integer) + Number(skipped.constant_integer) <= TOP_N_AT_MOST
  );
}

function isNested(expression: Tree | undefined): boolean {
  const type = treeAt(expression, 'return_type') ?? treeAt(treeAt(expression, 'value'), 'type');
  return /^(LIST|ARRAY|STRUCT|MAP|UNION|VARIANT)$/.test(textAt(type, 'id'));
}

/** A top-N that compares several values for each row regroups the rows of a batch as it does so. */
function hasOnePlainKey(sort: Tree): boolean {
  const [first, second] = treesAt(sort, 'orders');
  return !second && !isNested(treeAt(first, 'expression'));
}

/** So does IS DISTINCT FROM on nested values, once the optimizer has made it a filter. */
function regroupsRows({ expressions }: Tree): boolean {
  return descendants(expressions).some(
    (node) => textAt(node, 'type').endsWith('DISTINCT_FROM') && isNested(treeAt(node, 'left')),
  );
}

/** A collation makes different texts equal, in every operator that compares rows. */
function comparesCollated(nodes: readonly Tree[]): boolean {
  const compares = nodes.some((node) => /^LOGICAL_(?!GET$|FILTER$|PROJECTION$)/.test(textAt(node, 'type')));
  const types = descendants(nodes.map((node) => node.return_type));
  return compares && types.some((type) => textAt(treeAt(type, 'type_info'), 'collation') !== '');
}

function isLongList(node: Tree): boolean {
  return /^COMPARE_(NOT_)?IN$/.test(textAt(node, 'type')) && treesAt(node, 'children').length > SHORT_LIST + 1;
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
  evenBatches = false;
  wholeTableSum = false;
  joins = false;
  multipliesRows = false;
  limitsScan = false;
  sharesCte = false;
  /** The operator under the outermost ORDER BY, where that is total. */
  #totallySorted: Tree | undefined;
  readonly #ctes = new Map<unknown, Stream>();
  readonly #flows = new Map<unknown, Flow>();

  constructor(
    private readonly plan: Tree,
    private readonly hints: Hints,
  ) {}

  /** `atRoot` holds until the first operator that could reorder rows. */
  visit(node: Tree, atRoot: boolean): Stream {
    const kind = textAt(node, 'type').replace('LOGICAL_', '');
    if (kind === 'MATERIALIZED_CTE') return this.#cte(node, atRoot);
    if (kind === 'ORDER_BY' && atRoot && this.hints.totalOrder) [this.#totallySorted] = treesAt(node, 'children');
    const inputs = treesAt(node, 'children').map((child) =>
      this.visit(child, atRoot && (kind === 'LIMIT' || kind === 'PROJECTION')),
    );
    const input = inputs[0] ?? KEPT;
    switch (kind) {
      case 'DUMMY_SCAN':
        return { ...KEPT, singleRow: true };
      case 'PROJECTION':
      case 'FILTER':
        return input.order === 'open' || input.singleRow || !regroupsRows(node) ? input : UNKNOWN;
      case 'UNNEST':
      case 'GET':
      case 'EXPRESSION_GET':
        this.multipliesRows ||= kind === 'UNNEST';
        return { ...input, singleRow: false };
      case 'CTE_REF':
        return this.#ctes.get(node.cte_index) ?? UNKNOWN;
      case 'ORDER_BY':
        if (input.singleRow) return input;
        // Sorts are unstable, and statistics decide how DuckDB sorts.
        return atRoot && this.hints.totalOrder
          ? KEPT
          : { ...UNKNOWN, sorted: true, steadyAsTopN: input.steady && hasOnePlainKey(node) };
      case 'LIMIT':
        return atRoot && this.hints.totalOrder && input.order === 'kept' ? input : this.#limit(node, input);
      case 'AGGREGATE_AND_GROUP_BY':
        return this.#aggregate(node, input);
      case 'WINDOW':
        return this.#window(node, input);
      case 'DISTINCT':
        return this.#distinct(node, input);
      case 'UNION':
      case 'EXCEPT':
      case 'INTERSECT':
        if (kind === 'UNION' && node.setop_all) return inputs.every((each) => each.order === 'kept') ? KEPT : UNKNOWN;
        if (hasInexactType(node)) this.#dependsOnOrder(OPEN);
        return OPEN;
      case 'COMPARISON_JOIN':
      case 'DELIM_JOIN':
      case 'ANY_JOIN':
      case 'CROSS_PRODUCT':
        this.joins = true;
        if (inputs.every((each) => each.singleRow)) return input;
        if (input.sorted && (SUBQUERY_JOINS.has(textAt(node, 'join_type')) || inputs[1]?.singleRow))
          return { ...UNKNOWN, sorted: true };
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

  #dependsOnOrder(input: Stream): void {
    if (input.singleRow) return;
    this.oneThread = true;
    this.evenBatches ||= !input.steady;
  }

  #flowOf(node: Tree | undefined): Flow {
    return flowOf(node as PlanOperator | undefined, this.#flows);
  }

  /** The first of several equal values stands for them all. */
  #hasInexactKey(node: Tree, keys: readonly Tree[]): boolean {
    const picks = this.hints.signs ? this.#flowOf(treesAt(node, 'children')[0]).picks : undefined;
    const isPlain = (key: Tree): boolean =>
      isFloat(key) && key.type === 'BOUND_REF' && picks?.[Number(key.index)] !== undefined;
    return keys.some((key) => hasInexactType(key.return_type) && !isPlain(key));
  }

  #cte(node: Tree, atRoot: boolean): Stream {
    const [definition = {}, body = {}] = treesAt(node, 'children');
    const stream = this.visit(definition, false);
    const uses = descendants(this.plan).filter(
      (each) => each.type === 'LOGICAL_CTE_REF' && each.cte_index === node.table_index,
    );
    // Threads fill a materialized CTE in any order.
    const inlined = uses.length <= 1 && node.materialize !== 'CTE_MATERIALIZE_ALWAYS';
    this.sharesCte ||= !inlined;
    if (this.hints.signs) this.#flows.set(node.table_index, this.#flowOf(definition));
    this.#ctes.set(node.table_index, inlined ? stream : weakened(stream));
    return this.visit(body, atRoot);
  }

  #limit(node: Tree, input: Stream): Stream {
    this.limitsScan ||= input.order === 'kept';
    if (input.order === 'kept') return input;
    if (this.hints.sorts && treesAt(node, 'children')[0]?.type === 'LOGICAL_ORDER_BY')
      return { ...input, steady: true };
    const limited = isTopN(node) ? { ...input, steady: input.steadyAsTopN === true } : input;
    this.#dependsOnOrder(limited);
    return limited;
  }

  #distinct(node: Tree, input: Stream): Stream {
    const targets = treesAt(node, 'distinct_targets');
    // An ORDER BY on something that is not selected takes it from the first row of each set.
    const hasHiddenKeys = treesAt(treesAt(node, 'children')[0], 'expressions').length > targets.length;
    const isUntied = node.order_by !== undefined && (this.hints.sorts || node === this.#totallySorted);
    const picksFirst = node.distinct_type === 'DISTINCT_ON' ? !isUntied : hasHiddenKeys;
    if (picksFirst || this.#hasInexactKey(node, targets)) this.#dependsOnOrder(input);
    return OPEN;
  }

  #aggregate(node: Tree, input: Stream): Stream {
    const groups = treesAt(node, 'groups');
    const inexact = treesAt(node, 'expressions').filter((call) => !isExactAggregate(call, this.hints));
    if (inexact.length > 0 || this.#hasInexactKey(node, groups)) {
      this.#dependsOnOrder(input.singleRow || inexact.every(followsArrival) ? input : OPEN);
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
    const isSorted = calls.some((call) => call.partitions || call.orders || call.arg_orders || call.distinct);
    if (!calls.every((call) => isExactWindow(call, this.hints)))
      this.#dependsOnOrder(isSorted && !input.singleRow ? OPEN : input);
    return sorts.length > 0 ? OPEN : weakened(input);
  }
}

export function sensitivityOf(plan: Tree | undefined, hints: Hints): Sensitivity {
  const nodes = descendants(plan);
  if (!plan)
    return {
      ...UNKNOWN,
      oneThread: true,
      evenBatches: true,
      wholeTableSum: true,
      joins: false,
      multipliesRows: true,
      limitsScan: true,
      longList: false,
      unionWaits: false,
    };
  const analysis = new Analysis(plan, hints);
  const stream = analysis.visit(plan, true);
  const { oneThread, evenBatches, wholeTableSum, joins, multipliesRows, limitsScan, sharesCte } = analysis;
  const collates = comparesCollated(nodes);
  const longList = nodes.some(isLongList);
  return {
    ...stream,
    oneThread: oneThread || collates,
    evenBatches: evenBatches || collates,
    wholeTableSum,
    joins,
    multipliesRows,
    limitsScan,
    longList,
    unionWaits: nodes.some(({ type }) => type === 'LOGICAL_UNION') && (joins || longList || sharesCte),
  };
}
