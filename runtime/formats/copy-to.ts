// SQL for the writers: COPY to a file, and corrections to the text that DuckDB prints.
import type { Connection } from '../sql/connection.js';
import { literal } from '../sql/quote.js';

/** COPY options that write one column of text as it is. The text must hold no tab or line end. */
export const RAW_LINES = `FORMAT csv, HEADER false, QUOTE '', ESCAPE '', DELIMITER '\t', COMPRESSION none`;

export async function copyTo(connection: Connection, select: string, path: string, options: string): Promise<void> {
  await connection.rows(`COPY (${select}) TO ${literal(path)} (${options}, USE_TMP_FILE false)`);
}

/** DuckDB prints a decimal whose type has no whole digits as `.5`. This finds one at any depth of a type. */
const lacksWholeDigits = (type: string): boolean => /DECIMAL\((\d+),\1\)/.test(type);

/** The value itself, or for a decimal with no whole digits, its text with a leading zero. */
export function withLeadingZero(value: string, type: string): string {
  if (!type.startsWith('DECIMAL') || !lacksWholeDigits(type)) return value;
  return `replace(CAST(${value} AS VARCHAR), '.', '0.')`;
}

/** A value's JSON text. Leading zeros are added to the finished text, as a cast to JSON would round a long number. */
export function jsonText(value: string, type: string): string {
  const json = `to_json(${value})::VARCHAR`;
  if (!lacksWholeDigits(type)) return json;
  const tokens = `regexp_extract_all(${json}, ${literal(String.raw`"(?:[^"\\]|\\.)*"|[0-9.]+|[^"0-9.]+`)})`;
  return `array_to_string(list_transform(${tokens}, lambda token: if(token[1] = '.', '0' || token, token)), '')`;
}
