import type { Reference, Trace } from '../../plan/lineage.js';
import type { TableInfo } from '../../plan/plan.js';
import { sha256 } from '../../util/digest.js';

export interface Traced {
  /** Absent for an expression with no alias. */
  readonly name: string | undefined;
  readonly trace: Trace;
}

export interface Relation {
  readonly columns: readonly Traced[];
  readonly rows: Trace;
}

export function traceOf(reference: Reference): Trace {
  return { from: [reference], formula: JSON.stringify([reference.table, reference.column]) };
}

export function relationOf({ name: table, columns }: TableInfo): Relation {
  return {
    columns: columns.map(({ name }) => ({ name, trace: traceOf({ table, column: name }) })),
    rows: traceOf({ table }),
  };
}

/** A value made from these parts. Text stands for the operation and its constants. */
export function combine(...parts: readonly (Trace | string)[]): Trace {
  const references = parts.flatMap((part) => (typeof part === 'string' ? [] : part.from));
  const from = [...new Map(references.map((each) => [`${each.table}\0${each.column}`, each])).values()];
  const formulas = parts.map((part) => (typeof part === 'string' ? part : [part.formula]));
  return { from, formula: sha256(JSON.stringify(formulas)).slice(0, 24) };
}

export function everythingIn({ columns, rows }: Relation): Trace[] {
  return [rows, ...columns.map(({ trace }) => trace)];
}

/** SQL whose lineage cannot be followed. The message names the construct. */
export class Untraceable extends Error {}
