import { fail, type Rows } from '../../diagnostics/diagnostic.js';
import type { DeterminismConstraints, Query, SourceLocation } from '../../plan/plan.js';
import { clockStatements } from '../../sql/clock.js';
import { collatedRelation } from '../../sql/collations.js';
import { type Connection, describe, SqlError } from '../../sql/connection.js';
import { parseUnfit } from '../../sql/exact-cast.js';
import { LIST_DISTANCE_MACROS } from '../../sql/list-distances.js';
import { ident } from '../../sql/quote.js';
import { setVariable } from '../../sql/variables.js';
import type { Environment } from '../jobs.js';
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

/** Makes the tables, parameters and clock that these queries read. */
export async function prepare(
  connection: Connection,
  environment: Environment,
  queries: readonly Query[],
): Promise<void> {
  if (queries.some(({ clock }) => clock !== 'none')) await connection.rows(clockStatements(environment.asOf));
  for (const variable of environment.variables) await setVariable(connection, variable);
  const relations: NamedRelation[] = [];
  for (const [name, table] of environment.tables) {
    const rows = table.stream ? await streamOf(connection, table.stream) : scan(table);
    relations.push({ name, columns: table.columns, rows: collatedRelation(rows, table.columns) });
  }
  if (relations.some(({ columns }) => columns.some(({ type }) => type.includes('[]'))))
    await connection.rows(LIST_DISTANCE_MACROS.join(';\n'));
  const statements = [`SET disabled_optimizers = '${[FAULTY_OPTIMIZER, ...disabledOptimizers(queries)]}'`];
  if (needs(queries, 'evenBatches')) {
    const readers = queries.map(({ sql }) => sql);
    await loadTempTables(connection, relations, readers);
  } else {
    statements.push(...relations.map(({ name, rows }) => `CREATE TEMP VIEW ${ident(name)} AS ${rows}`));
  }
  await connection.rows(statements.join(';\n'));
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
