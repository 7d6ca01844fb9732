// Decides a text file's dialect and column names from its head.

import { fail } from '../../diagnostics/diagnostic.js';
import { counted, quoted } from '../../diagnostics/wording.js';
import type { ReadOptions } from '../../plan/plan.js';
import { encodingOf, textOf, UTF8 } from '../decode.js';
import { failSource, type InputFile, type Note, placeOf, type ReadMode } from '../format.js';
import { columnNames, findStart, hasHeader, isBlank, isEmptyRow, noteSkipped } from '../header.js';
import { inMib, READ_LIMITS } from '../limits.js';
import { findDelimiter } from './delimiter.js';
import type { CsvDialect } from './dialect.js';
import { type CsvRecord, RecordParser } from './records.js';

const HEAD_LINES = 200;

export interface Layout {
  readonly dialect: CsvDialect;
  readonly names: readonly string[];
  /** The columns whose header is blank. */
  readonly unnamed: readonly number[];
  /** The first rows of data. */
  readonly sample: readonly CsvRecord[];
  readonly notes: Note[];
}

export function checkRecord(
  file: InputFile,
  record: CsvRecord,
  { width, needed, header }: Pick<CsvDialect, 'width' | 'needed' | 'header'>,
): void {
  const { line, error, fields } = record;
  if (!error && fields.length === width) return;
  const refuse = (message: string, help: string): never => fail('source-invalid', message, placeOf(file, record), help);
  const quoting = 'put such a field in quotes, and double each quote inside it';
  if (error === 'open quote') refuse(`a quote that opens on line ${line} is never closed`, quoting);
  if (error === 'text after quote') refuse(`line ${line} has text after a closing quote`, quoting);
  if (error === 'too long')
    refuse(`line ${line} is longer than ${inMib(READ_LIMITS.lineBytes)}`, 'check the format of the file');
  if (isEmptyRow(record) || (fields.length >= needed && fields.slice(width).every(isBlank))) return;
  refuse(
    `line ${line} has ${counted(fields.length, 'field')}, and the ${header ? 'header' : 'first'} has ${width}`,
    "fix the line, or set the source's delimiter or skip; a field that holds the delimiter must be in quotes",
  );
}

/** Enough text to hold the first rows. */
async function headOf(file: InputFile, encoding: string, skip: number): Promise<{ head: string; isWhole: boolean }> {
  let head = '';
  let quotes = 0;
  let lines = 0;
  for await (const text of textOf(file, encoding)) {
    for (const { 0: mark, index } of text.matchAll(/"|\r\n?|\n/g)) {
      if (mark === '"') quotes++;
      else if (quotes % 2 === 0 && ++lines > HEAD_LINES + skip)
        return { head: head + text.slice(0, index + 1), isWhole: false };
    }
    head += text;
    if (head.length > 2 * READ_LIMITS.lineBytes) return { head, isWhole: false };
  }
  return { head, isWhole: true };
}

export async function readLayout(file: InputFile, options: ReadOptions, mode: ReadMode): Promise<Layout> {
  const notes: Note[] = [];
  const encoding = await encodingOf(file, options.encoding, mode, notes);
  const { head, isWhole } = await headOf(file, encoding, options.skip ?? 0);
  const announced = options.exact ? undefined : /^"?sep=([^"\r\n])"?[,;\t]*[\r\n]/i.exec(head)?.[1];
  const skipped = options.skip ?? (announced ? 1 : 0);
  const parse = (delimiter: string): CsvRecord[] =>
    new RecordParser(delimiter, skipped).push(head, isWhole).slice(0, HEAD_LINES);
  const delimiter = options.delimiter ?? announced ?? findDelimiter(file, head, parse);
  if (!options.delimiter && delimiter !== (file.format === 'tsv' ? '\t' : ','))
    notes.push({ text: `fields are separated by ${quoted(delimiter)}` });

  const records = parse(delimiter);
  const isDeclared = options.skip !== undefined || options.header === false;
  const start = isDeclared
    ? { index: records.findIndex((record) => !isEmptyRow(record)), isSure: true }
    : findStart(records);
  const rows = records.slice(Math.max(0, start.index));
  const [first] = rows;
  if (!first || (isEmptyRow(first) && !first.error))
    failSource(
      `${file.shown} is empty${skipped > 0 ? ` after the ${counted(skipped, 'line')} skipped` : ''}`,
      'it needs at least a header',
    );
  if (!start.isSure)
    fail(
      'source-ambiguous',
      `line ${first.line} of ${file.shown} has more fields than what is above it, which may be a title or the header`,
      placeOf(file, first),
      `for a title, add skip: ${first.line - 1} to the source; for one column, add a delimiter that the file does not hold`,
    );
  noteSkipped(records.slice(0, start.index), 'line', notes);
  const width = first.fields.length;
  if (width > READ_LIMITS.columns)
    fail(
      'source-invalid',
      `${file.shown} has ${width} columns, and the limit is ${READ_LIMITS.columns}`,
      placeOf(file, first),
      'check its line ends',
    );
  const header = hasHeader(options.header, rows, notes);
  const needed = header ? first.fields.findLastIndex((name) => !isBlank(name)) + 1 : width;
  for (const record of rows) checkRecord(file, record, { width, needed, header });

  const filled = rows.filter((record) => !isEmptyRow(record));
  const spaced =
    !options.exact &&
    header &&
    width > 1 &&
    filled.every(
      ({ text, written }) =>
        written.slice(1).every((field) => /^( |"|$)/.test(field)) && text.includes(`${delimiter} `),
    ) &&
    first.text.split(`${delimiter} `).length >= width;
  const dialect: CsvDialect = {
    encoding,
    delimiter,
    header,
    skip: first.line - 1,
    nulls: options.nulls ?? [],
    quotesAll: filled.every(({ written }) => written.every((field) => field.startsWith('"'))),
    spaced,
    width,
    needed,
    // DuckDB takes the first line end that it meets, in quotes or not, for that of the file, and then finds no rows.
    untidy: mode === 'thorough' || encoding !== UTF8 || spaced || first.line > 1 || /[\r\n]/.test(first.text),
    keepsEmptyRows: Boolean(options.exact || options.keepsEmptyRows),
  };
  const given = header ? first.fields : first.fields.map(() => '');
  return {
    dialect,
    names: columnNames(given, options.exact ? [] : notes),
    unnamed: header ? [...given.keys()].filter((index) => isBlank(given[index] ?? '')) : [],
    sample: filled.slice(header ? 1 : 0),
    notes,
  };
}
