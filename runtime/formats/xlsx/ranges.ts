import { READ_LIMITS } from '../limits.js';
import { columnIndex } from './cells.js';

/** Columns count from 0 and rows from 1. */
export interface Range {
  readonly left: number;
  readonly right: number;
  readonly top: number;
  readonly bottom: number;
}

export const LAST_COLUMN = READ_LIMITS.columns - 1;

/** Takes a cell or a range, such as `B2`, `$A$1:C9`, `A:C` or `2:3`. */
export function parseRange(reference: string): Range {
  const columns = reference.toUpperCase().split(':').map(columnIndex);
  const [top = 1, bottom = /\d/.test(reference) ? top : Infinity] = reference.match(/\d+/g)?.map(Number) ?? [];
  return columns.includes(-1)
    ? { left: 0, right: LAST_COLUMN, top, bottom }
    : { left: Math.min(...columns), right: Math.max(...columns), top, bottom };
}
