// What a workbook of either format gives its reader.
import type { Row } from '../rows.js';

/** Each cell is the plain text of its value. */
export interface SheetRow extends Row {
  /** The columns whose cell is a number, a date or a truth value, and those of them whose cell is a duration. */
  readonly typed: readonly number[];
  readonly durations: readonly number[];
}

export interface Spreadsheet {
  readonly sheets: readonly { readonly name: string; readonly isHidden: boolean }[];
  /** Rows without a value are left out. */
  rowsOf(sheet: string, nulls: readonly string[]): AsyncIterable<readonly SheetRow[]>;
}

/** As `120:00:00`, with any milliseconds. */
export function clockOf(ms: number): string {
  const rest = new Date(Math.abs(ms) % 3_600_000).toISOString().slice(13, 23).replace('.000', '');
  return `${ms < 0 ? '-' : ''}${String(Math.floor(Math.abs(ms) / 3_600_000)).padStart(2, '0')}${rest}`;
}
