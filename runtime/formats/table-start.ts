// Finds where a table starts among the first rows of a text file or a sheet, and what its header is.
import { counted, quoted, shortened } from '../diagnostics/wording.js';
import { foldName } from '../plan/names.js';
import type { Note } from './format.js';
import { columnNames } from './header.js';
import { Body, cellKind, filledCount, firstFilled, isBlank, isEmptyRow, type Row } from './rows.js';

const ROWS_ABOVE_AT_MOST = 60;
const HEADER_ROWS_AT_MOST = 3;
/** More rows than this, under a header of their own, are a table and no summary. */
const SUMMARY_ROWS_AT_MOST = 4;
/** More rows than this, of three values or more, are a table whatever they look like. */
const TABLE_ROWS = 10;

export interface Start {
  /** Of the table's first row. */
  readonly index: number;
  /** False where the rows above it might as well be the table's own. */
  readonly isSure: boolean;
}

/** Whether an empty row comes before this one, or before its heading. */
function isSetOff(rows: readonly Row[], index: number): boolean {
  const [second, previous] = [rows[index - 2], rows[index - 1] as Row];
  return isEmptyRow(previous) || (second !== undefined && isEmptyRow(second) && filledCount(previous) === 1);
}

/** A header's upper rows may name the columns that its last row leaves blank. */
function topOfHeader(rows: readonly Row[], index: number): Start {
  const { fields } = rows[index] as Row;
  for (let top = index - 1; top > index - HEADER_ROWS_AT_MOST && rows[top] && !isEmptyRow(rows[top] as Row); top--) {
    const named = rows[top]?.fields.filter((name, column) => !isBlank(name) && isBlank(fields[column] ?? 'x')) ?? [];
    if (named.length > 1 && isBlank(fields[0] ?? '') && countHeaderRows(rows.slice(top)) > index - top)
      return { index: top, isSure: true };
  }
  return { index, isSure: true };
}

/** Whether the rows above one of labels, though no narrower than it, are a summary or a title and no table. */
function followsSummary(rows: readonly Row[], above: readonly Row[], index: number, body: Body): boolean {
  const [top, ...rest] = above as [Row, ...Row[]];
  const row = rows[index] as Row;
  const isSummary =
    above.length <= SUMMARY_ROWS_AT_MOST ? body.rows.length >= rest.length : !new Body(rest).isLabelRow(top);
  return isSummary && body.isLabelRow(row) && `${row.fields}` !== `${top.fields}`;
}

/** Passes over empty rows, titles, remarks and blocks of details. */
export function findStart(rows: readonly Row[]): Start {
  const counts = rows.slice(0, 2 * ROWS_ABOVE_AT_MOST).map(filledCount);
  const first = Math.max(0, counts.findIndex(Boolean));
  const most = Math.max(0, ...counts);
  const isRemark = (index: number): boolean =>
    /^#\s+\S/.test(rows[index]?.fields[0] ?? '') && (counts[index] ?? 0) < most;
  const isFullerHeader = (index: number, than: number): boolean =>
    (counts[index] ?? 0) > than &&
    (rows[index] as Row).fields.every((field) => cellKind(field) !== 'number') &&
    new Body(rows.slice(index + 1)).isLabelRow(rows[index] as Row);
  let doubtful: Start | undefined;
  for (let index = first + 1; index < Math.min(rows.length, first + ROWS_ABOVE_AT_MOST); index++) {
    const [row, count] = [rows[index] as Row, counts[index] as number];
    if (count < 2 || isRemark(index)) continue;
    const indices = [...counts.slice(0, index).keys()].filter((each) => counts[each] && !isRemark(each));
    const [above, widths] = [indices.map((each) => rows[each] as Row), indices.map((each) => counts[each] as number)];
    if (widths.filter((width) => width > 2).length > TABLE_ROWS) break;
    const hasGap = isSetOff(rows, index);
    const areNarrower = widths.every((width) => width < count);
    const isUnderLongTitle = widths.length === 1 && (widths[0] as number) > row.fields.length;
    if (!areNarrower && !hasGap && !isUnderLongTitle) continue;
    const body = new Body(rows.slice(index + 1));
    // A remark of two cells may come between a title and the header.
    const isFull = count * 2 > most || (count > 2 && count >= body.usualCount && body.rows.length > TABLE_ROWS);
    const role = body.roleOf(row);
    if (role === 'data' || !isFull || isFullerHeader(index + 1, count) || isFullerHeader(index + 2, count)) continue;
    if (!areNarrower) {
      if (followsSummary(rows, above, index, body)) return { index, isSure: true };
      continue;
    }
    const areTitles = widths.every((width) => width === 1);
    const haveFewerFields = above.every(({ fields }) => fields.length < count);
    if (role === 'header' && (areTitles || hasGap || body.isLabelRow(row))) return topOfHeader(rows, index);
    if (above.length === 0 || (hasGap && (areTitles || haveFewerFields))) return { index, isSure: true };
    const title = rows[first]?.fields[0] ?? '';
    if (!areTitles || isBlank(title) || body.rows.length === 0) continue;
    const readsAsTitle = count > 2 || /\S \S/.test(title);
    doubtful ??= { index, isSure: readsAsTitle && !row.fields.some((field) => field.startsWith(' ')) };
  }
  return doubtful ?? { index: first, isSure: true };
}

