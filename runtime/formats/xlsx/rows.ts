// DuckDB writes the XML of a sheet's rows. No cell is ever a formula.

import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import type { Column } from '../../plan/plan.js';
import type { Connection } from '../../sql/connection.js';
import { convertOrRaise } from '../../sql/exact-cast.js';
import { ident, literal } from '../../sql/quote.js';
import { familyOf, isNumeric, mapValues } from '../../sql/types.js';
import { copyTo, RAW_LINES, withLeadingZero } from '../copy-to.js';
import type { Part } from '../format.js';
import { READ_LIMITS } from '../limits.js';
import { columnLetters } from './cells.js';
import type { DateSystem } from './workbook.js';

const ROWS_AT_MOST = 1_048_575;
const CELL_LENGTH_AT_MOST = 32_767;

/** Where each date system counts from, and the first day from which it is right. */
const DATE_SYSTEMS = {
  1900: { zero: Date.UTC(1899, 11, 30), first: '1900-03-01' },
  1904: { zero: Date.UTC(1904, 0, 1), first: '1904-01-01' },
} as const;

/** A column with the numbers of its cell styles. */
export interface StyledColumn extends Column {
  readonly headingStyle: number;
  readonly style: number;
}

const styleAttribute = (style: number): string => (style === 0 ? '' : ` s="${style}"`);

/** SQL for the rest of a cell's tag. XML cannot hold most control characters, which a workbook writes as `_x0001_`. */
function textCell(text: string, column: string): string {
  const marked = `replace(replace(replace(regexp_replace(${text}, '_(x[0-9A-Fa-f]{4})', '_x005F_\\1', 'g'), '&', '&amp;'), '<', '&lt;'), '>', '&gt;')`;
  const control = String.raw`'[\x00-\x08\x0B-\x1F\x{FFFE}\x{FFFF}]'`;
  const each = `array_to_string(list_transform(string_split(${marked}, ''), lambda mark: if(regexp_matches(mark, ${control}), printf('_x%04X_', unicode(mark)), mark)), '')`;
  const escaped = `replace(replace(CASE WHEN regexp_matches(${text}, ${control}) THEN ${each} ELSE ${marked} END, chr(10), '&#10;'), chr(9), '&#9;')`;
  const complaint = literal(
    `a value in the column ${quoted(column)} is longer than the ${CELL_LENGTH_AT_MOST} characters of a cell`,
  );
  const fits = `length(${text}) <= ${CELL_LENGTH_AT_MOST}`;
  const checked = convertOrRaise(text, { value: escaped, fits }, 0, complaint);
  return `' t="inlineStr"><is><t xml:space="preserve">' || ${checked} || '</t></is></c>'`;
}

/** A value that a sheet cannot hold exactly is written as text. */
function cell({ name, type }: Column, system: DateSystem): string {
  const value = ident(name);
  const text = `CAST(${mapValues(value, type, withLeadingZero)} AS VARCHAR)`;
  const orText = (fits: string, attributes: string, number: string): string =>
    `CASE WHEN ${fits} THEN '${attributes}><v>' || ${number} || '</v></c>' ELSE ${textCell(text, name)} END`;
  if (type === 'BOOLEAN') return orText('true', ' t="b"', `${value}::INT`);
  if (familyOf(type) === 'float') return orText(`isfinite(${value})`, '', text);
  const digits = `strlen(trim(regexp_replace(${text}, '[^0-9]', '', 'g'), '0'))`;
  if (isNumeric(type)) return orText(`${digits} <= 15 AND abs(${value}::DOUBLE) < 1e15`, '', text);
  if (familyOf(type) !== 'temporal') return textCell(text, name);
  const { zero, first } = DATE_SYSTEMS[system];
  const fits = `${text} >= '${first}' AND regexp_full_match(${text}, '\\d{4}-[\\d :-]+(\\.\\d{1,3})?(\\+00)?')`;
  return orText(fits, '', `(epoch_ms(${value}) + ${-zero}) / 86400000`);
}

export async function writeRows(
  connection: Connection,
  { from, rows, name }: Part,
  columns: readonly StyledColumn[],
  system: DateSystem,
  path: string,
): Promise<void> {
  if (rows > ROWS_AT_MOST || columns.length > READ_LIMITS.columns)
    fail(
      'value-unfit',
      `the sheet ${quoted(name)} would have ${rows} rows and ${columns.length} columns, and holds ${ROWS_AT_MOST} and ${READ_LIMITS.columns}`,
      'write CSV or Parquet',
    );
  const row = (line: string, cells: readonly string[]): string =>
    `concat('<row r="', ${line}, '">', ${cells.map((rest, index) => `'<c r="${columnLetters(index)}' || ${line} || '"' || ${rest}`).join(', ')}, '</row>')`;
  const heading = row(
    '1',
    columns.map(
      (column) => `'${styleAttribute(column.headingStyle)}' || ${textCell(literal(column.name), column.name)}`,
    ),
  );
  const cells = columns.map((column) => `'${styleAttribute(column.style)}' || ${cell(column, system)}`);
  const body = `SELECT ${row('__forge_line', cells)} FROM (SELECT *, row_number() OVER () + 1 AS __forge_line FROM ${from})`;
  await copyTo(connection, `SELECT ${heading} UNION ALL ${body}`, path, RAW_LINES);
}
