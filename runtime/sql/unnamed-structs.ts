// The fields of `row(1, 2)` have no names. No table or cast can say that, so they are stored as v1, v2 and so on, and
// lose those names again where they are read.
import type { Column } from '../plan/plan.js';
import { ident } from './quote.js';
import { canonicalType, hasUnnamedStruct, mapValues, parseType } from './types.js';

/** A column of the type that DuckDB printed. */
export function describedColumn({ name, type }: Column): Column {
  const column = { name, type: canonicalType(type) };
  return hasUnnamedStruct(parseType(type)) ? { ...column, unnamedType: type } : column;
}

export const hasUnnamed = (columns: readonly Column[]): boolean => columns.some(({ unnamedType }) => unnamedType);

/** The same columns, with the names that their fields are stored under. */
export function withFieldNames(columns: readonly Column[]): readonly Column[] {
  return hasUnnamed(columns) ? columns.map(({ unnamedType, ...column }) => column) : columns;
}

/** A query with these columns, which takes the stored names from their fields. */
export function withoutFieldNames(query: string, columns: readonly Column[]): string {
  if (!hasUnnamed(columns)) return query;
  const items = columns.map(({ name, type, unnamedType = type }) => {
    return `${mapValues(ident(name), unnamedType, (value) => value)} AS ${ident(name)}`;
  });
  return `SELECT ${items.join(', ')} FROM (${query})`;
}
