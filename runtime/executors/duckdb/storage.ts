// Stored tables are Parquet. Types that Parquet would change are stored as text, and cast back on reading.
import { copyToParquet, readParquet } from '../../formats/parquet.js';
import type { Column } from '../../plan/plan.js';
import type { Connection } from '../../sql/connection.js';
import { ident, literal } from '../../sql/quote.js';
import { mapLeaves, mapValues, printType } from '../../sql/types.js';
import type { Table } from '../jobs.js';

const STORED_AS_TEXT = /^(U?HUGEINT|INTERVAL|TIME WITH TIME ZONE|TIMESTAMP_S)$|^GEOMETRY/;

/** An array of fixed size is a list, as Parquet has it anyway, and as a CASE cannot give an array. */
function storedType(type: string): string {
  const stored = mapLeaves(type, (leaf) => (STORED_AS_TEXT.test(leaf) ? 'VARCHAR' : leaf));
  return stored.replace(/("[^"]*"|'[^']*')|\[\d+\]/g, (_, quoted) => quoted ?? '[]');
}

/** DuckDB cannot read back what it prints for an interval of very many hours. */
function intervalText(value: string): string {
  const part = (name: string): string => `date_part('${name}', ${value})`;
  const months = `${part('year')} * 12 + ${part('month')}`;
  const rest = `${part('minute')} * 60000000 + ${part('microseconds')}`;
  const long = `concat(${months}, ' months ', ${part('day')}, ' days ', ${part('hour')}, ' hours ', ${rest}, ' microseconds')`;
  return `CASE WHEN abs(${part('hour')}) < 1000000 THEN CAST(${value} AS VARCHAR) WHEN ${value} IS NOT NULL THEN ${long} END`;
}

const unchanged = (value: string): string => value;

/** DuckDB cannot read back every union that it writes, so one is stored as its tag and its members. */
function packUnions(value: string, type: string): string {
  return mapValues(value, type, unchanged, (union, members) => {
    const fields = members.map(
      ({ name, type }, index) =>
        `m${index} := ${packUnions(`union_extract(${union}, ${literal(name)})`, printType(type))}`,
    );
    return `struct_pack(tag := CAST(union_tag(${union}) AS VARCHAR), ${fields.join(', ')})`;
  });
}

function unpackUnions(value: string, type: string): string {
  return mapValues(value, type, unchanged, (packed, members) => {
    const union = printType({ kind: 'union', fields: members });
    const cases = members.map(({ name, type }, index) => {
      const member = `CAST(${unpackUnions(`(${packed}).m${index}`, printType(type))} AS ${printType(type)})`;
      return `WHEN ${literal(name)} THEN CAST(union_value(${ident(name)} := ${member}) AS ${union})`;
    });
    return `CASE (${packed}).tag ${cases.join(' ')} END`;
  });
}

/** `values` holds SQL over `from` for each column. Gives the number of rows. */
export function store(
  connection: Connection,
  from: string,
  columns: readonly Column[],
  values: readonly string[],
  path: string,
): Promise<number> {
  const typed = columns.map(({ name, type }, index) => `CAST(${values[index]} AS ${type}) AS ${ident(name)}`);
  const items = columns.map(({ name, type }) => {
    const stored = storedType(type);
    const value = type === 'INTERVAL' ? intervalText(ident(name)) : `CAST(${ident(name)} AS ${stored})`;
    return `${packUnions(value, stored)} AS ${ident(name)}`;
  });
  const exact = `SELECT ${typed.join(', ')} FROM ${from}`;
  const isStoredAsIs = columns.every(({ type }) => storedType(type) === type && !type.includes('UNION('));
  const select = isStoredAsIs ? exact : `SELECT ${items.join(', ')} FROM (${exact})`;
  return copyToParquet(connection, select, columns, path, ['COMPRESSION lz4', 'WRITE_BLOOM_FILTER false']);
}

/** The values, without collations. */
export function scan({ columns, files, inline, picks, constants = {} }: Table): string {
  if (inline !== undefined) return inline;
  const items = columns.map(({ name, type }, index) => {
    const position = picks?.[index] ?? index;
    if (position < 0) return `CAST(NULL AS ${type}) AS ${ident(name)}`;
    const values = constants[position]?.map((value) => (value === null ? 'NULL' : literal(value)));
    if (values)
      return `CAST([${values.join(', ')}] AS ${type}[])[CAST(stored.file_index AS BIGINT) + 1] AS ${ident(name)}`;
    return `CAST(${unpackUnions(`stored.c${position}`, storedType(type))} AS ${type}) AS ${ident(name)}`;
  });
  // With constants, every column of the files is renamed, as one of them may be called file_index.
  const [firstConstant] = Object.keys(constants).map(Number);
  const width = firstConstant ?? (picks ? Math.max(0, ...picks) + 1 : columns.length);
  const from = `${readParquet(files)} AS stored(${Array.from({ length: width }, (_, index) => `c${index}`).join(', ')})`;
  return `SELECT ${items.join(', ')} FROM ${from}`;
}
