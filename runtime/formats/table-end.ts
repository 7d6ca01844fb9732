// Finds where a table ends among the last rows of a text file or a sheet: before its totals, and the notes below them.
import { type Body, cellKind, filledCount, firstFilled, isBlank, isEmptyRow, type Row } from './rows.js';
import { NUMBER_SPELLINGS, readValue } from './spelling/spelling.js';

const TOTAL =
  'totals?|subtotals?|sum|summe|gesamt(summe|betrag)?|totaal|totale|totalt|somme|suma|razem|celkem|итого|合計|合计';
const TOTAL_LABEL = new RegExp(String.raw`^(grand |sub-?)?(${TOTAL})(?<rest>[^\p{L}].*)?$`, 'iu');

const wordsAfterTotal = (row: Row): string | undefined => {
  const match = TOTAL_LABEL.exec(firstFilled(row));
  return match ? (match.groups?.rest ?? '').replace(/[\s:.]+$/, '') : undefined;
};

/** Whether a row holds numbers, and nothing else but a label such as `Total`. */
export function readsAsTotals(row: Row): boolean {
  if (wordsAfterTotal(row) === undefined) return false;
  const kinds = row.fields.map((field) => cellKind(field));
  return kinds.includes('number') && kinds.filter((kind) => kind === 'text' || kind === 'time').length === 1;
}

/** Whether one of a row's numbers is the sum of those above it. `tolerance` is a share of the sum, for rounding. */
function addsUp({ fields }: Row, above: readonly Row[], tolerance: number): boolean {
  return fields.some((field, column) =>
    NUMBER_SPELLINGS.some((spelling) => {
      const numberIn = (text = ''): number => Number(readValue(text.trim(), spelling)?.plain ?? 0);
      const parts = above.filter((row) => !readsAsTotals(row)).map((row) => numberIn(row.fields[column]));
      const [total, sum] = [numberIn(field), parts.reduce((all, part) => all + part, 0)];
      return total !== 0 && Math.abs(total - sum) <= tolerance * Math.abs(total);
    }),
  );
}

export interface Tail {
  /** The last rows. */
  readonly rows: readonly Row[];
  /** They are all that follow the header. */
  readonly isWhole: boolean;
  /** The fields that a row must have, and whether the last row lacks a line end. */
  readonly needed: number;
  readonly isUnterminated: boolean;
  readonly header: readonly string[];
}

const FOOTER_ROWS_AT_MOST = 40;
const SUMMARY_LABEL = /:$|\b(balance|saldo|solde|kontostand|count|records|rows|average|mean)\b/i;

class Footer {
  constructor(
    private readonly tail: Tail,
    private readonly body: Body,
  ) {}

  /** A company may be called Total, so where all the rows are at hand, the numbers must add up. */
  isTotals(index: number): boolean {
    const { rows, isWhole } = this.tail;
    const row = rows[index] as Row;
    const above = rows.slice(0, index).filter((each) => !isEmptyRow(each));
    if (readsAsTotals(row)) {
      const isInTypedColumn = this.body.typedCells(row).some(({ isAlike }) => !isAlike);
      return isInTypedColumn || (isWhole ? addsUp(row, above, 0.01) : wordsAfterTotal(row) === '');
    }
    const lacksLabel = isBlank(row.fields[0] ?? '') && above.every(({ fields }) => !isBlank(fields[0] ?? ''));
    const hasOnlyNumbers = row.fields.every((field) => isBlank(field) || cellKind(field) === 'number');
    return isWhole && lacksLabel && hasOnlyNumbers && above.length > 2 && addsUp(row, above, 1e-9);
  }

