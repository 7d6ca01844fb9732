import { fail, type Rows } from '../../diagnostics/diagnostic.js';
import type { Query, SourceLocation } from '../../plan/plan.js';
import { clockStatements } from '../../sql/clock.js';
import { type Connection, describe, SqlError } from '../../sql/connection.js';
import { parseUnfit } from '../../sql/exact-cast.js';
import { ident } from '../../sql/quote.js';
import { setVariable } from '../../sql/variables.js';
import type { Environment } from '../jobs.js';
import { REORDERING_OPTIMIZERS } from './database.js';
import { scan } from './storage.js';
import { streamOf } from './typed-rows.js';

/** Makes the tables, parameters and clock that these queries read. */
export async function prepare(
  connection: Connection,
  environment: Environment,
  queries: readonly Omit<Query, 'sql'>[],
): Promise<void> {
  const evenBatches = queries.some(({ determinism }) => determinism.evenBatches);
  const fixedJoins = queries.some(({ determinism }) => determinism.fixedJoins);
  const statements: string[] = [];
  for (const [name, table] of environment.tables)
    statements.push(
      `CREATE TEMP VIEW ${ident(name)} AS ${table.stream ? await streamOf(connection, table.stream) : scan(table, evenBatches)}`,
    );
  // The query's own filters must not get ahead of the checks on the file.
  if (environment.tables.some(([, { stream }]) => stream))
    statements.push(
      `SET disabled_optimizers = '${REORDERING_OPTIMIZERS},filter_pushdown,filter_pullup,join_filter_pushdown'`,
    );
  if (queries.some(({ clock }) => clock !== 'none')) statements.push(clockStatements(environment.asOf));
  if (fixedJoins)
    statements.push(`SET disabled_optimizers = '${REORDERING_OPTIMIZERS},join_order,build_side_probe_side'`);
  if (statements.length > 0) await connection.rows(statements.join(';\n'));
  for (const variable of environment.variables) await setVariable(connection, variable);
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
