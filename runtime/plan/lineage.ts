// Where a task's values come from, in terms of the tables that it reads.

/** A column, or with no `column`, which rows a table has. */
export interface Reference {
  readonly table: string;
  readonly column?: string;
}

/**
 * How the order of rows can show in values. `exact` values add up the same in any order, and `float` ones may not.
 * `loose` ones may differ and yet be equal, as `a` and `A` do under a collation, so the first to arrive stands for all.
 */
export type ValueKind = 'exact' | 'float' | 'loose';

export interface Trace {
  readonly from: readonly Reference[];
  /** The tables on whose row order it depends. */
  readonly orderOf: readonly string[];
  /** It depends on an order that the SQL leaves open, and so on the lineage's whole `statement`. */
  readonly onOpenOrder: boolean;
  readonly kind: ValueKind;
  /** Equal formulas over equal inputs give equal values. */
  readonly formula: string;
}

export interface RowOrder {
  /** The rows are sorted by this many leading result columns, after any keys that were asked for. */
  readonly decidedBy: number;
  /** What decides the rest. */
  readonly rest: Trace;
  /** A LIMIT keeps the first rows of this order. */
  readonly cutsRows: boolean;
}

export interface Lineage {
  /** One for each of the task's columns. */
  readonly columns: readonly Trace[];
  /** Which rows there are, and any order that was asked for. */
  readonly rows: Trace;
  readonly order: RowOrder;
  /** The task's SQL and all that it reads. A change to any of it may settle an open order in another way. */
  readonly statement: Trace;
  /** What could not be traced. Everything is then taken to depend on all that the SQL could read. */
  readonly untraced?: string;
}