const matchesIn = (given: readonly string[], names: ReadonlySet<string>): number =>
  columnNames(given, []).filter((name, index) => !isBlank(given[index] ?? '') && names.has(foldName(name))).length;

/** A column that the header does not name is called by its position. */
const isWritten = (name: string): boolean => !/^column\d+$/.test(name);

/** The first row that holds most of the names that a lock pins. */
export function findPinnedStart(rows: readonly Row[], pinned: readonly string[]): Start | undefined {
  const names = new Set(pinned.filter(isWritten).map(foldName));
  const index = rows
    .slice(0, ROWS_ABOVE_AT_MOST)
    .findIndex(
      (row) => names.size > 0 && filledCount(row) * 2 > names.size && matchesIn(row.fields, names) * 2 > names.size,
    );
  return index < 0 ? undefined : { index, isSure: true };
}

/** The number of rows that the header takes: after the first, those of units or of subheadings. */
export function countHeaderRows(rows: readonly Row[], pinned = 1): number {
  const lower = rows.slice(1, pinned).flatMap(({ fields }) => fields.map((field) => cellKind(field)));
  if (lower.includes('text') && !lower.includes('number') && !lower.includes('time')) return pinned;
  const filled = [...rows.keys()].filter((index) => !isEmptyRow(rows[index] as Row)).slice(1, HEADER_ROWS_AT_MOST);
  const isHeader = (index: number, last: number): boolean =>
    new Body(rows.slice(last + 1)).isLabelRow(rows[index] as Row);
  return (filled.findLast((last) => filled.every((index) => index > last || isHeader(index, last))) ?? 0) + 1;
}

/**
 * A column takes its name from the header's first row. Where a heading there spans several columns, each also takes its
 * own from below, unless a lock pins the names without that.
 */
export function headerNames([top, ...lower]: readonly Row[], pinned: readonly string[]): readonly string[] {
  const below = lower.filter((row) => !isEmptyRow(row));
  let names = top?.fields ?? [];
  const plain = new Set(columnNames(names, []).map(foldName));
  if (pinned.length > 0 && pinned.filter(isWritten).every((name) => plain.has(foldName(name)))) return names;
  for (const { fields } of below) {
    const upper = names;
    const isUnder = (column: number): boolean => isBlank(upper[column] ?? '') && !isBlank(fields[column] ?? '');
    let heading = '';
    names = Array.from({ length: Math.max(upper.length, fields.length) }, (_, column) => {
      const own = fields[column]?.trim() ?? '';
      if (!isUnder(column)) heading = own && isUnder(column + 1) ? (upper[column]?.trim() ?? '') : '';
      return heading || isUnder(column) ? `${heading} ${own}`.trim() : (upper[column] ?? '');
    });
  }
  return names;
}

/** `what` says where they are, as in `above the table`. */
export function noteLeftOut(rows: readonly Row[], unit: string, what: string, option: string): Note[] {
  const filled = rows.filter((row) => !isEmptyRow(row));
  const [first] = filled;
  if (!first) return [];
  const start = `${filled.length > 1 ? 'starting with ' : ''}${quoted(shortened(firstFilled(first), 40))}`;
  return [{ text: `left out ${counted(filled.length, unit)} ${what}, ${start}`, option }];
}
