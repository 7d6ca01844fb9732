// Decides where a text file's table lies and what its columns are called, from its first and last rows.

import { fail } from '../../diagnostics/diagnostic.js';
import { counted, quoted } from '../../diagnostics/wording.js';
import type { ReadOptions } from '../../plan/plan.js';
import { failSource, type KnownColumns, type Note, type Profile, pinnedLayout, placeOf } from '../format.js';
import { READ_LIMITS } from '../limits.js';
import { Body, filledCount, firstFilled, isBlank, isEmptyRow } from '../rows.js';
import { findEnd, findOtherHeader, readsAsTotals } from '../table-end.js';
import { countHeaderRows, findPinnedStart, findStart, headerNames, noteLeftOut } from '../table-start.js';
import type { CsvDialect } from './dialect.js';
import { headOf, type TextTable } from './head.js';
import { failRecord } from './record-errors.js';
import { type CsvRecord, errorsIn, lastOf, type Syntax } from './records.js';

const TAIL_ROWS = 40;

export interface Layout {
  readonly dialect: CsvDialect;
  /** What the header calls each column. Absent where there is none. */
  readonly given?: readonly string[];
  /** What was detected, for a lock to pin. */
  readonly detected: Profile['layout'];
  readonly body: Body;
  readonly lastRow?: CsvRecord;
  readonly notes: Note[];
}

const unitOf = ({ sheetWidth }: TextTable): string => (sheetWidth === undefined ? 'line' : 'row');

/** The rows from the header on, or from the first row of data where there is no header. */
function tableRows(
  table: TextTable,
  records: readonly CsvRecord[],
  options: ReadOptions,
  known: KnownColumns,
  notes: Note[],
): { rows: readonly CsvRecord[]; hasHeader: boolean } {
  const { file, sheetWidth } = table;
  const unit = unitOf(table);
  const pinned = options.header === false ? undefined : findPinnedStart(records, known.pins?.names ?? []);
  const isDeclared = options.skip !== undefined || options.header === false;
  const start = isDeclared ? { index: 0, isSure: true } : (pinned ?? findStart(records));
  const rows = records.slice(start.index);
  const [first] = rows;
  if (!first)
    failSource(
      `${file.shown} is empty${options.skip ? ` after the ${counted(options.skip, unit)} skipped` : ''}`,
      'it needs at least a header',
    );
  if (!start.isSure)
    fail(
      'source-ambiguous',
      `${unit} ${first.line} of ${file.shown} has more fields than what is above it, which may be a title or the header`,
      sheetWidth === undefined ? placeOf(file, first) : undefined,
      `for a title, add skip: ${first.line - 1} to the source; for ${sheetWidth === undefined ? 'one column, add a delimiter that the file does not hold' : 'the header, add skip: 0'}`,
    );
  notes.push(...noteLeftOut(records.slice(0, start.index), unit, 'above the table', 'skip'));
  if (options.header !== undefined || pinned) return { rows, hasHeader: options.header ?? true };
  const role = new Body(rows.slice(1)).roleOf(first);
  const wasHeaderless = pinnedLayout(known, 'header').includes('false');
  if (role === 'data' && !wasHeaderless)
    notes.push({
      text: 'its first row looks like data, so the columns are named column1, column2 and so on',
      option: 'header',
    });
  return { rows, hasHeader: role !== 'data' && !wasHeaderless };
}

/** R writes a row's name, in quotes, before its values, and gives that column no heading. */
function hasRowNames(header: CsvRecord, data: readonly CsvRecord[]): boolean {
  const isNamed = ({ written, fields }: CsvRecord): boolean =>
    fields.length === header.fields.length + 1 && written[0]?.startsWith('"') === true;
  return (
    header.written.every((field) => field.startsWith('"')) &&
    data.every(isNamed) &&
    data.some(({ fields }) => !isBlank(fields.at(-1) ?? '')) &&
    new Set(data.map(({ fields }) => fields[0])).size === data.length
  );
}

