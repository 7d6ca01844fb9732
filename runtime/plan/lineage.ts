// Where a task's values come from, in terms of the tables that it reads.

/** A column, or with no `column`, which rows a table has. */
export interface Reference {
  readonly table: string;
  readonly column?: string;
}

export interface Trace {
  readonly from: readonly Reference[];
  /** Equal formulas over equal inputs give equal values. */
  readonly formula: string;
}

export interface Lineage {
  /** One for each of the task's columns. */
  readonly columns: readonly Trace[];
  /** Which rows there are, and any order that was asked for. */
  readonly rows: Trace;
  /** What decides the rest of the order: the inputs, or the first `decidedBy` result columns. */
  readonly order: { readonly kind: string; readonly decidedBy: number; readonly cutsRows: boolean };
  /** Whether the order of its inputs can change its values, beyond the last digits of a sum of doubles. */
  readonly picksByOrder: boolean;
  /** What could not be traced. Everything is then taken to depend on all that the SQL could read. */
  readonly untraced?: string;
}
