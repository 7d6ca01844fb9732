// Stored tables are Parquet. Types that Parquet would change are stored as text, and cast back on reading.
import { copyToParquet, readParquet } from '../../formats/parquet.js';
import type { Column } from '../../plan/plan.js';
import type { Connection } from '../../sql/connection.js';
import { ident } from '../../sql/quote.js';
import { mapLeaves } from '../../sql/types.js';
import type { Table } from '../jobs.js';

const STORED_AS_TEXT = new Set(['HUGEINT', 'UHUGEINT', 'INTERVAL', 'TIME WITH TIME ZONE']);

/** `values` holds SQL over `from` for each column. Gives the number of rows. */
export async function store(
  connection: Connection,
  from: string,
  columns: readonly Column[],
  values: readonly string[],
  path: string,
): Promise<number> {
  const items = columns.map(({ name, type }, index) => {
    const stored = mapLeaves(type, (leaf) => (STORED_AS_TEXT.has(leaf) ? 'VARCHAR' : leaf));
    const typed = `CAST(${values[index]} AS ${type})`;
    return `${stored === type ? typed : `CAST(${typed} AS ${stored})`} AS ${ident(name)}`;
  });
  const options = ['COMPRESSION lz4', 'WRITE_BLOOM_FILTER false'];
  return copyToParquet(connection, `SELECT ${items.join(', ')} FROM ${from}`, columns, path, options);
}

export function scan({ columns, files, inline, picks }: Table): string {
  if (inline !== undefined) return inline;
  const items = columns.map(
    ({ name, type }, index) => `CAST(stored.c${picks?.[index] ?? index} AS ${type}) AS ${ident(name)}`,
  );
  const width = picks ? Math.max(...picks) + 1 : columns.length;
  const from = `${readParquet(files)} AS stored(${Array.from({ length: width }, (_, index) => `c${index}`).join(', ')})`;
  return `SELECT ${items.join(', ')} FROM ${from}`;
}
