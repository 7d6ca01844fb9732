import { DuckDBInstance } from '@duckdb/node-api';

/** Runs SQL on a plain one-thread DuckDB, with none of forge around it. */
export const bareDuckDb = (sql) => inDatabase(':memory:', sql);

/** The same in a database file. */
export async function inDatabase(path, sql) {
  const instance = await DuckDBInstance.create(path, { threads: '1' });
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
