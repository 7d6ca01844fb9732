// What a change does to a table, and how far lineage carries it.

import type { Lineage, Trace } from '../plan/lineage.js';
import { digestOf } from '../util/digest.js';
import type { LockEntry } from './lock.js';

export interface Delta {
  /** Rows may come or go, or an order that was asked for changes. */
  readonly rows: boolean;
  /** Existing columns that may hold other values, have another type, or are gone. */
  readonly columns: ReadonlySet<string>;
  /** Columns come, go or move. */
  readonly reshaped: boolean;
  /** Rows that tie, or whose order was left open, may come in another order. */
  readonly reordered: boolean;
}

export const NO_DELTA: Delta = { rows: false, columns: new Set(), reshaped: false, reordered: false };

export const isBreaking = ({ rows, columns }: Delta): boolean => rows || columns.size > 0;

export function merge(a: Delta, b: Delta): Delta {
  return {
    rows: a.rows || b.rows,
    columns: new Set([...a.columns, ...b.columns]),
    reshaped: a.reshaped || b.reshaped,
    reordered: a.reordered || b.reordered,
  };
}

function columnDelta(
  before: LockEntry,
  after: LockEntry,
  differs: (was: number, is: number) => boolean,
): Pick<Delta, 'columns' | 'reshaped'> {
  const positions = new Map(after.columns.map(({ name }, index) => [name, index]));
  const changed = before.columns.filter(({ name, type }, was) => {
    const is = positions.get(name);
    return is === undefined || after.columns[is]?.type !== type || differs(was, is);
  });
  const names = [before, after].map(({ columns }) => digestOf(columns.map(({ name }) => name)));
  return { columns: new Set(changed.map(({ name }) => name)), reshaped: names[0] !== names[1] };
}

export function sourceDelta(before: LockEntry, after: LockEntry): Delta {
  const reading = [before, after].map(({ definition: { fields } }) => digestOf({ ...fields, columns: undefined }));
  return { ...columnDelta(before, after, () => false), rows: reading[0] !== reading[1], reordered: false };
}

/** What a task's own formulas do differently. Without the lineage of both, the worst is assumed. */
export function taskDelta(
  before: LockEntry,
  after: LockEntry,
  was: Lineage | undefined,
  is: Lineage | undefined,
): Delta {
  if (!was || !is) return { ...columnDelta(before, after, () => true), rows: true, reordered: true };
  const { kind, decidedBy, cutsRows } = was.order;
  const keptOrder = (index: number): boolean => was.columns[index]?.formula === is.columns[index]?.formula;
  // Rows that tie on all but the last column differ in nothing else, unless only some of them are kept.
  const deciding = Math.min(
    decidedBy,
    cutsRows || is.columns.length > was.columns.length ? Infinity : was.columns.length - 1,
  );
  const reordered =
    kind !== is.order.kind || !Array.from({ length: deciding }, (_, index) => keptOrder(index)).every(Boolean);
  const columns = columnDelta(before, after, (from, to) => was.columns[from]?.formula !== is.columns[to]?.formula);
  return { ...columns, rows: was.rows.formula !== is.rows.formula || (reordered && cutsRows), reordered };
}

/** What changes in its inputs do to a task whose formulas stay as they are. */
export function inheritedDelta({ columns }: LockEntry, lineage: Lineage, deltas: ReadonlyMap<string, Delta>): Delta {
  const isHit = ({ from }: Trace): boolean =>
    from.some(({ table, column }) => {
      const delta = deltas.get(table);
      return delta !== undefined && (delta.rows || (column !== undefined && delta.columns.has(column)));
    });
  const { decidedBy, cutsRows } = lineage.order;
  const inputReordered = [lineage.rows, ...lineage.columns].some(({ from }) =>
    from.some(({ table }) => deltas.get(table)?.reordered),
  );
  const hit = lineage.columns.map(isHit);
  const resorted = hit.slice(0, Math.min(decidedBy, cutsRows ? Infinity : hit.length - 1)).includes(true);
  return {
    rows: isHit(lineage.rows) || (inputReordered && lineage.picksByOrder) || (resorted && cutsRows),
    columns: new Set(columns.filter((_, index) => hit[index]).map(({ name }) => name)),
    reshaped: false,
    reordered: resorted || (inputReordered && decidedBy === 0),
  };
}
