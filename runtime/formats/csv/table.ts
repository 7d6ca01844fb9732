// Reads a table of delimited text, which is a CSV file or the copy of a sheet. One pass over its bytes verifies its rows
// and finds what each column holds. DuckDB then reads it, in place unless it is untidy, and need check nothing again.

import { counted } from '../../diagnostics/wording.js';
import { findNamed } from '../../plan/names.js';
import type { ReadOptions } from '../../plan/plan.js';
import type { Connection } from '../../sql/connection.js';
import { type Conversion, convert } from '../../sql/exact-cast.js';
import { filePath, literal, literalList } from '../../sql/quote.js';
import { required } from '../../util/required.js';
import {
  type Finding,
  type InputFile,
  type KnownColumns,
  type PlainTypes,
  type Profile,
  pinnedLayout,
  rawName,
} from '../format.js';
import { columnNames, tableColumns } from '../header.js';
import { READ_LIMITS } from '../limits.js';
import { isBlank, isEmptyRow } from '../rows.js';
import { findingOf } from '../spelling/readings.js';
import type { CsvDialect } from './dialect.js';
import type { TextTable } from './head.js';
import { type Layout, readLayout } from './layout.js';
import { failRow, judgeOddRows, recordAt, type ShortRows } from './odd-rows.js';
import { type CsvRecord, recordsFrom, type Syntax } from './records.js';
import { rowsCopy, scanTable } from './scan.js';
import type { RangeScan } from './scan-range.js';

/** The file turned out not to be UTF-8. */
export class WrongEncoding extends Error {}

const LINE_ENDS: Readonly<Record<string, number>> = { '': 0, '\n': 1, '\r\n': 2, '\r': 4 };

interface Scanned {
  readonly layout: Layout;
  readonly names: readonly string[];
  readonly wanted: readonly boolean[];
  readonly scan: RangeScan;
}

async function scanLayout(
  connection: Connection,
  table: TextTable,
  options: ReadOptions,
  known: KnownColumns,
): Promise<Scanned> {
  const layout = readLayout(table, options, known);
  const { dialect, given, notes } = layout;
  const names = columnNames(given ?? Array(dialect.width).fill(''), options.exact ? [] : notes);
  const wanted = names.map((name, index) => {
    const type =
      findNamed(known.typed, name)?.type ?? (known.only && !known.pins?.names.includes(name) ? 'VARCHAR' : undefined);
    return type !== 'VARCHAR' || isBlank(given?.[index] ?? name);
  });
  const scan = await scanTable(connection, table.file, dialect, wanted);
  if (scan.failure === 'encoding') throw new WrongEncoding();
  return { layout, names, wanted, scan };
}

/** A row that cannot be read may be the first to show that the file escapes with a backslash. */
async function scanRows(
  connection: Connection,
  table: TextTable,
  options: ReadOptions,
  known: KnownColumns,
): Promise<Scanned> {
  const scanned = await scanLayout(connection, table, options, known);
  const { layout, scan } = scanned;
  if (!scan.failure) return scanned;
  const record = recordAt(table.file, layout.dialect, scan.next);
  const mayEscape = [layout.dialect.quote, layout.dialect.delimiter].some((mark) => record.text.includes(`\\${mark}`));
  if (mayEscape && options.escape === undefined && !options.exact) {
    const escaped = await scanLayout(connection, table, { ...options, escape: '\\' }, known);
    if (!escaped.scan.failure) return escaped;
  }
  return failRow(table.file, layout, record);
}

function shortRowsOf({ shortRows, exact }: ReadOptions, known: KnownColumns): ShortRows {
  if (shortRows !== undefined || exact) return shortRows ? 'declared' : 'refused';
  return pinnedLayout(known, 'short_rows').includes('true') ? 'pinned' : 'detected';
}

