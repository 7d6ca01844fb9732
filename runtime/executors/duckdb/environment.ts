import { fail, type Rows } from '../../diagnostics/diagnostic.js';
import type { Column, DeterminismConstraints, Query, SourceLocation } from '../../plan/plan.js';
import { clockStatements } from '../../sql/clock.js';
import { collatedRelation } from '../../sql/collations.js';
import { type Connection, describe, SqlError } from '../../sql/connection.js';
import { parseUnfit } from '../../sql/exact-cast.js';
import { LIST_DISTANCE_MACROS } from '../../sql/list-distances.js';
import { ident } from '../../sql/quote.js';
import { familyOf, isOddlySigned } from '../../sql/types.js';
import { withFieldNames, withoutFieldNames } from '../../sql/unnamed-structs.js';
import { setVariable } from '../../sql/variables.js';
import type { Environment, JobResources } from '../jobs.js';
import { REORDERING_OPTIMIZERS } from './database.js';
import { scan } from './storage.js';
import { loadTempTables, type NamedRelation } from './temp-tables.js';
import { streamOf } from './typed-rows.js';

/** These change the order in which a top-N meets its rows, by the statistics of a file. */
const STATISTICAL_SCANS = ['late_materialization', 'row_group_pruner'];

/** DuckDB 1.5 turns `row_number() = 1` into an aggregate that keeps the last row of a group whose first key is null. */
const FAULTY_OPTIMIZER = 'top_n_window_elimination';

function needs(queries: readonly Query[], constraint: keyof DeterminismConstraints): boolean {
  return queries.some(({ determinism }) => determinism[constraint]);
}

/** The optimizers that could change the result of these queries, or an order of rows that they rely on. */
function disabledOptimizers(queries: readonly Query[]): string[] {
  if (!needs(queries, 'oneThread')) return needs(queries, 'scanOrder') ? REORDERING_OPTIMIZERS : [];
  // A shared result, or the join for a short list, could make the arms of a union wait, and then start in any order.
  const reordering = needs(queries, 'longList') ? ['common_subplan'] : REORDERING_OPTIMIZERS;
  if (!needs(queries, 'evenBatches')) return [...reordering, ...STATISTICAL_SCANS];
  const joins = needs(queries, 'fixedJoins') ? ['join_order', 'build_side_probe_side'] : [];
  return [...reordering, ...joins];
}

function withPlainSigns(rows: string, columns: readonly Column[]): string {
  const items = columns.map(({ name, type }) => {
    const value = ident(name);
    return familyOf(type) === 'float'
      ? `CASE WHEN ${isOddlySigned(value)} THEN error('order matters') ELSE ${value} END AS ${value}`
      : value;
  });
  return `SELECT ${items.join(', ')} FROM (${rows})`;
}

/** Makes the parameters, clock and macros that these queries read, and gives their tables. */
async function openSession(
  connection: Connection,
  environment: Environment,
  queries: readonly Query[],
): Promise<NamedRelation[]> {
  if (queries.some(({ clock }) => clock !== 'none')) await connection.rows(clockStatements(environment.asOf));
  for (const variable of environment.variables) await setVariable(connection, variable);
  const relations: NamedRelation[] = [];
  for (const [name, table] of environment.tables) {
    const rows = table.stream ? await streamOf(connection, table.stream) : scan(table);
    const columns = queries.some(({ namesFields }) => namesFields) ? withFieldNames(table.columns) : table.columns;
    const checked = queries.some(({ checksSigns }) => checksSigns) ? withPlainSigns(rows, columns) : rows;
    relations.push({ name, columns, rows: collatedRelation(checked, columns), count: table.rows });
  }
  if (relations.some(({ columns }) => columns.some(({ type }) => type.includes('[]'))))
    await connection.rows(LIST_DISTANCE_MACROS.join(';\n'));
  return relations;
}

function chooseOptimizers(connection: Connection, queries: readonly Query[]): void {
  connection.configure('disabled_optimizers', [FAULTY_OPTIMIZER, ...disabledOptimizers(queries)].join());
}

async function createViews(connection: Connection, relations: readonly NamedRelation[]): Promise<void> {
  const statements = relations.map(
    ({ name, columns, rows }) => `CREATE TEMP VIEW ${ident(name)} AS ${withoutFieldNames(rows, columns)}`,
  );
  if (statements.length > 0) await connection.rows(statements.join(';\n'));
}

/** Makes the tables, parameters and clock that these queries read. */
export async function prepare(
  connection: Connection,
  environment: Environment,
  queries: readonly Query[],
): Promise<void> {
  const relations = await openSession(connection, environment, queries);
  const readers = queries.map(({ sql }) => sql);
  if (needs(queries, 'evenBatches')) await loadTempTables(connection, relations, readers);
  chooseOptimizers(connection, queries);
  if (!needs(queries, 'evenBatches')) await createViews(connection, relations);
}

/** Gives a query the tables that it reads. */
export type Over = (sql: string) => string;

/**
 * Like `prepare`, for work that passes each of its queries through `over`. With `inline`, the tables are first tried as
 * CTEs, which DuckDB plans as it does views. Work that fails so, as on `main.t`, or gives nothing, is done again on views.
 */
export async function withTables<T>(
  connection: Connection,
  {
    environment,
    queries,
    binding,
  }: { environment: Environment; queries: readonly Query[]; binding: JobResources['binding'] },
  inline: (over: Over) => Promise<T | undefined>,
  onViews: () => Promise<T>,
): Promise<T> {
  if (binding === 'views' || needs(queries, 'oneThread') || environment.tables.length === 0) {
    await prepare(connection, environment, queries);
    return onViews();
  }
  const relations = await openSession(connection, environment, queries);
  chooseOptimizers(connection, queries);
  const ctes = relations
    .map(({ name, columns, rows }) => `${ident(name)} AS NOT MATERIALIZED (${withoutFieldNames(rows, columns)})`)
    .join(', ');
  try {
    const result = await inline((sql) => `WITH ${ctes} FROM (${sql})`);
    if (result !== undefined) return result;
  } catch (thrown) {
    if (!(thrown instanceof SqlError)) throw thrown;
  }
  await createViews(connection, relations);
  return onViews();
}

export async function firstRows(connection: Connection, sql: string, limit: number): Promise<Rows> {
  const columns = (await describe(connection, `SELECT * FROM (${sql})`)).map(({ name }) => name);
  const rows = await connection.rows(`SELECT CAST(COLUMNS(*) AS VARCHAR) FROM (SELECT * FROM (${sql}) LIMIT ${limit})`);
  return { columns, rows: rows as (string | null)[][] };
}

const FIXES: Readonly<Record<string, string>> = {
  Conversion: 'try_cast gives a null for a value that does not convert',
  'Out of Range': 'cast to a wider type first, such as hugeint or decimal(38,2)',
  'Out of Memory': 'filter or aggregate earlier, or run with more --memory or fewer --jobs',
  IO: 'check the free space and the permissions of the state folder',
};

/** With `unfitHelp`, a value that failed an exact conversion is reported as `value-unfit`. */
export function failQuery(thrown: unknown, place: SourceLocation | undefined, unfitHelp?: string): never {
  if (!(thrown instanceof SqlError)) throw thrown;
  const unfit = unfitHelp && parseUnfit(thrown.message);
  if (unfit) fail('value-unfit', unfit.complaint, place, unfitHelp);
  return fail('query-failed', thrown.summary, place, FIXES[thrown.detail.kind]);
}
