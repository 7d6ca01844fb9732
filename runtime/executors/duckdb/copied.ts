// A query that only picks columns of a large table, and keeps every row, need not write them again.
import { collatedRelation } from '../../sql/collations.js';
import { boundPlan, type Connection, firstRow, SqlError } from '../../sql/connection.js';
import { flowOf, type PlanOperator } from '../../sql/plan-flow.js';
import { ident } from '../../sql/quote.js';
import { hasUnnamed } from '../../sql/unnamed-structs.js';
import type { Jobs, Table } from '../jobs.js';
import { prepare } from './environment.js';
import { scan } from './storage.js';
import { createEmptyTables } from './table-reads.js';

/** Most filters drop a row among the first, which spares the full count. */
const PROBE_ROWS = 4096;

/** The position in the environment's one table of each result column, if the result is just those columns. */
export async function copied(
  connection: Connection,
  { query, columns, environment }: Jobs['copied']['job'],
): Promise<number[] | undefined> {
  const [[name, table]] = environment.tables as [readonly [string, Table]];
  if (hasUnnamed(table.columns)) return undefined;
  const keepsAll = async (rows: number, limit = ''): Promise<boolean> => {
    const view = collatedRelation(scan(table), table.columns);
    await connection.rows(`CREATE OR REPLACE TEMP VIEW ${ident(name)} AS ${view} ${limit}`);
    return Number((await firstRow(connection, `SELECT count(*) FROM (${query.sql})`))[0]) === rows;
  };
  try {
    await prepare(connection, { ...environment, tables: [] }, [query]);
    await createEmptyTables(connection, [{ name, columns: table.columns }]);
    const { picks, onlyFilters } = flowOf(await boundPlan<PlanOperator>(connection, query.sql));
    if (!onlyFilters || !columns.every(({ type }, index) => table.columns[picks?.[index] ?? -1]?.type === type))
      return undefined;
    await connection.rows(`DROP TABLE ${ident(name)}`);
    return (await keepsAll(PROBE_ROWS, `LIMIT ${PROBE_ROWS}`)) && (await keepsAll(table.rows))
      ? (picks as number[])
      : undefined;
  } catch (thrown) {
    // Running the query tells what is wrong.
    if (thrown instanceof SqlError) return undefined;
    throw thrown;
  }
}
