// Judges the rows inside a table that are unlike the others: which to leave out, which to fill up, and which are broken.
import { counted, quoted, shortened } from '../../diagnostics/wording.js';
import type { InputFile, Note } from '../format.js';
import { noteBeside } from '../header.js';
import { Body, filledCount, isBlank } from '../rows.js';
import { noteLeftOut } from '../table-start.js';
import type { CsvDialect } from './dialect.js';
import type { Layout } from './layout.js';
import { failRecord } from './record-errors.js';
import { type CsvRecord, firstOf, lineAt, recordsFrom } from './records.js';
import type { RangeScan } from './scan-range.js';

export function recordAt(file: InputFile, dialect: CsvDialect, start: number): CsvRecord {
  return firstOf(recordsFrom(file.path, { start, line: 0 }, dialect), 1)[0] as CsvRecord;
}

export function failRow(file: InputFile, { dialect, given }: Layout, record: CsvRecord): never {
  const line = lineAt(file.path, dialect, record.start);
  return failRecord(file, { ...record, line }, { width: dialect.width, hasHeader: given !== undefined });
}

/** `declared` and `pinned` allow short rows, where otherwise a file must show that it has the habit. */
export type ShortRows = 'declared' | 'pinned' | 'detected' | 'refused';

/** A short row that shows damage: one of two halves of a line, one whose values have moved, or the end of a cut file. */
function damagedRow(
  short: readonly CsvRecord[],
  { dialect, body, lastRow }: Layout,
  areAllShort: boolean,
): CsvRecord | undefined {
  const full = new Body(body.rows.filter(({ fields }) => fields.length >= dialect.needed));
  const startsAsData = (row: CsvRecord): boolean =>
    full.typedCells(row).some(({ column, isAlike }) => column === 0 && isAlike);
  const isHalf = (row: CsvRecord, next: CsvRecord | undefined): boolean =>
    next?.start === row.next &&
    row.fields.length + next.fields.length === dialect.width + 1 &&
    !startsAsData(next) &&
    short.length <= 4;
  const hasMoved = (row: CsvRecord): boolean => full.typedCells(row).some(({ isAlike, isPure }) => !isAlike && isPure);
  const damaged = areAllShort ? undefined : short.find((row, index) => isHalf(row, short[index + 1]) || hasMoved(row));
  if (damaged || !lastRow || lastRow.fields.length >= dialect.needed) return damaged;
  const others = short.filter(({ start }) => start !== lastRow.start).map(({ fields }) => fields.length);
  const isLikeAll = areAllShort && others.length > 0 && others.every((count) => count === lastRow.fields.length);
  return lastRow.lineEnd === '' && !isLikeAll ? lastRow : undefined;
}

export interface Verdict {
  readonly skips: readonly number[];
  readonly hasShortRows: boolean;
  readonly notes: readonly Note[];
}

export function judgeOddRows(
  file: InputFile,
  layout: Layout,
  scan: RangeScan,
  shortRows: ShortRows,
  isExact: boolean,
): Verdict {
  const { dialect, body } = layout;
  const odd = [...new Set(scan.oddRows)].map((start) => recordAt(file, dialect, start));
  const isHeader = ({ text }: CsvRecord): boolean => text.replace(/^\uFEFF/, '') === dialect.headerText;
  const headers = odd.filter(isHeader);
  const others = odd.filter((row) => !isHeader(row));
  const long = others.find(({ fields }) => fields.length > dialect.width);
  const lacking = others.filter(({ fields }) => fields.length < dialect.needed);
  const isRemark = (row: CsvRecord): boolean => {
    const isPlaced = row.fields.length < dialect.needed ? row.lineEnd !== '' : body.typedCells(row).length > 0;
    return isPlaced && filledCount(row) === 1 && !isBlank(row.fields[0] ?? '') && body.isProse(row);
  };
  const remarks = new Set(isExact || shortRows === 'declared' ? [] : others.filter(isRemark));
  const short = lacking.filter((row) => !remarks.has(row));
  const count = scan.shortRows - (lacking.length - short.length);
  if (isExact && long) failRow(file, layout, long);
  if (short[0] && shortRows !== 'declared') {
    const isHabit = shortRows === 'pinned' || (shortRows === 'detected' && count > 1);
    const broken = isHabit ? damagedRow(short, layout, scan.shortRows === scan.rows) : short[0];
    if (broken) failRow(file, layout, broken);
  }
  const notes = noteLeftOut([...remarks], 'line', 'of text inside the table', 'short_rows');
  if (headers.length > 0)
    notes.push({ text: `left out ${counted(headers.length, 'repeat')} of the header`, option: 'the rows' });
  if (long) notes.push(noteBeside(long.fields.slice(dialect.width).join(' ').trim()));
  if (short[0] && shortRows === 'detected') {
    const example = quoted(shortened(short[0].text, 40));
    notes.push({
      text: `rows such as ${example} stop before the last column, and the rest is null`,
      option: 'short_rows',
    });
  }
  return { skips: [...headers, ...remarks].map(({ start }) => start), hasShortRows: count > 0, notes };
}
