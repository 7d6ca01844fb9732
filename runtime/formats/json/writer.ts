import { ident, literal } from '../../sql/quote.js';
import { familyOf, mapValues, TIMESTAMPTZ } from '../../sql/types.js';
import type { Writer } from '../format.js';

/** Mends what DuckDB's own JSON gets wrong: times that are not ISO, and NaN that is not JSON. */
function asJson(value: string, type: string): string {
  const text = `CAST(${value} AS VARCHAR)`;
  if (type === TIMESTAMPTZ) return String.raw`regexp_replace(regexp_replace(${text}, ' (\d)', 'T\1'), '\+00$', 'Z')`;
  if (type.startsWith('TIMESTAMP')) return String.raw`regexp_replace(${text}, ' (\d)', 'T\1')`;
  if (familyOf(type) !== 'float') return value;
  const word = `CASE WHEN isnan(${value}) THEN '"NaN"' WHEN ${value} > 0 THEN '"Infinity"' WHEN ${value} < 0 THEN '"-Infinity"' END`;
  return `CAST(CASE WHEN isfinite(${value}) THEN ${text} ELSE ${word} END AS JSON)`;
}

export const jsonWriter: Writer = {
  async write(connection, from, columns, path, { format }): Promise<void> {
    const items = columns.map(({ name, type }) => `${mapValues(ident(name), type, asJson)} AS ${ident(name)}`);
    const options = `FORMAT json, ARRAY ${format === 'json'}, COMPRESSION none, USE_TMP_FILE false`;
    await connection.rows(`COPY (SELECT ${items.join(', ')} FROM ${from}) TO ${literal(path)} (${options})`);
  },
};