  #isSparse(row: Row): boolean {
    return row.fields.length < this.tail.needed || filledCount(row) <= Math.max(1, (this.body.usualCount * 2) / 3);
  }

  /** Words in a column of numbers or times, which no row of data has there. */
  #misfitsIn(row: Row): number[] {
    const isWord = ({ text, column }: { text: string; column: number }): boolean =>
      /^[^\d]*\p{L}{2}/u.test(text) &&
      !this.body.rows.some((other) => other !== row && other.fields[column]?.trim() === text);
    return this.body.typedCells(row).flatMap((cell) => (!cell.isAlike && isWord(cell) ? cell.column : []));
  }

  /** A file that was cut short ends in the start of a row of data, and that is no note. */
  isNote(index: number, isSetOff: boolean): boolean {
    const { rows, needed, isUnterminated } = this.tail;
    const row = rows[index] as Row;
    const mayBeCut = index === rows.length - 1 && isUnterminated && row.fields.length < needed;
    const misfits = this.#misfitsIn(row).filter((column) => !mayBeCut || column < row.fields.length - 1);
    const first = row.fields.findIndex((field) => !isBlank(field));
    const alike = this.body.typedCells(row).filter(({ isAlike }) => isAlike);
    if (!this.#isSparse(row))
      return misfits.length > 0 && (isSetOff || (misfits[0] === 0 && misfits.length > 1 && alike.length === 0));
    if (misfits.length > 0 || this.body.isProse(row)) return !alike.some(({ column }) => column === first);
    if (!isSetOff || alike.length === 0) return isSetOff;
    // With a number in its place, it is data unless it has a label or starts where no row of data does.
    const startsLate = this.body.rows.every(
      (other) => other === row || other.fields.slice(0, first).some((field) => !isBlank(field)),
    );
    return startsLate || SUMMARY_LABEL.test(firstFilled(row));
  }

  isLoneWord(index: number): boolean {
    const row = this.tail.rows[index] as Row;
    return filledCount(row) === 1 && this.body.usualCount > 3 && cellKind(firstFilled(row)) === 'text';
  }

  /** A small table of its own, such as a summary. */
  startsTable(index: number): boolean {
    const row = this.tail.rows[index] as Row;
    const isAllText = row.fields.every((field) => isBlank(field) || cellKind(field) === 'text');
    const isRepeated = row.fields.every((field, column) => field === (this.tail.header[column] ?? ''));
    return isAllText && !isRepeated && this.#misfitsIn(row).length > 0 && filledCount(row) > 1;
  }
}

/** The index of the first row after the table. */
export function findEnd(tail: Tail, body: Body): number {
  const { rows } = tail;
  const footer = new Footer(tail, body);
  const from = Math.max(tail.isWhole ? 0 : 1, rows.length - FOOTER_ROWS_AT_MOST);
  let end = rows.length;
  let afterGap = false;
  // Empty rows set nothing off in a table that has them among its data.
  let hasGaps = false;
  let isInOtherTable = false;
  // A lone word may start the notes, though by itself it would be data.
  let loneWord: number | undefined;
  for (let index = from; index < rows.length; index++) {
    if (isEmptyRow(rows[index] as Row)) {
      afterGap = true;
      continue;
    }
    const isSetOff = afterGap && !hasGaps && index > 0;
    isInOtherTable ||= isSetOff && footer.startsTable(index) && (!tail.isWhole || rows.length - index <= index);
    if (isInOtherTable || footer.isTotals(index)) end = Math.min(end, index);
    else if (footer.isNote(index, isSetOff)) end = Math.min(end, (afterGap ? undefined : loneWord) ?? index);
    else {
      loneWord = !afterGap && footer.isLoneWord(index) ? (loneWord ?? index) : undefined;
      end = rows.length;
      hasGaps ||= afterGap && rows.slice(0, index).some((row) => !isEmptyRow(row));
      afterGap = false;
    }
  }
  return end;
}

/** A row among the data that an empty one sets off, and that reads as the header of another table. */
export function findOtherHeader(rows: readonly Row[], header: readonly string[], body: Body): Row | undefined {
  const sharesName = ({ fields }: Row): boolean =>
    fields.some((field) => !isBlank(field) && header.includes(field)) &&
    fields.some((field, column) => !isBlank(field) && field !== header[column]);
  let isSetOff = false;
  return rows.find((row, index) => {
    const isCandidate = isSetOff && index > 1 && filledCount(row) > 1;
    isSetOff = isEmptyRow(row) || (isSetOff && filledCount(row) === 1);
    return isCandidate && (body.isLabelRow(row) || sharesName(row));
  });
}
