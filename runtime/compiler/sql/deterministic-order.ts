// Makes row order deterministic by adding tie-breakers to ORDER BY. An order that the query asks for is kept.
import { fail } from '../../diagnostics/diagnostic.js';
import type { Column, DeterminismConstraints } from '../../plan/plan.js';
import { ident, idents } from '../../sql/quote.js';
import { familyOf } from '../../sql/types.js';
import type { Binder, Bound } from './binder.js';
import { type GuardedSql, REFUSED_FUNCTIONS } from './guard.js';
import { type Sensitivity, sensitivityOf } from './sensitivity.js';
import { descendants, textAt, treesAt } from './syntax-tree.js';
import { isKeyword } from './tokens.js';
import type { UserSql } from './user-sql.js';

export function combineConstraints(a: DeterminismConstraints, b: DeterminismConstraints): DeterminismConstraints {
  return {
    oneThread: a.oneThread || b.oneThread,
    evenBatches: a.evenBatches || b.evenBatches,
    fixedJoins: a.fixedJoins || b.fixedJoins,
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

/** The query with every result column added to its outermost ORDER BY, or nothing where it has none. */
function withTiesBroken(sql: UserSql, guarded: GuardedSql, width: number): UserSql | undefined {
  if (!treesAt(guarded.parsed.tree, 'modifiers').some((modifier) => modifier.type === 'ORDER_MODIFIER'))
    return undefined;
  const { tokens } = sql;
  const order = tokens.findLastIndex(
    (token, at) => token.depth === 0 && isKeyword(token, 'order') && isKeyword(tokens[at + 1], 'by'),
  );
  if (order < 0) return undefined;
  if (isKeyword(tokens[order + 2], 'all')) return sql;
  const after = tokens.findIndex(
    (token, at) =>
      at > order && token.depth === 0 && isKeyword(token, 'limit', 'offset', 'fetch') && tokens[at - 1]?.text !== '.',
  );
  const last = tokens.at(after < 0 ? -1 : after - 1);
  const ordinals = Array.from({ length: width }, (_, index) => index + 1).join(', ');
  return sql.replacing((token) =>
    token === last ? `${sql.textOf(token)}${token.text === ',' ? '' : ','} ${ordinals}` : undefined,
  );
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

export async function withDeterministicOrder(binder: Binder, guarded: GuardedSql, bound: Bound): Promise<OrderedQuery> {
  const columns = bound.columns.map(nameAsWritten);
  let total = withTiesBroken(bound.sql, guarded, columns.length);
  let found = await analyse(binder, guarded, (total ?? bound.sql).sql, total ? 'total' : 'as-written');
  if (total && found.order !== 'kept') {
    total = undefined;
    found = await analyse(binder, guarded, bound.sql.sql);
  }
  const inner = total ?? bound.sql;
  const sortsEverything = total !== undefined || found.order === 'open';
  // Rows that differ only in how an interval is spelt still tie.
  const tiesRemain = sortsEverything && columns.some(({ type }) => /INTERVAL|TIME WITH/.test(type));
  const isArrivalOrder = found.order === 'natural';
  const determinism: DeterminismConstraints = {
    oneThread: found.oneThread || isArrivalOrder || tiesRemain,
    evenBatches: found.evenBatches || (isArrivalOrder && !found.steady) || tiesRemain,
    fixedJoins: isArrivalOrder && found.joins && !hasJoin(guarded),
  };
  // -0.0 ties with 0.0 too. DuckDB's full sort drops that sign; adding zero does so under a LIMIT as well.
  const selected = columns.map(({ name, type }) =>
    total && familyOf(type) === 'float' ? `${ident(name)} + 0 AS ${ident(name)}` : ident(name),
  );
  const sql = `SELECT ${selected.join(', ')}\nFROM (\n${inner.sql}\n) AS result(${idents(columns)})${found.order === 'open' ? '\nORDER BY ALL' : ''}`;
  return { sql, inner, columns, determinism, sorted: total !== undefined, sensitivity: found };
}
