// The lineage of each kind of task.

import type { Lineage, Trace } from '../../plan/lineage.js';
import { findNamed } from '../../plan/names.js';
import type { Column, TableInfo, Variable } from '../../plan/plan.js';
import { layOut } from '../sql/canonical.js';
import type { OrderedQuery } from '../sql/deterministic-order.js';
import type { GuardedSql } from '../sql/guard.js';
import { descendants, treesAt } from '../sql/syntax-tree.js';
import { traceExpression } from './expressions.js';
import { assumeWorst, type Catalog, QueryTracer } from './queries.js';
import { combine, type Relation, relationOf, Untraceable } from './trace.js';

export const INPUT_ORDER: Lineage['order'] = { kind: 'kept', decidedBy: 0, cutsRows: false };

/** A parameter's value is no part of the plan, but its type is, and so is a `for_each` item. */
export function catalogOf(
  table: (name: string) => TableInfo,
  variables: readonly Variable[],
  item: Variable | undefined,
): Catalog {
  return {
    table: (name) => relationOf(table(name)),
    variable(name): string {
      const found = findNamed(variables, name);
      return JSON.stringify([found?.name, found?.type, found === item ? item?.value : null]);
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
      assumeWorst(
        JSON.stringify([layOut(guarded.parsed.written.sql, 'one-line'), names]),
        relations,
        guarded.variables.map(catalog.variable),
      ),
      thrown.message,
    );
  }
}

export function passLineage(table: TableInfo): Lineage {
  const { columns, rows } = relationOf(table);
  return { columns: columns.map(({ trace }) => trace), rows, order: INPUT_ORDER, picksByOrder: false };
}

export function queryLineage(
  guarded: GuardedSql,
  { columns, sensitivity, sorted }: OrderedQuery,
  catalog: Catalog,
): Lineage {
  const { tree } = guarded.parsed;
  const byColumns = sorted || sensitivity.order === 'open';
  const cutsRows = sorted && treesAt(tree, 'modifiers').some(({ type }) => String(type).startsWith('LIMIT'));
  // One more subquery or window shuffles the rows on their way, which shows wherever nothing sorts them again.
  const shuffles = descendants(tree).filter((node) => node.class === 'SUBQUERY' || node.class === 'WINDOW').length;
  const unsorted = sensitivity.order === 'kept' ? 'kept' : `as they come, after ${shuffles}`;
  const rest = (keyWidth = columns.length): Pick<Lineage, 'order' | 'picksByOrder'> => ({
    order: { kind: byColumns ? 'by columns' : unsorted, decidedBy: byColumns ? keyWidth : 0, cutsRows },
    picksByOrder: sensitivity.picksByOrder,
  });
  const trace = (): Lineage => {
    const traced = new QueryTracer(catalog).query(tree, undefined);
    if (traced.columns.length !== columns.length) throw new Untraceable('an expression that gives several columns');
    const rows =
      sensitivity.picksByOrder && sensitivity.oneThread ? combine(traced.rows, String(shuffles)) : traced.rows;
    return { columns: traced.columns.map((column) => column.trace), rows, ...rest(traced.keyWidth) };
  };
  return traceOrAssumeWorst(guarded, catalog, [], trace, (worst, untraced) => ({
    columns: columns.map(({ name }) => combine(name, worst)),
    rows: worst,
    ...rest(),
    untraced,
  }));
}

/** `items` are earlier entries of the same op, which the expression may name. */
export function expressionLineage(
  guarded: GuardedSql,
  alias: string,
  current: Relation,
  items: Relation['columns'],
  catalog: Catalog,
): { trace: Trace; untraced?: string } {
  const frame = { tables: [{ alias, columns: current.columns }], columns: current.columns, items };
  const trace = (): { trace: Trace } => ({
    trace: traceExpression(guarded.parsed.tree.select_list, new QueryTracer(catalog).around(frame)),
  });
  return traceOrAssumeWorst(
    guarded,
    catalog,
    [{ ...current, columns: [...current.columns, ...items] }],
    trace,
    (worst, untraced) => ({ trace: worst, untraced }),
  );
}

/** A program may make anything of all that it is given. `recipe` is a digest of what it does. */
export function opaqueLineage(
  construct: string,
  recipe: string,
  tables: readonly TableInfo[],
  columns: readonly Column[],
): Lineage {
  const worst = assumeWorst(recipe, tables.map(relationOf), []);
  return {
    columns: columns.map(({ name }) => combine(name, worst)),
    rows: worst,
    order: INPUT_ORDER,
    picksByOrder: true,
    untraced: construct,
  };
}
