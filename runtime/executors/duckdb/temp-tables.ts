// Loads a query's tables into DuckDB's own storage, where batches and statistics follow from the rows alone.
// Read in place, they follow the files' format and row groups, and with them the plan and the order of ties.
import { boundPlan, type Connection } from '../../sql/connection.js';
import { emptyRelation, ident, RESERVED_PREFIX } from '../../sql/quote.js';
import type { Table } from '../jobs.js';

export interface NamedRelation {
  readonly name: string;
  readonly columns: Table['columns'];
  /** A query that gives the rows. */
  readonly rows: string;
}

interface PlanNode {
  readonly children?: readonly PlanNode[];
  readonly function_data?: { readonly table?: string };
  readonly column_indexes?: readonly { readonly index: number }[];
}

type IsRead = (table: string, position: number) => boolean;

const nodesOf = (node: PlanNode): PlanNode[] => [node, ...(node.children ?? []).flatMap(nodesOf)];

/** Finds the columns that the statements read, by letting DuckDB prune their plans over empty tables. */
async function columnsRead(
  connection: Connection,
  relations: readonly NamedRelation[],
  statements: readonly string[],
): Promise<IsRead> {
  // Other optimizers would make use of the tables' being empty.
  const [[others] = []] = await connection.rows(
    `SELECT string_agg(name) FROM duckdb_optimizers() WHERE name NOT IN ('unused_columns', 'cte_inlining')`,
  );
  const create = relations.map(({ name, columns }) => `CREATE TEMP TABLE ${ident(name)} AS ${emptyRelation(columns)}`);
  await connection.rows([...create, `SET disabled_optimizers = '${others}'`].join(';\n'));
  const plans: (PlanNode | undefined)[] = [];
  for (const sql of statements) plans.push(await boundPlan<PlanNode>(connection, sql, 'optimized'));
  const drop = relations.map(({ name }) => `DROP TABLE ${ident(name)}`);
  await connection.rows([...drop, 'RESET disabled_optimizers'].join(';\n'));
  if (plans.includes(undefined)) return () => true;
  const scans = plans.flatMap((plan) => (plan ? nodesOf(plan) : []));
  return (table, position) =>
    scans.some(
      (scan) => scan.function_data?.table === table && scan.column_indexes?.some(({ index }) => index === position),
    );
}

/** Makes a view of each relation, in which the columns that no statement reads are null. It needs one thread. */
export async function loadTempTables(
  connection: Connection,
  relations: readonly NamedRelation[],
  statements: readonly string[],
): Promise<void> {
  const isRead = await columnsRead(connection, relations, statements);
  for (const [index, { name, columns, rows }] of relations.entries()) {
    const table = `${RESERVED_PREFIX}_loaded_${index}`;
    const read = columns.filter((_, position) => isRead(name, position));
    const items = columns.map((column) =>
      read.includes(column) ? ident(column.name) : `CAST(NULL AS ${column.type}) AS ${ident(column.name)}`,
    );
    const loaded = read.map((column) => ident(column.name)).join(', ') || 'true';
    // Loading estimates distinct counts from the start of each batch. ANALYZE takes them from every row.
    await connection.rows(`
      CREATE TEMP TABLE ${table} AS SELECT ${loaded} FROM (${rows});
      ANALYZE ${table};
      CREATE TEMP VIEW ${ident(name)} AS SELECT ${items.join(', ')} FROM ${table}`);
  }
}
