import { quoted } from '../diagnostics/wording.js';
import type { Column } from '../plan/plan.js';
import { type Connection, describe, firstRow, SqlError } from '../sql/connection.js';
import { convert, convertOrRaise, shown } from '../sql/exact-cast.js';
import { filePath, ident, literal } from '../sql/quote.js';
import { canonicalType, familyOf, hasFloats, mapValues } from '../sql/types.js';
import { convertStored, failSource, type Profile, type Reader, rawName, type Writer } from './format.js';

/** Reads the files as one table, taking no columns from folder names such as `year=2024`. */
export function readParquet(paths: readonly string[]): string {
  return `read_parquet([${paths.map(filePath).join(', ')}], hive_partitioning = false)`;
}

export const parquetReader: Reader = {
  async profile(connection, file): Promise<Profile> {
    const columns = await describe(connection, `SELECT * FROM ${readParquet([file.path])}`);
    const [rows] = await firstRow(connection, `SELECT count(*) FROM ${readParquet([file.path])}`);
    // DuckDB reads a decimal of more than 38 digits as a double.
    const [wide] = await firstRow(
      connection,
      `SELECT name FROM parquet_schema(${filePath(file.path)}) WHERE precision > 38`,
    );
    if (wide)
      failSource(`${quoted(String(wide))} in ${file.shown} has more than 38 digits`, 'write that column as text');
    return {
      findings: columns.map(({ name, type }, position) => ({ name, position, type: canonicalType(type) })),
      rows: Number(rows),
    };
  },
  relation: async (_connection, file, { findings }) =>
    `SELECT * FROM ${readParquet([file.path])} AS file(${findings.map((_, index) => rawName(index)).join(', ')})`,
  convert: convertStored,
  explain: (file, problem) =>
    failSource(
      `cannot read ${file.shown} as Parquet: ${problem.summary.replaceAll(file.path, file.shown)}`,
      'check that the file is whole',
    ),
};

/** DuckDB would write a 128-bit integer as a double, and cut an interval to milliseconds. */
function storable(value: string, type: string, column: string): string {
  const complaint = `${shown(value)} || ${literal(` in the column ${quoted(column)} does not fit Parquet exactly`)}`;
  if (type === 'HUGEINT' || type === 'UHUGEINT')
    return convertOrRaise(value, convert(value, type, 'DECIMAL(38,0)'), 0, complaint);
  if (type !== 'INTERVAL') return value;
  const part = (name: string): string => `date_part('${name}', ${value})`;
  const signs = ['year', 'month', 'day', 'hour', 'minute', 'microseconds'].map(part).join(', ');
  return convertOrRaise(
    value,
    { value, fits: `least(${signs}) >= 0 AND ${part('microseconds')} % 1000 = 0 AND ${part('hour')} < 1193` },
    0,
    complaint,
  );
}

const NEGATIVE_ZERO = 'forge: negative zero';

/**
 * Writes the query's columns, and gives the number of rows. DuckDB's dictionaries drop the sign of -0.0 and -nan, so a
 * table that turns out to hold one, or has floats inside other values, is written without them.
 */
export async function copyToParquet(
  connection: Connection,
  select: string,
  columns: readonly Column[],
  path: string,
  options: readonly string[] = [],
): Promise<number> {
  const copy = async (query: string, ...more: string[]): Promise<number> => {
    const all = ['FORMAT parquet', 'USE_TMP_FILE false', ...options, ...more].join(', ');
    return Number((await firstRow(connection, `COPY (${query}) TO ${literal(path)} (${all})`))[0]);
  };
  const floats = columns.filter(hasFloats);
  if (floats.length === 0) return copy(select);
  if (floats.every(({ type }) => familyOf(type) === 'float')) {
    const checked = floats
      .map(({ name }) => ident(name))
      .map(
        (name) =>
          `CASE WHEN (${name} = 0 OR isnan(${name})) AND signbit(${name}) THEN error('${NEGATIVE_ZERO}') ELSE ${name} END AS ${name}`,
      );
    try {
      return await copy(`SELECT * REPLACE (${checked.join(', ')}) FROM (${select})`);
    } catch (thrown) {
      if (!(thrown instanceof SqlError && thrown.message.includes(NEGATIVE_ZERO))) throw thrown;
    }
  }
  return copy(select, 'DICTIONARY_SIZE_LIMIT 0');
}

export const parquetWriter: Writer = async (connection, from, columns, path) => {
  const items = columns.map(
    ({ name, type }) =>
      `${mapValues(ident(name), type, (value, leaf) => storable(value, leaf, name))} AS ${ident(name)}`,
  );
  await copyToParquet(connection, `SELECT ${items.join(', ')} FROM ${from}`, columns, path);
};