function isSpaced(header: CsvRecord, data: readonly CsvRecord[], delimiter: string): boolean {
  const isSpacedRow = ({ text, written }: CsvRecord): boolean =>
    written.slice(1).every((field) => /^( |"|$)/.test(field)) && text.includes(`${delimiter} `);
  return header.text.split(`${delimiter} `).length >= header.fields.length && [header, ...data].every(isSpacedRow);
}

/** `footer` counts rows that are not empty. */
function declaredEnd(rows: readonly CsvRecord[], footer: number): number {
  const filled = [...rows.keys()].filter((index) => !isEmptyRow(rows[index] as CsvRecord));
  return footer === 0 ? rows.length : (filled.at(-footer) ?? 0);
}

interface Rows {
  /** The head's rows from the first of data on, and whether they are all that the file has. */
  readonly below: readonly CsvRecord[];
  readonly isWhole: boolean;
  readonly body: Body;
  readonly names: readonly string[];
}

/** The offset at which the data ends, and its last row. */
function tableEnd(
  table: TextTable,
  dialect: Syntax & Pick<CsvDialect, 'start' | 'width' | 'needed'>,
  { below, isWhole, body, names }: Rows,
  options: ReadOptions,
  notes: Note[],
): { end: number; lastRow?: CsvRecord } {
  const { file, sheetWidth } = table;
  const { start, width, needed } = dialect;
  const tail = isWhole ? below : lastOf(file, start, dialect, TAIL_ROWS + 2 * (options.footer ?? 0));
  const hasOneColumn = width === 1 || (body.usualCount === 1 && sheetWidth !== undefined);
  const footer = options.footer ?? (options.exact || hasOneColumn || errorsIn(tail) > 0 ? 0 : undefined);
  const isUnterminated = tail.at(-1)?.lineEnd === '';
  const count =
    footer === undefined
      ? findEnd({ rows: tail, isWhole, needed, isUnterminated, header: names }, body)
      : declaredEnd(tail, footer);
  if (footer === undefined) notes.push(...noteLeftOut(tail.slice(count), unitOf(table), 'below the table', 'footer'));
  const last = tail.slice(0, count).findLastIndex((row) => !isEmptyRow(row));
  // DuckDB would take each of the last empty lines of a lone column for a null.
  const end = tail[width === 1 && !options.exact ? last + 1 : count]?.start ?? file.bytes;
  if (options.exact) return { end, lastRow: tail[last] };

  const inside = below.filter((row) => row.start < end);
  const totals = [...inside, ...tail.slice(0, count)].find(readsAsTotals);
  if (totals)
    notes.push({
      text: `the row ${quoted(firstFilled(totals))} may hold totals, and is read as data`,
      option: 'the rows',
    });
  const other = findOtherHeader(inside, names, body);
  if (other)
    notes.push({
      text: `another table may start on ${unitOf(table)} ${other.line}, and is read as part of this one`,
      option: 'footer',
    });
  return { end, lastRow: tail[last] };
}

/** Where every field is in quotes, `""` is a null. That may hold by chance on one day, so a lock pins it. */
function meaningOfEmptyQuotes(
  [first, ...data]: readonly CsvRecord[],
  quote: string,
  pinned: readonly string[],
): string | undefined {
  const isAllQuoted = (record?: CsvRecord): boolean =>
    record?.written.every((field) => field.startsWith(quote)) === true;
  if (!isAllQuoted(first)) return undefined;
  if (pinned.length === 1) return pinned[0];
  return data.every(isAllQuoted) ? 'null' : 'text';
}

export function readLayout(table: TextTable, options: ReadOptions, known: KnownColumns): Layout {
  const { file, encoding, sheetWidth } = table;
  const isText = sheetWidth === undefined;
  const notes: Note[] = [];
  const { syntax, records } = headOf(table, options, known);
  const { delimiter, quote, escapes } = syntax;
  const isUsualDelimiter = options.delimiter !== undefined || delimiter === (file.format === 'tsv' ? '\t' : ',');
  if (quote !== '"' && !options.quote) notes.push({ text: 'fields are in single quotes', option: 'quote' });
  if (!isUsualDelimiter) notes.push({ text: `fields are separated by ${quoted(delimiter)}` });
  const { rows, hasHeader } = tableRows(table, records, options, known, notes);
  const first = rows[0] as CsvRecord;
  if (first.error) failRecord(file, first, { width: first.fields.length, hasHeader });

  const findsHeaderRows = hasHeader && options.headerRows === undefined && !options.exact;
  const headerRows = findsHeaderRows
    ? countHeaderRows(rows, Number(pinnedLayout(known, 'header_rows')[0] ?? 1))
    : (options.headerRows ?? 1);
  const header = hasHeader ? rows.slice(0, headerRows) : [];
  if (findsHeaderRows) notes.push(...noteLeftOut(header.slice(1), unitOf(table), 'of the header', 'header_rows'));
  const below = rows.slice(header.length);
  const body = new Body(below);
  const isPlainHeader = hasHeader && !options.exact && isText;
  const rowNames = isPlainHeader && hasRowNames(first, body.rows as readonly CsvRecord[]) ? [''] : [];
  const names = [...rowNames, ...headerNames(header, known.pins?.names ?? [])];
  // With a column to spare, an empty row of a sheet is never taken for a null.
  const width = isText ? (hasHeader ? names : first.fields).length : Math.max(2, sheetWidth);
  if (width > READ_LIMITS.columns)
    fail(
      'source-invalid',
      `${file.shown} has ${width} columns, and the limit is ${READ_LIMITS.columns}`,
      placeOf(file, first),
      'check its line ends',
    );
  const needed = !isText ? 0 : hasHeader ? names.findLastIndex((name) => !isBlank(name)) + 1 : width;
  const start = header.at(-1)?.next ?? first.start;
  const isWhole = records.at(-1)?.next === file.bytes;
  const { end, lastRow } = tableEnd(
    table,
    { ...syntax, start, width, needed },
    { below, isWhole, body, names },
    options,
    notes,
  );

  const data = below.filter((row) => row.start < end && filledCount(row) > Number(row.fields.length < needed));
  const spaced = isPlainHeader && width > 1 && isSpaced(first, data, delimiter);
  const emptyQuotes = isText
    ? meaningOfEmptyQuotes([first, ...data], quote, pinnedLayout(known, 'empty_quotes'))
    : undefined;
  const lineEnd = below[0]?.lineEnd || first.lineEnd || '\n';
  const isWholeFile = first.line === 1 && header.length <= 1 && end === file.bytes && first.fields.length === width;
  // DuckDB takes the first line end that it meets, in quotes or not, for that of the file, and then finds no rows.
  const isInPlace = isWholeFile && !/[\r\n]/.test(first.text) && (first.lineEnd === lineEnd || first.lineEnd === '');
  const untidied = !isInPlace ? 'rows' : hasHeader ? 'file with header' : 'file';
  const dialect: CsvDialect = {
    ...{ encoding, delimiter, quote, escapes, spaced, width, needed, lineEnd, start, end },
    nulls: isText ? (options.nulls ?? []) : [],
    quotesAll: emptyQuotes === 'null',
    keepsEmptyRows: Boolean(options.exact || options.keepsEmptyRows),
    headerText: hasHeader && !options.exact && width > 1 ? first.text : undefined,
    line: below[0]?.line ?? first.line + 1,
    skips: [],
    source: spaced || escapes ? 'tidied rows' : untidied,
  };
  const detected = {
    delimiter: isUsualDelimiter ? undefined : delimiter,
    quote: quote === '"' || options.quote ? undefined : quote,
    empty_quotes: emptyQuotes,
    header: hasHeader || options.header === false ? undefined : 'false',
    header_rows: findsHeaderRows && headerRows > 1 ? String(headerRows) : undefined,
  };
  const given = hasHeader ? Array.from({ length: width }, (_, index) => names[index] ?? '') : undefined;
  return { dialect, given, detected, body, lastRow, notes };
}
