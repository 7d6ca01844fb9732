// How the rows of a text file or a sheet compare: which are data, and which name it or remark on it.
import { TIME_PATTERN } from './spelling/dates.js';
import { NUMBER_PATTERN } from './spelling/numbers.js';

export interface Row {
  /** The line on which it starts. */
  readonly line: number;
  readonly fields: readonly string[];
}

export const NUMBER_LIKE = new RegExp(`^(?:${NUMBER_PATTERN})$`, 'u');
export const TIME_LIKE = new RegExp(`^(?:${TIME_PATTERN})$`, 'i');

/** Words that stand where a value is missing. */
export const NO_VALUE = /^([-–—?.*]{1,4}|\\N|#?n\/?a|nan|null|nil|none|missing|unknown|pending|absent|tb[acd])$/i;

/** A line that is drawn with characters. */
const RULE = /^([-=_~`*#])\1{2,}$/;

const BODY_ROWS = 40;

/** DOS ends a file with Ctrl-Z. */
export const isBlank = (field: string): boolean => field === '' || field === '\x1A' || field.trim() === '';
export const isEmptyRow = ({ fields }: Row): boolean => fields.every(isBlank);
export const filledCount = ({ fields }: Row): number =>
  fields.reduce((count, field) => count + Number(!isBlank(field)), 0);
export const firstFilled = ({ fields }: Row): string => fields.find((field) => !isBlank(field))?.trim() ?? '';

export type CellKind = 'blank' | 'number' | 'time' | 'text';

export function cellKind(field = ''): CellKind {
  // The whole grammars take long to compile, so they are kept for what these tests leave open.
  if (/^-?\d+(\.\d+)?$|^(true|false)$/i.test(field)) return 'number';
  if (/^\d{4}-\d\d-\d\d([ T]\d\d:\d\d:\d\d)?$/.test(field)) return 'time';
  const text = field.trim();
  if (isBlank(text) || NO_VALUE.test(text)) return 'blank';
  if (!/[a-z]{4}/.test(text) && /\d|^-?inf/i.test(text) && NUMBER_LIKE.test(text)) return 'number';
  return /\d\D+\d/.test(text) && TIME_LIKE.test(text) ? 'time' : 'text';
}

/** What the first rows of a table's data are like. */
export class Body {
  /** Up to the first empty row, and without those that hold far less than the others. */
  readonly rows: readonly Row[];
  /** The number of values that a row usually has. */
  readonly usualCount: number;
  readonly #kinds: ({ kind: CellKind; isPure: boolean } | undefined)[] = [];

  constructor(below: readonly Row[]) {
    const from = below.slice(
      Math.max(
        0,
        below.findIndex((row) => !isEmptyRow(row)),
      ),
      2 * BODY_ROWS,
    );
    const gap = from.findIndex(isEmptyRow);
    const block = (gap >= 2 ? from.slice(0, gap) : from.filter((row) => !isEmptyRow(row))).slice(0, BODY_ROWS);
    const counts = block.map(filledCount);
    this.usualCount = counts.toSorted((a, b) => a - b)[counts.length >> 1] ?? 0;
    this.rows = block.filter((_, index) => (counts[index] ?? 0) * 2 > this.usualCount);
  }

  /** The kind of two in three of a column's values, or else `text`. It is pure where all have it. */
  columnAt(column: number): { kind: CellKind; isPure: boolean } {
    const known = this.#kinds[column];
    if (known) return known;
    const kinds = this.rows.map(({ fields }) => cellKind(fields[column])).filter((kind) => kind !== 'blank');
    const countOf = (wanted: CellKind): number => kinds.filter((kind) => kind === wanted).length;
    const kind = (['number', 'time'] as const).find((each) => countOf(each) * 3 >= kinds.length * 2) ?? 'text';
    const found = { kind: kinds.length === 0 ? 'blank' : kind, isPure: countOf(kind) === kinds.length } as const;
    this.#kinds[column] = found;
    return found;
  }

  /** A row's values in the columns of numbers and times. */
  typedCells({ fields }: Row): { text: string; column: number; isAlike: boolean; isPure: boolean }[] {
    return fields.flatMap((field, column) => {
      const own = cellKind(field);
      const { kind, isPure } = own === 'blank' ? { kind: own, isPure: false } : this.columnAt(column);
      return kind === 'number' || kind === 'time' ? { text: field.trim(), column, isAlike: own === kind, isPure } : [];
    });
  }

  /** A header is unlike the rows below it, and data is like them. Undefined where the values do not show which. */
  roleOf(row: Row): 'header' | 'data' | undefined {
    const typed = this.typedCells(row);
    const alike = typed.filter(({ isAlike }) => isAlike);
    if (typed.some(({ isAlike, isPure }) => !isAlike && (isPure || alike.length === 0))) return 'header';
    // Years, and the numbers 0, 1, 2, are common names of columns.
    const isYear = (field = ''): boolean => /^(1[89]|20)\d\d$/.test(field.trim());
    const areYears = alike.every(
      ({ text, column }) => isYear(text) && !this.rows.every(({ fields }) => isYear(fields[column])),
    );
    if (alike.length > 0 && areYears) return 'header';
    const areCounted = alike.length > 1 && alike.every(({ text }, index) => text === String(index));
    return alike.length === 0 || areCounted ? undefined : 'data';
  }

  /** Whether a row has names or units above the numbers and times, and cannot be data with words in place of them. */
  isLabelRow(row: Row): boolean {
    if (row.fields.length > 1 && row.fields.every((field) => /^[-=]{2,}$/.test(field.trim()))) return true;
    const typed = this.typedCells(row);
    if (this.rows.length < 2 || typed.length === 0 || typed.some(({ isAlike }) => isAlike)) return false;
    const recurs = ({ text, column }: (typeof typed)[number]): boolean =>
      this.rows.some(({ fields }) => fields[column]?.trim() === text);
    if (typed.some(recurs)) return false;
    const isUnit = ({ text }: { text: string }): boolean =>
      /^[([].*[)\]]$|^[^\d\s]{0,4}[%°/\p{Sc}]\S{0,4}$/u.test(text);
    const hasNoOtherText =
      typed.length === filledCount(row) && typed.length < this.usualCount && isBlank(row.fields[0] ?? '');
    return hasNoOtherText || typed.every(isUnit) || new Set(typed.map(({ text }) => text)).size > 1;
  }

  /** Whether a row's first value reads as a remark, and not as a value of its column. */
  isProse(row: Row): boolean {
    const text = firstFilled(row);
    const column = row.fields.findIndex((field) => !isBlank(field));
    const others = this.rows.filter((each) => each !== row).map(({ fields }) => fields[column] ?? '');
    const isMarked = (field: string): boolean => /^[#*©]|^\p{L}[\p{L} ]+:( |$)/u.test(field);
    const words = (field: string): number => field.trim().split(/\s+/).length;
    if (RULE.test(text)) return true;
    if (cellKind(text) !== 'text') return false;
    if (isMarked(text) && !others.some(isMarked)) return true;
    const mostWords = this.columnAt(column).kind === 'text' ? Math.max(0, ...others.map(words)) : 0;
    return words(text) > 2 && words(text) > 2 * mostWords && /\p{L}{3}/u.test(text);
  }
}
