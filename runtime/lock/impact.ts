// What a change does to a table, and how far lineage carries it.

import type { Lineage, Trace } from '../plan/lineage.js';
import type { Pinned } from '../plan/plan.js';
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
  /** Some of it may differ only because an order that the SQL leaves open may be settled in another way. */
  readonly byOpenOrder: boolean;
}

export const NO_DELTA: Delta = {
  rows: false,
  columns: new Set(),
  reshaped: false,
  reordered: false,
  byOpenOrder: false,
};

export const isBreaking = ({ rows, columns }: Delta): boolean => rows || columns.size > 0;

export function merge(a: Delta, b: Delta): Delta {
  return {
    rows: a.rows || b.rows,
    columns: new Set([...a.columns, ...b.columns]),
    reshaped: a.reshaped || b.reshaped,
    reordered: a.reordered || b.reordered,
    byOpenOrder: a.byOpenOrder || b.byOpenOrder,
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

/** A first pin only fixes how the files were read already. Another one, or none, may read the same bytes differently. */
function isRepinned(before: Pinned = [], after: Pinned = [], name: string): boolean {
  const [was, is] = [before, after].map((pins) => pins.find(([key]) => key === name)?.[1]);
  return was !== undefined && digestOf(was) !== digestOf(is ?? []);
}

export function sourceDelta(before: LockEntry, after: LockEntry): Delta {
  const reading = [before, after].map(({ definition: { fields } }) => digestOf({ ...fields, columns: undefined }));
  const { columns, reshaped } = columnDelta(before, after, (was) =>
    isRepinned(before.spellings, after.spellings, before.columns[was]?.name ?? ''),
  );
  const isLaidOutAnew = (before.layout ?? []).some(([key]) => isRepinned(before.layout, after.layout, key));
  // A PostgreSQL table without a key is sorted by all its columns.
  const isAppended = before.columns.every(({ name }, index) => after.columns[index]?.name === name);
  const reordered = after.definition.fields.postgres !== undefined && (columns.size > 0 || !isAppended);
  return { ...NO_DELTA, columns, reshaped, reordered, rows: isLaidOutAnew || reading[0] !== reading[1] };
}

/** How many leading columns can move the others. Rows that tie on all but the last differ in nothing else. */
function decidingColumns({ order: { decidedBy, cutsRows }, columns }: Lineage): number {
  return cutsRows ? decidedBy : Math.min(decidedBy, columns.length - 1);
}

/** Compares a delta with the one that there would be if every open order stayed as it is. */
function withOpenOrder(deltaWhere: (openOrder: 'stays' | 'moves') => Delta, statementDiffers: boolean): Delta {
  const least = deltaWhere('stays');
  if (!statementDiffers || least.rows) return least;
  const most = deltaWhere('moves');
  return { ...most, byOpenOrder: most.rows || most.columns.size > least.columns.size };
}

/** What a task's own formulas do differently. Without the lineage of both, the worst is assumed. */
export function taskDelta(
  before: LockEntry,
  after: LockEntry,
  was: Lineage | undefined,
  is: Lineage | undefined,
): Delta {
  if (!was || !is) return { ...NO_DELTA, ...columnDelta(before, after, () => true), rows: true, reordered: true };
  const deciding = is.columns.length > was.columns.length ? was.order.decidedBy : decidingColumns(was);
  return withOpenOrder((openOrder) => {
    const differs = (a: Trace | undefined, b: Trace | undefined): boolean =>
      a?.formula !== b?.formula || (openOrder === 'moves' && b?.onOpenOrder === true);
    const reordered =
      was.order.decidedBy > 0 !== is.order.decidedBy > 0 ||
      differs(was.order.rest, is.order.rest) ||
      was.columns.slice(0, deciding).some((trace, index) => differs(trace, is.columns[index]));
    return {
      ...NO_DELTA,
      ...columnDelta(before, after, (from, to) => differs(was.columns[from], is.columns[to])),
      rows: differs(was.rows, is.rows) || (reordered && was.order.cutsRows),
      reordered,
    };
  }, was.statement.formula !== is.statement.formula);
}

/** What changes in its inputs do to a task whose formulas stay as they are. */
export function inheritedDelta(
  before: LockEntry | undefined,
  after: LockEntry,
  lineage: Lineage,
  deltas: ReadonlyMap<string, Delta>,
): Delta {
  const inputsDiffer = ({ from, orderOf }: Trace): boolean =>
    orderOf.some((table) => deltas.get(table)?.reordered || deltas.get(table)?.rows) ||
    from.some(({ table, column }) => {
      const delta = deltas.get(table) ?? NO_DELTA;
      return delta.rows || (column !== undefined && delta.columns.has(column));
    });
  const existing = new Set((before ?? after).columns.map(({ name }) => name));
  return withOpenOrder((openOrder) => {
    const isHit = (trace: Trace): boolean => inputsDiffer(trace) || (openOrder === 'moves' && trace.onOpenOrder);
    const hit = lineage.columns.map(isHit);
    const reordered = isHit(lineage.order.rest) || hit.slice(0, decidingColumns(lineage)).includes(true);
    return {
      ...NO_DELTA,
      rows: isHit(lineage.rows) || (reordered && lineage.order.cutsRows),
      columns: new Set(after.columns.flatMap(({ name }, index) => (hit[index] && existing.has(name) ? name : []))),
      reordered,
    };
  }, inputsDiffer(lineage.statement));
}
