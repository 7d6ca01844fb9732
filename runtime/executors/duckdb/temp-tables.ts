// Loads a query's tables into DuckDB's own storage, where batches and statistics follow from the rows alone.
// Read in place, they follow the files' format and row groups, and with them the plan and the order of ties.

import type { TableInfo } from '../../plan/plan.js';
import type { Connection } from '../../sql/connection.js';
import { ident, idents, RESERVED_PREFIX } from '../../sql/quote.js';
import { findReads } from './table-reads.js';

export interface NamedRelation extends TableInfo {
  /** A query that gives the rows. */
  readonly rows: string;
}

/** Makes a view of each relation, for these statements only: it lacks rows that they skip, and other columns are null. */
export async function loadTempTables(
  connection: Connection,
  relations: readonly NamedRelation[],
  statements: readonly string[],
): Promise<void> {
  const readOf = await findReads(connection, relations, statements);
  for (const [index, relation] of relations.entries()) {
    const { name, columns, rows } = relation;
    const table = `${RESERVED_PREFIX}_loaded_${index}`;
    const { columns: read, condition } = readOf(relation);
    const items = columns.map((column) =>
      read.includes(column) ? ident(column.name) : `CAST(NULL AS ${column.type}) AS ${ident(column.name)}`,
    );
    // Loading estimates distinct counts from the start of each batch. ANALYZE takes them from every row.
    await connection.rows(`
      CREATE TEMP TABLE ${table} AS SELECT ${idents(read) || 'true'} FROM (${rows}) WHERE ${condition};
      ANALYZE ${table};
      CREATE TEMP VIEW ${ident(name)} AS SELECT ${items.join(', ')} FROM ${table}`);
  }
}
