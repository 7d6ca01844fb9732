import { listed, quoted } from '../diagnostics/wording.js';
import type { Column } from '../plan/plan.js';
import { type Connection, describe, firstRow, SqlError } from '../sql/connection.js';
import { convert, convertOrRaise, shown } from '../sql/exact-cast.js';
import { filePath, ident, literal } from '../sql/quote.js';
import {
  canonicalType,
  familyOf,
  hasFloats,
  isOddlySigned,
  leavesOf,
  mapLeaves,
  mapValues,
  parseType,
} from '../sql/types.js';
import { ignoreErrors } from '../util/ignore-errors.js';
import {
  convertStored,
  type Finding,
  failSource,
  NO_VALUES,
  type Note,
  type Profile,
  type Reader,
  rawName,
  type Writer,
} from './format.js';
import { type Leaf, readFooter } from './parquet-footer.js';

/** Reads the files as one table, taking no columns from folder names such as `year=2024`. */
export function readParquet(paths: readonly string[]): string {
  return `read_parquet([${paths.map(filePath).join(', ')}], hive_partitioning = false)`;
}

/** The last file's columns, which the next of a folder most often has too. */
let described: { readonly schema: string; readonly columns: readonly Column[] } | undefined;

function findingsOf(columns: readonly Column[], leaves: readonly Leaf[]): Finding[] {
  // A variant is one simple type, but several leaves.
  const areAligned = columns.flatMap(({ type }) => leavesOf(parseType(type))).length === leaves.length;
  let next = 0;
  return columns.map((column, position) => {
    const type = canonicalType(column.type);
    const filledType = mapLeaves(type, (leaf) => (areAligned && leaves[next++]?.isNull ? NO_VALUES : leaf));
    return { name: column.name, position, type, filledType: filledType === type ? undefined : filledType };
  });
}

function nanosNotes(leaves: readonly Leaf[]): Note[] {
  const names = leaves.filter(({ losesNanos }) => losesNanos).map(({ name }) => quoted(name));
  if (names.length === 0) return [];
  return [{ text: `the nanoseconds of ${listed(names)}, if any, are cut to microseconds`, option: 'the file' }];
}

export const parquetReader: Reader = {
  async profile(connection, file): Promise<Profile> {
    const footer = ignoreErrors(() => readFooter(file.path));
    const columns =
      described && described.schema === footer?.schema
        ? described.columns
        : await describe(connection, `SELECT * FROM ${readParquet([file.path])}`);
    if (!footer)
      failSource(`cannot read ${file.shown} as Parquet: its footer is damaged`, 'check that the file is whole');
    const { schema, rows, leaves, unknownCodec } = footer;
    described = { schema, columns };
    if (unknownCodec && rows > 0)
      failSource(
        `${file.shown} is compressed with ${unknownCodec}, which forge cannot unpack`,
        'write it with Snappy, Zstandard or gzip',
      );
    // DuckDB reads a decimal of more than 38 digits as a double.
    const wide = leaves.find(({ digits }) => digits > 38);
    if (wide) failSource(`${quoted(wide.name)} in ${file.shown} has more than 38 digits`, 'write that column as text');
    return { findings: findingsOf(columns, leaves), notes: nanosNotes(leaves), rows };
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
      .map((name) => `CASE WHEN ${isOddlySigned(name)} THEN error('${NEGATIVE_ZERO}') ELSE ${name} END AS ${name}`);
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
    ({ name, type, unnamedType = type }) =>
      `${mapValues(ident(name), unnamedType, (value, leaf) => storable(value, leaf, name))} AS ${ident(name)}`,
  );
  await copyToParquet(connection, `SELECT ${items.join(', ')} FROM ${from}`, columns, path);
};
