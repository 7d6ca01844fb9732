// Loads a query's tables into DuckDB's own storage, where batches and statistics follow from the rows alone.
// Read in place, they follow the files' format and row groups, and with them the plan and the order of ties.

import type { TableInfo } from '../../plan/plan.js';
import { type Connection, firstRow } from '../../sql/connection.js';
import { ident, idents, RESERVED_PREFIX } from '../../sql/quote.js';
import { withoutFieldNames } from '../../sql/unnamed-structs.js';
import { findReads } from './table-reads.js';

export interface NamedRelation extends TableInfo {
  /** A query that gives the rows. */
  readonly rows: string;
  /** Absent for a text file, which is checked as it is read, and so must be read to its end. */
  readonly count: number;
}

/** How many rows of each table a query with a LIMIT is first tried on. */
const FIRST_ROWS = 100_000;

/** Makes a view of each relation, for these statements only: it lacks rows that they skip, and other columns are null. */
export async function loadTempTables(
  connection: Connection,
  relations: readonly NamedRelation[],
  statements: readonly string[],
): Promise<void> {
  const { readOf, limit } = await findReads(connection, relations, statements);
  const load = async (relation: NamedRelation, cut = ''): Promise<void> => {
    const { name, columns, rows } = relation;
    const table = `${RESERVED_PREFIX}_loaded_${relations.indexOf(relation)}`;
    const { columns: read, condition } = readOf(relation);
    const items = columns.map((column) =>
      read.includes(column) ? ident(column.name) : `CAST(NULL AS ${column.type}) AS ${ident(column.name)}`,
    );
    // Loading estimates distinct counts from the start of each batch. ANALYZE takes them from every row.
    await connection.rows(`
      CREATE OR REPLACE TEMP TABLE ${table} AS SELECT ${idents(read) || 'true'} FROM (${rows}) WHERE ${condition} ${cut};
      ANALYZE ${table};
      CREATE OR REPLACE TEMP VIEW ${ident(name)} AS ${withoutFieldNames(`SELECT ${items.join(', ')} FROM ${table}`, columns)}`);
  };
  const cut = relations.filter(({ name, count }) => limit?.tables.includes(name) && count > FIRST_ROWS);
  for (const relation of relations) await load(relation, cut.includes(relation) ? `LIMIT ${FIRST_ROWS}` : '');
  if (cut.length === 0) return;
  const [found] = await firstRow(connection, `SELECT count(*) FROM (${statements[0]})`);
  if (Number(found) !== limit?.rows) for (const relation of cut) await load(relation);
}
