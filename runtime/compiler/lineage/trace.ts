import type { Reference, Trace, ValueKind } from '../../plan/lineage.js';
import type { TableInfo } from '../../plan/plan.js';
import { sha256 } from '../../util/digest.js';
import { kindOfColumn, loosest } from './value-kinds.js';

export interface Traced {
  /** Absent for an expression with no alias. */
  readonly name: string | undefined;
  readonly trace: Trace;
}

export interface Relation {
  readonly columns: readonly Traced[];
  readonly rows: Trace;
  /** The order in which its rows arrive. */
  readonly order: Trace;
}

const CONSTANT: Omit<Trace, 'formula'> = { from: [], orderOf: [], onOpenOrder: false, kind: 'exact' };

/** An order that is up to DuckDB, such as that of a join's rows or of ties in a sort. */
export const OPEN_ORDER: Trace = { ...CONSTANT, onOpenOrder: true, formula: 'open order' };

/** An order that the rows themselves decide. */
export const FIXED_ORDER: Trace = { ...CONSTANT, formula: 'fixed order' };

export function traceOf(reference: Reference, kind: ValueKind = 'exact'): Trace {
  return { ...CONSTANT, from: [reference], kind, formula: JSON.stringify([reference.table, reference.column]) };
}

export function orderOfTable(table: string): Trace {
  return { ...CONSTANT, orderOf: [table], formula: `order of ${table}` };
}

export function relationOf({ name: table, columns }: TableInfo): Relation {
  return {
    columns: columns.map((column) => ({
      name: column.name,
      trace: traceOf({ table, column: column.name }, kindOfColumn(column)),
    })),
    rows: traceOf({ table }),
    order: orderOfTable(table),
  };
}

/** A value made from these parts. Text stands for the operation and its constants. */
export function combine(...parts: readonly (Trace | string)[]): Trace {
  const references = new Map<string, Reference>();
  const orderOf = new Set<string>();
  const kinds: ValueKind[] = [];
  let onOpenOrder = false;
  for (const part of parts) {
    if (typeof part === 'string') continue;
    for (const each of part.from) references.set(`${each.table}\0${each.column}`, each);
    for (const table of part.orderOf) orderOf.add(table);
    kinds.push(part.kind);
    onOpenOrder ||= part.onOpenOrder;
  }
  const formulas = parts.map((part) => (typeof part === 'string' ? part : [part.formula]));
  return {
    from: [...references.values()],
    orderOf: [...orderOf],
    onOpenOrder,
    kind: loosest(kinds),
    formula: sha256(JSON.stringify(formulas)).slice(0, 24),
  };
}

export function valuesIn({ columns, rows }: Relation): Trace[] {
  return [rows, ...columns.map(({ trace }) => trace)];
}

export function everythingIn(relation: Relation): Trace[] {
  return [...valuesIn(relation), relation.order];
}

export const isLoose = ({ kind }: Trace): boolean => kind === 'loose';

/** Whether rows that tie on all the keys are identical in all the values. */
export function determines(keys: readonly Trace[], values: readonly Trace[]): boolean {
  return values.every((value) => !isLoose(value) && keys.some(({ formula }) => formula === value.formula));
}

/** SQL whose lineage cannot be followed. The message names the construct. */
export class Untraceable extends Error {}
