// Makes row order deterministic by adding tie-breakers to ORDER BY. An order that the query asks for is kept.
import { fail } from '../../diagnostics/diagnostic.js';
import type { Column, DeterminismConstraints, Origin, Variant } from '../../plan/plan.js';
import { idents } from '../../sql/quote.js';
import type { Binder, Bound } from './binder.js';
import type { Guarantees } from './exact-calls.js';
import { type GuardedSql, REFUSED_FUNCTIONS } from './guard.js';
import { withInnerTiesBroken } from './inner-sorts.js';
import { type Form, parallelForms } from './parallel-forms.js';
import { remedyFor } from './remedies.js';
import { type Sensitivity, sensitivityOf } from './sensitivity.js';
import { descendants, textAt } from './syntax-tree.js';
import { isSpelt, OrderClause, orderByAll } from './tie-breakers.js';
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

export interface Analysis extends Sensitivity {
  readonly hasRemedies: boolean;
  /** How it would depend on row order, once rewritten. */
  given(guarantees: Guarantees): Sensitivity;
}

/** Finds how a statement depends on row order. `statement` holds the guarded SQL, and is known to bind. */
export async function analyse(
  binder: Binder,
  guarded: GuardedSql,
  statement: string,
  sorting: 'as-written' | 'total' = 'as-written',
): Promise<Analysis> {
  const plan = await binder.operators(statement);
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

  const hints = { totalOrder: sorting === 'total', onlySubqueries: !hasJoin(guarded) };
  const sensitivity = sensitivityOf(plan, hints);
  return {
    ...sensitivity,
    hasRemedies: sensitivity.oneThread && descendants(plan).some(remedyFor),
    given: (guarantees) => (sensitivity.oneThread ? sensitivityOf(plan, { ...hints, ...guarantees }) : sensitivity),
  };
}

export interface OrderedQuery {
  readonly sql: string;
  readonly ignoresOrder?: boolean;
  readonly origins: readonly Origin[];
  readonly variants: readonly Variant[];
  /** It has inner tie-breakers, or its sums are exact. */
  readonly isRewritten: boolean;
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
  readonly sensitivity: Analysis;
}

/** Adds the result's columns to the outermost ORDER BY, where there is one. */
async function withTiesBroken(binder: Binder, guarded: GuardedSql, bound: Bound): Promise<Sorting> {
  const clause = OrderClause.of(guarded.parsed.tree, bound);
  if (clause) {
    const total = clause.withPositions();
    const sensitivity = await analyse(binder, guarded, total.sql, 'total');
    if (sensitivity.order === 'kept') {
      const inner = bound.columns.some(isSpelt) ? await clause.keepingSigns(binder) : total;
      if (inner) return { inner, sorted: true, sensitivity };
      const partial = clause.withPositions((column) => !isSpelt(column));
      return { inner: partial, sorted: true, sensitivity: await analyse(binder, guarded, partial.sql) };
    }
  }
  return { inner: bound.sql, sorted: false, sensitivity: await analyse(binder, guarded, bound.sql.sql) };
}

const ALL_GUARANTEES: Required<Guarantees> = { windows: true, sorts: true, signs: true, aggregates: true };

/** `ordered` is whether the order of the result's rows counts. */
function constraintsOf(
  found: Sensitivity,
  { sorted, ordered, hasVariant, joins }: Record<'sorted' | 'ordered' | 'hasVariant' | 'joins', boolean>,
): DeterminismConstraints {
  // Rows that differ only in the type inside a variant still tie.
  const tiesRemain = (sorted || (ordered && found.order === 'open')) && hasVariant;
  const isArrivalOrder = ordered && found.order === 'natural';
  const scanOrder = found.limitsScan || (ordered && found.order === 'kept' && !sorted && !found.singleRow);
  return {
    oneThread: found.oneThread || isArrivalOrder || tiesRemain || (scanOrder && found.longList),
    evenBatches: found.evenBatches || (isArrivalOrder && !found.steady) || tiesRemain,
    fixedJoins: isArrivalOrder && !found.steady && found.joins && !sorted && !joins,
    scanOrder,
    longList: found.longList,
  };
}

export async function withDeterministicOrder(binder: Binder, guarded: GuardedSql, bound: Bound): Promise<OrderedQuery> {
  const columns = bound.columns.map(nameAsWritten);
  const { inner: total, sorted, sensitivity } = await withTiesBroken(binder, guarded, bound);
  // What would not free the query from its one thread is not done.
  const needs = (kind: keyof Guarantees): boolean =>
    !sensitivity.given(ALL_GUARANTEES).oneThread && sensitivity.given({ ...ALL_GUARANTEES, [kind]: false }).oneThread;
  const written = { sql: total.sql, origins: total.origins() };
  const untied = needs('sorts')
    ? await withInnerTiesBroken(binder, written, sorted && sensitivity.order === 'kept')
    : undefined;
  const forms = await parallelForms(binder, untied ?? written, {
    hasAggregates: sensitivity.hasRemedies,
    hasWindows: needs('windows'),
  });
  const hasVariant = columns.some(({ type }) => type === 'VARIANT');
  const names = idents(columns);
  const variantOf = ({ sql, guarantees }: Pick<Form, 'sql' | 'guarantees'>, ordered: boolean): Variant => {
    const sort = ordered && sensitivity.order === 'open' ? `\n${orderByAll(columns)}` : '';
    const facts = { sorted, ordered, hasVariant, joins: hasJoin(guarded) };
    const determinism = constraintsOf(sensitivity.given({ ...guarantees, sorts: untied !== undefined }), facts);
    const ignoresOrder = !determinism.oneThread && !determinism.scanOrder;
    return { ignoresOrder, sql: `SELECT ${names}\nFROM (\n${sql}\n) AS result(${names})${sort}`, determinism, ordered };
  };
  const { standard } = forms;
  const { determinism, ignoresOrder } = variantOf(standard, true);
  const inner = determinism.oneThread && sensitivity.unionWaits ? await withUnionsInOrder(binder, standard) : standard;
  const checksSigns = needs('signs');
  const parallel = (some: readonly Form[], ordered: boolean): Variant[] =>
    some
      .map((form) => variantOf({ ...form, guarantees: { ...form.guarantees, signs: checksSigns } }, ordered))
      .filter((variant) => !variant.determinism.oneThread)
      .map((variant) => (checksSigns ? { ...variant, checksSigns } : variant));
  const all = [...forms.guarded, standard];
  const variants = [...parallel(all, false), ...parallel(determinism.oneThread ? all : forms.guarded, true)];
  const { sql } = variantOf({ ...standard, ...inner }, true);
  const isRewritten = standard.sql !== total.sql;
  return {
    sql,
    ignoresOrder,
    origins: inner.origins,
    variants,
    isRewritten,
    columns,
    determinism,
    sorted,
    sensitivity,
  };
}
