// The names of the sheets of a workbook, or of the tables of a DuckDB file.

import { Archive } from '../../formats/xlsx/archive.js';
import { readWorkbook } from '../../formats/xlsx/workbook.js';
import { literal } from '../../sql/quote.js';
import { Database } from './database.js';

async function sheetsOf(path: string): Promise<string[]> {
  const archive = await Archive.open({ path, shown: path });
  try {
    return (await readWorkbook(archive)).sheets.map(({ name }) => name);
  } finally {
    archive.close();
  }
}

async function tablesOf(path: string): Promise<string[]> {
  const database = await Database.open({ files: [path, `${path}.wal`], folders: [] });
  const connection = await database.connect();
  try {
    await connection.rows(`ATTACH ${literal(path)} AS file (READ_ONLY, TYPE duckdb)`);
    const rows = await connection.rows(
      "SELECT schema_name || '.' || table_name FROM duckdb_tables() WHERE database_name = 'file'",
    );
    return rows.map(([name]) => String(name));
  } finally {
    connection.close();
    database.close();
  }
}

export function partsOf(path: string, kind: 'sheet' | 'table'): Promise<string[]> {
  return kind === 'sheet' ? sheetsOf(path) : tablesOf(path);
}
