// Finds the header among the first rows of a text file or a sheet, and names the columns.

import { counted, listed, quoted, shortened } from '../diagnostics/wording.js';
import { foldName } from '../plan/names.js';
import type { Finding, Note } from './format.js';

export interface Row {
  /** The line on which it starts. */
  readonly line: number;
  readonly fields: readonly string[];
}

const TITLE_ROWS_AT_MOST = 30;

/** DOS ends a file with Ctrl-Z. */
export const isBlank = (field: string): boolean => field === '' || field === '\x1A' || field.trim() === '';
export const isEmptyRow = ({ fields }: Row): boolean => fields.every(isBlank);
const filledCount = ({ fields }: Row): number => fields.filter((field) => !isBlank(field)).length;

function valueKindOf(field = ''): 'blank' | 'number' | 'date' | 'text' {
  const text = field.trim();
  if (isBlank(text)) return 'blank';
  if (/^(\d{4}-\d\d-\d\d|\d\d?[./-]\d\d?[./-]\d{4})([ T][\d:.Z+-]+)?$/.test(text)) return 'date';
  return /^-?[.,]?\d[\d.,]*$/.test(text) ? 'number' : 'text';
}

/** The one sort of value that a column has, other than text. */
function valueKindBelow(rows: readonly Row[], column: number): string | undefined {
  const sorts = new Set(rows.map(({ fields }) => valueKindOf(fields[column])).filter((sort) => sort !== 'blank'));
  return sorts.size === 1 && !sorts.has('text') ? [...sorts][0] : undefined;
}

/** A header is unlike the rows below it, and data is like them. Undefined where the values do not show which. */
function roleOf({ fields }: Row, below: readonly Row[]): 'header' | 'data' | undefined {
  const typed = fields.flatMap((field, column) => {
    const sort = valueKindBelow(below, column);
    return sort && !isBlank(field) ? { field: field.trim(), isAlike: valueKindOf(field) === sort, column } : [];
  });
  if (typed.some(({ isAlike }) => !isAlike)) return 'header';
  // Years, and the numbers 0, 1, 2, are common names of columns.
  const isYear = (field = ''): boolean => /^(1[89]|20)\d\d$/.test(field.trim());
  const areYears = typed.every(
    ({ field, column }) => isYear(field) && !below.every((row) => isYear(row.fields[column])),
  );
  if (typed.length > 0 && areYears) return 'header';
  const areCounted =
    fields.length > 1 && typed.length > 1 && typed.every(({ field }, index) => field === String(index));
  return typed.length === 0 || areCounted ? undefined : 'data';
}

export interface Start {
  /** Of the table's first row. */
  readonly index: number;
  /** False where the rows above it might as well be the table's own. */
  readonly isSure: boolean;
}

/** Passes over empty rows, titles and blocks of remarks. */
export function findStart(rows: readonly Row[]): Start {
  const firstFilled = rows.findIndex((row) => !isEmptyRow(row));
  const first = Math.max(0, firstFilled);
  const most = rows.reduce((max, row) => Math.max(max, filledCount(row)), 0);
  const isRemark = (row: Row): boolean =>
    /^#(\s|$)/.test(row.fields[0] ?? '') && (row.fields[0] ?? '').trim() !== '#' && filledCount(row) < most;
  let doubtful: Start | undefined;
  for (let index = first + 1; index < Math.min(rows.length, first + TITLE_ROWS_AT_MOST); index++) {
    const row = rows[index] as Row;
    const above = rows.slice(first, index).filter((each) => !isEmptyRow(each));
    if (
      filledCount(row) < 2 ||
      isRemark(row) ||
      above.some((each) => filledCount(each) >= filledCount(row) && !isRemark(each))
    )
      continue;
    const below = rows.slice(index + 1);
    const role = roleOf(row, below);
    const isSetOff = isEmptyRow(rows[index - 1] as Row);
    const areTitles = above.every((each) => filledCount(each) === 1 || isRemark(each));
    // A remark of two cells may come between a title and the header.
    const isFull = filledCount(row) * 2 > most;
    if (role === 'data' || !isFull || !(areTitles || isSetOff)) continue;
    if (role === 'header' || (areTitles && (isSetOff || above.every(isRemark)))) return { index, isSure: true };
    const [title] = above as [Row];
    if (!areTitles || isBlank(title.fields[0] ?? '') || below.every(isEmptyRow)) continue;
    const readsAsTitle = filledCount(row) > 2 || /\S \S/.test(title.fields[0] ?? '');
    doubtful ??= { index, isSure: readsAsTitle && !row.fields.some((field) => field.startsWith(' ')) };
  }
  return doubtful ?? { index: first, isSure: true };
}

export function noteSkipped(rows: readonly Row[], unit: string, notes: Note[]): void {
  const title = rows.find((row) => !isEmptyRow(row))?.fields.find((field) => !isBlank(field));
  if (title)
    notes.push({
      text: `skipped ${counted(rows.length, unit)} above the table, starting with ${quoted(shortened(title, 40))}`,
      option: 'skip',
    });
}

export function hasHeader(declared: boolean | undefined, [first, ...below]: readonly Row[], notes: Note[]): boolean {
  if (declared !== undefined || !first || roleOf(first, below) !== 'data') return declared ?? true;
  notes.push({
    text: 'its first row looks like data, so the columns are named column1, column2 and so on',
    option: 'header',
  });
  return false;
}

/** Trimmed, and distinct. A blank one is named by its position. */
export function columnNames(header: readonly string[], notes: Note[]): string[] {
  const tidy = header.map((name) => name.replace(/\s*[\r\n]\s*/g, ' ').replace(/^[\s\u200B]+|[\s\u200B]+$/g, ''));
  const reserved = new Set(tidy.map(foldName));
  const taken = new Set<string>();
  const counts = new Map<string, number>();
  const renamed: string[] = [];
  const names = tidy.map((given, index) => {
    const stem = given || `column${index + 1}`;
    let name = stem;
    while (taken.has(foldName(name)) || (name !== given && reserved.has(foldName(name)))) {
      counts.set(stem, (counts.get(stem) ?? 1) + 1);
      name = `${stem}_${counts.get(stem)}`;
    }
    taken.add(foldName(name));
    if (given && name !== given) renamed.push(`${quoted(given)} is ${name}`);
    return name;
  });
  if (renamed.length > 0)
    notes.push({ text: `the header repeats names, so a later ${listed(renamed)}`, option: 'the header' });
  return names;
}

/** Leaves out the columns that have neither a name nor a value. */
export function withoutEmptyColumns(found: readonly Finding[], unnamed: readonly number[], notes: Note[]): Finding[] {
  const findings = found.filter(({ position, kinds }) => kinds !== 0 || !unnamed.includes(position));
  const kept = findings.filter(({ position }) => unnamed.includes(position)).map(({ name }) => name);
  const dropped = found.length - findings.length;
  if (kept.length > 0) notes.push({ text: `columns without a name are called ${listed(kept)}`, option: 'the header' });
  if (dropped > 0) notes.push({ text: `left out ${counted(dropped, 'column')} with no name and no value` });
  return findings;
}
