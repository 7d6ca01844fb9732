// What a query would read and compute, from its plan over empty tables.
import type { TableInfo } from '../../plan/plan.js';
import { boundPlan, type Connection } from '../../sql/connection.js';
import { flowOf, type PlanOperator } from '../../sql/plan-flow.js';
import type { Environment, Jobs } from '../jobs.js';
import { decidingQuery } from './audit.js';
import { prepare } from './environment.js';
import { createEmptyTables, findReads } from './table-reads.js';

const tablesIn = ({ tables }: Environment): TableInfo[] => tables.map(([name, { columns }]) => ({ name, columns }));

export async function shape(
  connection: Connection,
  { query, environment }: Jobs['shape']['job'],
): Promise<Jobs['shape']['result']> {
  await prepare(connection, { ...environment, tables: [] }, [query]);
  await createEmptyTables(connection, tablesIn(environment));
  const { picks = [], isSummary = false } = flowOf(await boundPlan<PlanOperator>(connection, query.sql));
  return { copies: picks.map((pick) => pick !== undefined), isSummary };
}

export async function reads(
  connection: Connection,
  { queries, assertions, environment }: Jobs['reads']['job'],
): Promise<Jobs['reads']['result']> {
  const all = [...queries, ...assertions.map(decidingQuery)];
  await prepare(connection, { ...environment, tables: [] }, all);
  const tables = tablesIn(environment);
  const { readOf } = await findReads(
    connection,
    tables,
    all.map(({ sql }) => sql),
  );
  return tables.map((table) => readOf(table).columns.map(({ name }) => name));
}
