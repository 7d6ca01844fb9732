import { DuckDBInstance } from '@duckdb/node-api';

/** Runs SQL on a plain one-thread DuckDB, with none of forge around it. */
export async function bareDuckDb(sql) {
  const instance = await DuckDBInstance.create(':memory:', { threads: '1' });
  const connection = await instance.connect();
  try {
    await connection.run("SET TimeZone = 'UTC'");
    return (await connection.runAndReadAll(sql)).getRowsJson();
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

export const sqlText = (text) => `'${text.replaceAll("'", "''")}'`;
