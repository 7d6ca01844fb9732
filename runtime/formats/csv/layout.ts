// Decides a text file's dialect, where its table lies and what its columns are called, from its first and last rows.

import { fail } from '../../diagnostics/diagnostic.js';
import { counted, quoted } from '../../diagnostics/wording.js';
import type { ReadOptions } from '../../plan/plan.js';
import { readHead } from '../../util/file-head.js';
import { failSource, type InputFile, type KnownColumns, type Note, pinnedLayout, placeOf } from '../format.js';
import { READ_LIMITS } from '../limits.js';
import { Body, firstFilled, isBlank, isEmptyRow } from '../rows.js';
import { findEnd, findOtherHeader, readsAsTotals } from '../table-end.js';
import { countHeaderRows, findPinnedStart, findStart, headerNames, noteLeftOut } from '../table-start.js';
import { findDelimiter } from './delimiter.js';
import type { CsvDialect } from './dialect.js';
import { failRecord } from './record-errors.js';
import { type CsvRecord, firstOf, lastOf, type Position, recordsFrom, type Syntax } from './records.js';

const HEAD_ROWS = 200;
const TAIL_ROWS = 40;

export interface TextTable {
  /** In UTF-8, and not packed. */
  readonly file: InputFile;
  readonly encoding: string;
  /** For the copy of a sheet, whose rows stop at their last cell. */
  readonly sheetWidth?: number;
}

export interface Layout {
  readonly dialect: CsvDialect;
  /** What the header calls each column. Absent where there is none. */
  readonly given?: readonly string[];
  readonly headerRows: number;
  readonly body: Body;
  readonly lastRow?: CsvRecord;
  readonly notes: Note[];
}

const errorsIn = (records: readonly CsvRecord[]): number => records.filter(({ error }) => error).length;

/** Whether all words are in single quotes, but for those of the first line, and nothing is in double ones. */
function hasSingleQuotes(text: string, pinned: readonly string[]): boolean {
  if (!text.includes("'")) return false;
  const rows = text.slice(text.indexOf('\n'));
  const rest = rows.replace(/(?<=[\n,;\t|])'([^']|'')*'(?=[\n,;\t|])/g, '');
  return (
    !/["']/.test(rest) &&
    (pinned.includes("'") || (rest !== rows && !/\p{L}{2}/u.test(rest.replace(/null|true|false|nan/gi, ''))))
  );
}

interface Head {
  readonly syntax: Syntax;
  readonly records: readonly CsvRecord[];
}

function headOf({ file, sheetWidth }: TextTable, options: ReadOptions, known: KnownColumns): Head {
  let from: Position = { start: readHead(file.path, 3) === '\uFEFF' ? 3 : 0, line: 1 };
  const headAs = (syntax: Syntax): Head => ({
    syntax,
    records: firstOf(recordsFrom(file.path, from, syntax), HEAD_ROWS),
  });
  if (sheetWidth !== undefined) return headAs({ delimiter: ',', quote: '"', escapes: false, countsRows: true });
  const lines = firstOf(recordsFrom(file.path, from, 'lines'), HEAD_ROWS + (options.skip ?? 0));
  const announced = options.exact ? undefined : /^"?sep=([^"])"?[,;\t]*$/i.exec(lines[0]?.text ?? '')?.[1];
  const skipped = lines.slice(0, options.skip ?? (announced ? 1 : 0));
  from = { start: skipped.at(-1)?.next ?? from.start, line: skipped.length + 1 };
  const text = lines
    .slice(skipped.length)
    .map((line) => `${line.text}\n`)
    .join('');
  const quote = options.quote ?? (!options.exact && hasSingleQuotes(text, pinnedLayout(known, 'quote')) ? "'" : '"');
  const heads = new Map<string, Head>();
  const headAt = (delimiter: string): Head => {
    const usual = heads.get(delimiter) ?? headAs({ delimiter, quote, escapes: options.escape === '\\' });
    const mayEscape =
      options.escape === undefined && !options.exact && text.includes('\\"') && errorsIn(usual.records) > 0;
    const escaped = mayEscape ? headAs({ delimiter, quote, escapes: true }) : usual;
    heads.set(delimiter, errorsIn(escaped.records) === 0 ? escaped : usual);
    return heads.get(delimiter) as Head;
  };
  const likely = pinnedLayout(known, 'delimiter');
  return headAt(options.delimiter ?? announced ?? findDelimiter(file, text, (each) => headAt(each).records, likely));
}

