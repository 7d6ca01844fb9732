import type { Reference } from '../../plan/lineage.js';
import type { Column } from '../../plan/plan.js';
import { RESERVED_PREFIX } from '../../sql/quote.js';
import type { Expression } from '../scope.js';

/** An input of a value, for lineage. Text stands for the constants and choices that go into it. */
export type LineageInput = Column | Expression | Reference | string;

export const isReference = (input: LineageInput): input is Reference => typeof input !== 'string' && 'table' in input;

export interface Computed {
  readonly name: string;
  readonly from: readonly LineageInput[];
}

/**
 * One SELECT in a chain. A step's rows stream out in their proper order, and a step that disturbs the order restores it,
 * unless `ordered` says that nothing later can tell.
 */
export interface Step {
  sql(input: string, ordered: boolean): string;
  /** Whether the input's order only carries through (`keeps`), changes the values (`reads`) or counts for nothing. */
  readonly order: 'keeps' | 'reads' | 'ignores';
  /** It `reads` the order only for aggregates that have a remedy, and would otherwise ignore it. */
  readonly isRemediable?: boolean;
  /** Lineage: the columns that it makes or changes. Any other comes through under its own name. */
  readonly computes?: readonly Computed[];
  /** Lineage: what decides which rows come out, and in what order. */
  readonly rows?: readonly LineageInput[];
  /** Lineage: it chooses rows by their position. */
  readonly picksByOrder?: boolean;
  /** Lineage: it makes a row of each group, in the order of their keys. */
  readonly groups?: boolean;
}

export const ROW = `${RESERVED_PREFIX}_row`;

/** The input with each row's position as `ROW`. */
export function numbered(input: string): string {
  return `(SELECT *, row_number() OVER () AS ${ROW} FROM ${input})`;
}

export function orderByRow(ordered: boolean): string {
  return ordered ? ` ORDER BY ${ROW}` : '';
}

/** The input of a step that disturbs the order, and the clause that restores it. */
export function reordering(input: string, ordered: boolean): readonly [from: string, restore: string] {
  return [ordered ? numbered(input) : input, orderByRow(ordered)];
}
