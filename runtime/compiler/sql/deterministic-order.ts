// Makes row order deterministic by adding tie-breakers to ORDER BY. An order that the query asks for is kept.
import { fail } from '../../diagnostics/diagnostic.js';
import type { Column, DeterminismConstraints } from '../../plan/plan.js';
import { idents } from '../../sql/quote.js';
import { hasFloats } from '../../sql/types.js';
import type { Binder, Bound } from './binder.js';
import { type GuardedSql, REFUSED_FUNCTIONS } from './guard.js';
import { type Sensitivity, sensitivityOf } from './sensitivity.js';
import { descendants, textAt } from './syntax-tree.js';
import { OrderClause, orderByAll } from './tie-breakers.js';
import { withUnionsInOrder } from './union-order.js';
import type { UserSql } from './user-sql.js';

export function combineConstraints(a: DeterminismConstraints, b: DeterminismConstraints): DeterminismConstraints {
  return {
    oneThread: a.oneThread || b.oneThread,
    evenBatches: a.evenBatches || b.evenBatches,
    fixedJoins: a.fixedJoins || b.fixedJoins,
    scanOrder: a.scanOrder || b.scanOrder,
    longList: a.longList || b.longList,
  };
}

const hasJoin = ({ parsed }: GuardedSql): boolean => descendants(parsed.tree).some((node) => node.type === 'JOIN');

/** Finds how a statement depends on row order. `statement` holds the guarded SQL, and is known to bind. */
export async function analyse(
  binder: Binder,
  guarded: GuardedSql,
  statement: string,
  sorting: 'as-written' | 'total' = 'as-written',
): Promise<Sensitivity> {
  const plan = await binder.plan(statement);
  // Keywords such as current_schema look like columns until they are bound.
  const hidden = descendants(plan).find(
    (node) => node.type === 'BOUND_FUNCTION' && REFUSED_FUNCTIONS.has(textAt(node, 'name')),
  );
  if (hidden) {
    const help = 'a query may depend only on its tables and parameters';
    fail(
      'sql-forbidden',
      `${textAt(hidden, 'name')} reads the state of the engine`,
      guarded.bound.placeOf(undefined),
      help,
    );
  }

  return sensitivityOf(plan, { totalOrder: sorting === 'total', onlySubqueries: !hasJoin(guarded) });
}

export interface OrderedQuery {
  readonly sql: string;
  /** The user's part of `sql`. */
  readonly inner: UserSql;
  readonly columns: readonly Column[];
  readonly determinism: DeterminismConstraints;
  readonly sorted: boolean;
  readonly sensitivity: Sensitivity;
}

/** A result column without an alias is named after its expression, in which `$name` was rewritten. */
function nameAsWritten(column: Column): Column {
  return {
    ...column,
    name: column.name.replace(/CAST\(getvariable\('(.*?)'\) AS INTEGER\)|getvariable\('(.*?)'\)/g, '$$$1$2'),
  };
}

interface Sorting {
  readonly inner: UserSql;
  readonly sorted: boolean;
  readonly sensitivity: Sensitivity;
}

/** Adds the result's columns to the outermost ORDER BY, where there is one. */
async function withTiesBroken(binder: Binder, guarded: GuardedSql, bound: Bound): Promise<Sorting> {
  const clause = OrderClause.of(guarded.parsed.tree, bound);
  if (clause) {
    const total = clause.withPositions();
    const sensitivity = await analyse(binder, guarded, total.sql, 'total');
    if (sensitivity.order === 'kept') {
      const inner = bound.columns.some(hasFloats) ? await clause.keepingSigns(binder) : total;
      if (inner) return { inner, sorted: true, sensitivity };
      const partial = clause.withPositions((column) => !hasFloats(column));
      return { inner: partial, sorted: true, sensitivity: await analyse(binder, guarded, partial.sql) };
    }
  }
  return { inner: bound.sql, sorted: false, sensitivity: await analyse(binder, guarded, bound.sql.sql) };
}

export async function withDeterministicOrder(binder: Binder, guarded: GuardedSql, bound: Bound): Promise<OrderedQuery> {
  const columns = bound.columns.map(nameAsWritten);
  const { inner: total, sorted, sensitivity: found } = await withTiesBroken(binder, guarded, bound);
  const isOpen = found.order === 'open';
  // Rows that differ only in how an interval is spelt still tie.
  const tiesRemain = (sorted || isOpen) && columns.some(({ type }) => /INTERVAL|TIME WITH|VARIANT/.test(type));
  const isArrivalOrder = found.order === 'natural';
  const scanOrder = found.limitsScan || (found.order === 'kept' && !sorted && !found.singleRow);
  const determinism: DeterminismConstraints = {
    oneThread: found.oneThread || isArrivalOrder || tiesRemain || (scanOrder && found.longList),
    evenBatches: found.evenBatches || (isArrivalOrder && !found.steady) || tiesRemain,
    fixedJoins: isArrivalOrder && !found.steady && found.joins && !sorted && !hasJoin(guarded),
    scanOrder,
    longList: found.longList,
  };
  const inner = determinism.oneThread && found.unionWaits ? await withUnionsInOrder(binder, total) : total;
  const names = idents(columns);
  const sql = `SELECT ${names}\nFROM (\n${inner.sql}\n) AS result(${names})${isOpen ? `\n${orderByAll(columns)}` : ''}`;
  return { sql, inner, columns, determinism, sorted, sensitivity: found };
}
