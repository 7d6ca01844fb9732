import { ident } from '../../sql/quote.js';
import { familyOf, mapValues, TIMESTAMPTZ } from '../../sql/types.js';
import { copyTo, jsonText, RAW_LINES } from '../copy-to.js';
import type { Writer } from '../format.js';

/** Fixes what DuckDB's own JSON gets wrong: times that are not ISO, and NaN that is not JSON. */
function asJson(value: string, type: string): string {
  const text = `CAST(${value} AS VARCHAR)`;
  if (type === TIMESTAMPTZ) return String.raw`regexp_replace(regexp_replace(${text}, ' (\d)', 'T\1'), '\+00$', 'Z')`;
  if (type.startsWith('TIMESTAMP')) return String.raw`regexp_replace(${text}, ' (\d)', 'T\1')`;
  if (familyOf(type) !== 'float') return value;
  const word = `CASE WHEN isnan(${value}) THEN '"NaN"' WHEN ${value} > 0 THEN '"Infinity"' WHEN ${value} < 0 THEN '"-Infinity"' END`;
  return `CAST(CASE WHEN isfinite(${value}) THEN ${text} ELSE ${word} END AS JSON)`;
}

const AS_ARRAY = `PREFIX '[\n\t', NEW_LINE ',\n\t', SUFFIX '\n]\n'`;

export const jsonWriter: Writer = (connection, from, columns, path, { format }) => {
  const fields = columns.map(({ name, type }) => `${ident(name)} := ${mapValues(ident(name), type, asJson)}`);
  const row = jsonText(`struct_pack(${fields.join(', ')})`, columns.map(({ type }) => type).join());
  const options = format === 'json' ? `${RAW_LINES}, ${AS_ARRAY}` : RAW_LINES;
  return copyTo(connection, `SELECT ${row} FROM ${from}`, path, options);
};