/** The rows from the header on, or from the first row of data where there is no header. */
function tableRows(
  { file, sheetWidth }: TextTable,
  records: readonly CsvRecord[],
  options: ReadOptions,
  known: KnownColumns,
  notes: Note[],
): { rows: readonly CsvRecord[]; hasHeader: boolean } {
  const unit = sheetWidth === undefined ? 'line' : 'row';
  const pinned = options.header === false ? undefined : findPinnedStart(records, known.pins?.names ?? []);
  const isDeclared = options.skip !== undefined || options.header === false;
  const start = isDeclared
    ? { index: records.findIndex((record) => !isEmptyRow(record)), isSure: true }
    : (pinned ?? findStart(records));
  const rows = records.slice(Math.max(0, start.index));
  const [first] = rows;
  if (!first || (isEmptyRow(first) && !first.error))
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

export function readLayout(table: TextTable, options: ReadOptions, known: KnownColumns): Layout {
  const { file, encoding, sheetWidth } = table;
  const notes: Note[] = [];
  const unit = sheetWidth === undefined ? 'line' : 'row';
  const { syntax, records } = headOf(table, options, known);
  const { delimiter, quote, escapes } = syntax;
  if (quote !== '"' && !options.quote) notes.push({ text: 'fields are in single quotes', option: 'quote' });
  if (!options.delimiter && delimiter !== (file.format === 'tsv' ? '\t' : ','))
    notes.push({ text: `fields are separated by ${quoted(delimiter)}` });
  const { rows, hasHeader } = tableRows(table, records, options, known, notes);
  const first = rows[0] as CsvRecord;
  if (first.error) failRecord(file, first, { width: first.fields.length, hasHeader });

  const headerRows = hasHeader
    ? (options.headerRows ??
      (options.exact ? 1 : countHeaderRows(rows, Number(pinnedLayout(known, 'header_rows')[0] ?? 1))))
    : 0;
  const header = rows.slice(0, headerRows);
  if (options.headerRows === undefined)
    notes.push(...noteLeftOut(header.slice(1), unit, 'of the header', 'header_rows'));
  const below = rows.slice(headerRows);
  const body = new Body(below);
  const sample = body.rows as readonly CsvRecord[];
  const isPlainHeader = hasHeader && !options.exact && sheetWidth === undefined;
  const rowNames = isPlainHeader && hasRowNames(first, sample) ? [''] : [];
  const named = hasHeader ? [...rowNames, ...headerNames(header, known.pins?.names ?? [])] : undefined;
  // With a column to spare, an empty row of a sheet is never taken for a null.
  const width = sheetWidth === undefined ? (named ?? first.fields).length : Math.max(2, sheetWidth);
  if (width > READ_LIMITS.columns)
    fail(
      'source-invalid',
      `${file.shown} has ${width} columns, and the limit is ${READ_LIMITS.columns}`,
      placeOf(file, first),
      'check its line ends',
    );
  const needed = sheetWidth === undefined ? (named?.findLastIndex((name) => !isBlank(name)) ?? width - 1) + 1 : 0;

  const start = header.at(-1)?.next ?? first.start;
  const isWhole = records.at(-1)?.next === file.bytes;
  const tail = isWhole ? below : lastOf(file, start, syntax, TAIL_ROWS + 2 * (options.footer ?? 0));
  const footer =
    options.exact || width === 1 || (body.usualCount === 1 && sheetWidth !== undefined) || errorsIn(tail) > 0
      ? (options.footer ?? 0)
      : options.footer;
  const isUnterminated = tail.at(-1)?.lineEnd === '';
  const endIndex =
    footer === undefined
      ? findEnd({ rows: tail, isWhole, needed, isUnterminated, header: hasHeader ? first.fields : [] }, body)
      : declaredEnd(tail, footer);
  if (footer === undefined) notes.push(...noteLeftOut(tail.slice(endIndex), unit, 'below the table', 'footer'));
  const data = tail.slice(0, endIndex);
  const lastRow = data.findLast((row) => !isEmptyRow(row));
  // DuckDB would take each of the last empty lines of a lone column for a null.
  const endsBlank = width === 1 && !options.exact && lastRow !== data.at(-1);
  const end = (endsBlank ? data[data.lastIndexOf(lastRow as CsvRecord) + 1] : tail[endIndex])?.start ?? file.bytes;
  const totals = options.exact ? undefined : [...below, ...data].find((row) => row.start < end && readsAsTotals(row));
  if (totals)
    notes.push({
      text: `the row ${quoted(firstFilled(totals))} may hold totals, and is read as data`,
      option: 'the rows',
    });

  const other = options.exact
    ? undefined
    : findOtherHeader(
        below.filter((row) => row.start < end),
        named ?? [],
        body,
      );
  if (other)
    notes.push({
      text: `another table may start on ${unit} ${other.line}, and is read as part of this one`,
      option: 'footer',
    });

  const spaced = isPlainHeader && width > 1 && isSpaced(first, sample, delimiter);
  // DuckDB takes the first line end that it meets, in quotes or not, for that of the file, and then finds no rows.
  const isWholeFile =
    first.line === 1 &&
    headerRows <= 1 &&
    end === file.bytes &&
    !/[\r\n]/.test(first.text) &&
    [first.lineEnd, '', undefined].includes(below[0]?.lineEnd);
  const inPlace = hasHeader ? 'file with header' : 'file';
  const dialect: CsvDialect = {
    encoding,
    delimiter,
    quote,
    escapes,
    nulls: sheetWidth === undefined ? (options.nulls ?? []) : [],
    quotesAll:
      sheetWidth === undefined &&
      [first, ...sample].every(({ written }) => written.every((field) => field.startsWith(quote))),
    spaced,
    width,
    needed,
    keepsEmptyRows: Boolean(options.exact || options.keepsEmptyRows),
    lineEnd: (below[0] ?? first).lineEnd || first.lineEnd || '\n',
    headerText: hasHeader && !options.exact && width > 1 ? first.text : undefined,
    start,
    end,
    line: below[0]?.line ?? first.line + 1,
    skips: [],
    source: spaced || escapes ? 'tidied rows' : isWholeFile && first.fields.length === width ? inPlace : 'rows',
  };
  const given = named && Array.from({ length: width }, (_, index) => named[index] ?? '');
  return { dialect, given, headerRows, body, lastRow, notes };
}