export async function profileTable(
  connection: Connection,
  table: TextTable,
  options: ReadOptions,
  known: KnownColumns,
): Promise<Profile> {
  const { layout, names, wanted, ...first } = await scanRows(connection, table, options, known);
  const { given, notes } = layout;
  const verdict = judgeOddRows(table.file, layout, first.scan, shortRowsOf(options, known), options.exact === true);
  const { skips } = verdict;
  const scan =
    skips.length > 0 ? await scanTable(connection, table.file, { ...layout.dialect, skips }, wanted) : first.scan;
  const lineEnds = scan.lineEnds | (LINE_ENDS[layout.dialect.lineEnd] ?? 0);
  const isUntidy = scan.isUntidy || skips.length > 0 || lineEnds > 2;
  const dialect: CsvDialect = { ...layout.dialect, skips, source: isUntidy ? 'tidied rows' : layout.dialect.source };
  notes.push(...verdict.notes);
  if (dialect.escapes && options.escape === undefined)
    notes.push({ text: 'a backslash escapes what follows it', option: 'escape' });
  if (scan.emptyRows > 0) notes.push({ text: `left out ${counted(scan.emptyRows, 'empty row')}`, option: 'the rows' });

  const columns = names.map((name, position) => {
    const witnesses = scan.witnesses[position] ?? [];
    const filled = witnesses.filter(({ text }) => !isBlank(text));
    // The scan stops looking at a column of text, so then there may be more values.
    const values = filled.reduce((total, { count }) => total + count, 0);
    return {
      name,
      position,
      witnesses,
      isNamed: options.exact === true || (given ? !isBlank(given[position] ?? '') : table.sheetWidth === undefined),
      isPinned: known.pins?.names.includes(name) === true,
      values: scan.closed[position] ? scan.rows : values,
      example: filled[0]?.text,
    };
  });
  const findings: Finding[] = [];
  for (const { name, position, witnesses } of tableColumns(columns, scan.rows, notes)) {
    const column = { name, position, witnesses: wanted[position] ? witnesses : undefined };
    findings.push(await findingOf(connection, column, findNamed(known.typed, name)?.type, options));
  }
  const detected = {
    ...layout.detected,
    escape: dialect.escapes && options.escape === undefined ? '\\' : undefined,
    short_rows: verdict.hasShortRows && options.shortRows === undefined ? 'true' : undefined,
  };
  return { dialect, findings, notes, rows: scan.rows, layout: detected };
}

/** DuckDB's buffers must hold a whole row. Left to itself, it makes them 16 times as long, which is far slower. */
function sizesFor(files: readonly InputFile[]): string {
  const bytes = Math.min(READ_LIMITS.lineBytes, Math.max(...files.map((file) => file.bytes)) + 1024);
  return `max_line_size = ${bytes}, buffer_size = ${bytes}`;
}

/** The files have one dialect, but for where their rows lie. */
export async function tableRelation(
  tables: readonly (readonly [InputFile, CsvDialect])[],
  plain: PlainTypes | undefined,
): Promise<string> {
  const files: InputFile[] = [];
  for (const [file, dialect] of tables)
    files.push(dialect.source.startsWith('file') ? file : await rowsCopy(file, dialect));
  const [, { delimiter, quote, nulls, quotesAll, width, source }] = required(tables[0], 'the first file');
  const columns = Array.from({ length: width }, (_, index) => `${rawName(index)}: '${plain?.get(index) ?? 'VARCHAR'}'`);
  return `SELECT *${files.length > 1 ? ', file_index' : ''} FROM read_csv([${files.map(({ path }) => filePath(path)).join(', ')}], columns = {${columns.join(', ')}},
    auto_detect = false, hive_partitioning = false, compression = 'uncompressed', header = ${source !== 'file'},
    delim = ${literal(delimiter)}, quote = ${literal(quote)}, escape = ${literal(quote)}, nullstr = ${literalList(['', ...nulls])},
    allow_quoted_nulls = ${quotesAll}, ${sizesFor(files)})`;
}

export function convertText(sql: string, _finding: Finding, type: string): Conversion {
  const { value, fits } = convert(sql, 'VARCHAR', type);
  // Only text can be empty, so for any other type `""` is a null.
  return { value, fits: fits && `(${sql} = '' OR ${fits})` };
}

/** The record that holds a row of the table, counted from 0. */
export function recordOfRow(file: InputFile, dialect: CsvDialect & Syntax, row: number): CsvRecord | undefined {
  const { width, keepsEmptyRows, quotesAll } = dialect;
  const skips = new Set(dialect.skips);
  const isEmptyText = ({ written }: CsvRecord): boolean =>
    !quotesAll && written.some((field) => field.startsWith(dialect.quote));
  let remaining = row;
  for (const record of recordsFrom(file.path, dialect, dialect)) {
    const isKept = record.fields.length === width && (width === 1 || keepsEmptyRows || isEmptyText(record));
    if (!skips.has(record.start) && (isKept || !isEmptyRow(record)) && remaining-- === 0) return record;
  }
  return undefined;
}
