// The lineage of each kind of task.

import type { Lineage, RowOrder, Trace } from '../../plan/lineage.js';
import { findNamed } from '../../plan/names.js';
import type { Column, TableInfo, Variable } from '../../plan/plan.js';
import { layOut } from '../sql/canonical.js';
import type { OrderedQuery } from '../sql/deterministic-order.js';
import type { GuardedSql } from '../sql/guard.js';
import { descendants, type Tree, textsAt, treesAt } from '../sql/syntax-tree.js';
import { type Arrival, endsInPlainAggregates } from './order-dependence.js';
import { assumeWorst, type Catalog, QueryTracer, type TracedQuery } from './queries.js';
import { combine, everythingIn, FIXED_ORDER, OPEN_ORDER, type Relation, relationOf, Untraceable } from './trace.js';
import { kindOfColumn, kindOfType } from './value-kinds.js';

/** The order of a result that is not sorted by its columns. */
export const unsorted = (rest: Trace): RowOrder => ({ decidedBy: 0, rest, cutsRows: false });

const textOf = ({ parsed }: GuardedSql): string => layOut(parsed.written.sql, 'one-line');

/** A parameter's value is no part of the plan, but its type is, and so is a `for_each` item. */
export function catalogOf(
  table: (name: string) => TableInfo,
  variables: readonly Variable[],
  item: Variable | undefined,
): Catalog {
  return {
    table: (name) => relationOf(table(name)),
    variable(name): Trace {
      const found = findNamed(variables, name);
      const trace = combine(JSON.stringify([found?.name, found?.type, found === item ? item?.value : null]));
      return { ...trace, kind: kindOfType(found?.type ?? '') };
    },
  };
}

function traceOrAssumeWorst<T>(
  guarded: GuardedSql,
  catalog: Catalog,
  own: readonly Relation[],
  trace: () => T,
  worst: (trace: Trace, untraced: string) => T,
): T {
  try {
    return trace();
  } catch (thrown) {
    if (!(thrown instanceof Untraceable)) throw thrown;
    const relations = [...own, ...guarded.tables.map(({ name }) => catalog.table(name))];
    const names = own.flatMap(({ columns }) => columns.map(({ name }) => name));
    return worst(
      assumeWorst(JSON.stringify([textOf(guarded), names]), relations, guarded.variables.map(catalog.variable)),
      thrown.message,
    );
  }
}

/** The lineage of a result of which every part may depend on `worst`. */
function worstLineage(worst: Trace, columns: readonly Column[], untraced: string): Lineage {
  const traces = columns.map(({ name }) => combine(name, worst));
  return { columns: traces, rows: worst, order: unsorted(worst), statement: worst, untraced };
}

export function passLineage(table: TableInfo): Lineage {
  const { columns, rows, order } = relationOf(table);
  return { columns: columns.map(({ trace }) => trace), rows, order: unsorted(order), statement: rows };
}

/** The rows reach an aggregation in an order that depends on which columns it reads, and not on what it makes of them. */
function withoutAggregates(select: Tree, statement: Trace, input: Trace): Trace {
  const names = descendants(select.select_list).flatMap((node) => textsAt(node, 'column_names').join('.') || []);
  const columns = statement.from.map((reference) => JSON.stringify(reference));
  const rest = JSON.stringify({ ...select, select_list: undefined }, (key, value) =>
    key === 'query_location' ? undefined : value,
  );
  return { ...statement, formula: combine(rest, input, ...[...new Set([...names, ...columns])].sort()).formula };
}

/** The order of a result that forge sorts by its columns. */
function orderByColumns(traced: TracedQuery, columns: readonly Column[], cutsRows: boolean): RowOrder {
  const decidedBy = traced.keyWidth ?? columns.length;
  const tiesRemain = columns
    .slice(0, decidedBy)
    .some((column, index) => kindOfColumn(column, traced.columns[index]?.trace.kind) === 'loose');
  return { decidedBy, rest: tiesRemain ? OPEN_ORDER : FIXED_ORDER, cutsRows };
}

export function queryLineage(
  guarded: GuardedSql,
  { columns, determinism, sensitivity, sorted, isRewritten }: OrderedQuery,
  catalog: Catalog,
): Lineage {
  const { tree } = guarded.parsed;
  const isTotal = sorted && sensitivity.order === 'kept';
  const ties = isTotal ? 'by columns' : 'open';
  const cutsRows = isTotal && treesAt(tree, 'modifiers').some(({ type }) => String(type).startsWith('LIMIT'));
  const trace = (): Lineage => {
    const tracer = new QueryTracer(catalog);
    const traced = tracer.query(tree, undefined, ties);
    if (traced.columns.length !== columns.length) throw new Untraceable('an expression that gives several columns');
    const order =
      isTotal || sensitivity.order === 'open' ? orderByColumns(traced, columns, cutsRows) : unsorted(traced.order);
    const input = combine(JSON.stringify([determinism, isRewritten]), ...tracer.read, traced.rows);
    const whole = combine(textOf(guarded), input, ...everythingIn(traced));
    const isPlain = !order.rest.onOpenOrder && endsInPlainAggregates(tree, ties);
    const statement = isPlain ? withoutAggregates(tree, whole, input) : whole;
    return { columns: traced.columns.map((column) => column.trace), rows: traced.rows, order, statement };
  };
  return traceOrAssumeWorst(guarded, catalog, [], trace, (worst, untraced) => worstLineage(worst, columns, untraced));
}

interface TracedExpression {
  readonly trace: Trace;
  /** What its subqueries read. */
  readonly read: readonly Trace[];
  readonly untraced?: string;
}

/** `items` are earlier entries of the same op, which the expression may name. */
export function expressionLineage(
  guarded: GuardedSql,
  alias: string,
  current: Relation,
  items: Relation['columns'],
  arrival: Arrival,
  catalog: Catalog,
): TracedExpression {
  const frame = { tables: [{ alias, columns: current.columns }], columns: current.columns, items };
  const tracer = new QueryTracer(catalog);
  const trace = (): TracedExpression => ({
    trace: tracer.expression(treesAt(guarded.parsed.tree, 'select_list')[0], frame, arrival),
    read: tracer.read,
  });
  return traceOrAssumeWorst(
    guarded,
    catalog,
    [{ ...current, columns: [...current.columns, ...items] }],
    trace,
    (worst, untraced) => ({ trace: combine(worst, OPEN_ORDER), read: [], untraced }),
  );
}

/** A program may make anything of all that it is given. `recipe` is a digest of what it does. */
export function opaqueLineage(
  construct: string,
  recipe: string,
  tables: readonly TableInfo[],
  columns: readonly Column[],
): Lineage {
  return worstLineage(assumeWorst(recipe, tables.map(relationOf), []), columns, construct);
}
