// DuckDB keeps a collation in a type, but neither prints it, casts to it nor writes it to Parquet.
import type { Column } from '../plan/plan.js';
import { boundPlan, type Connection } from './connection.js';
import { ident, RESERVED_PREFIX } from './quote.js';
import { decoratedTypeName, leavesOf, mapLeaves, parseType, printType, type TypeTree } from './types.js';

/** A type in a bound plan. A map is a list of structs there, and a union is a struct whose first field is its tag. */
interface BoundType {
  readonly id: string;
  readonly type_info?: {
    readonly collation?: string;
    readonly child_type?: BoundType;
    readonly child_types?: readonly { readonly second: BoundType }[];
  };
}

interface Projection {
  readonly expressions?: readonly { readonly return_type: BoundType }[];
}

function collationsIn({ id, type_info: info }: BoundType): string[] {
  if (info?.child_type) return collationsIn(info.child_type);
  if (!info?.child_types) return [info?.collation?.toLowerCase() ?? ''];
  return info.child_types.slice(id === 'UNION' ? 1 : 0).flatMap(({ second }) => collationsIn(second));
}

/** The column with these collations. It has no such key where there are none, so that its digest stays. */
export function withCollations({ name, type, unnamedType }: Column, collations: readonly string[] | undefined): Column {
  return { name, type, ...(unnamedType && { unnamedType }), ...(collations?.some(Boolean) && { collations }) };
}

/** Adds to the columns of a query the collations that it gives them. */
export async function findCollations(
  connection: Connection,
  query: string,
  columns: readonly Column[],
): Promise<Column[]> {
  let plan = await boundPlan<Projection>(connection, `SELECT * FROM (${query})`);
  if (!plan) {
    // Some functions cannot be printed in a plan, but a scan always can.
    const table = `${RESERVED_PREFIX}_collations`;
    const items = columns.map(({ type }, index) => `CAST(#${index + 1} AS ${type}) AS c${index}`);
    await connection.rows(
      `CREATE OR REPLACE TEMP TABLE ${table} AS SELECT ${items.join(', ')} FROM (${query}) LIMIT 0`,
    );
    plan = await boundPlan<Projection>(connection, `FROM ${table}`);
  }
  return columns.map((column, index) => {
    const type = plan?.expressions?.[index]?.return_type;
    return withCollations(column, type && collationsIn(type));
  });
}

/** SQL that gives a value of the column's type the column's collations. */
export function collated(value: string, { type, collations }: Omit<Column, 'name'>): string {
  if (!collations) return value;
  const remaining = [...collations];
  const collate = (sql: string): string => {
    const collation = remaining.shift();
    return collation ? `(${sql} COLLATE ${collation.split('.').map(ident).join('.')})` : sql;
  };
  const tree = parseType(type);
  if (tree.kind === 'leaf') return collate(value);
  const sample = (part: TypeTree): string => {
    const empty = `CAST(NULL AS ${printType(part)})`;
    switch (part.kind) {
      case 'leaf':
        return collate(empty);
      case 'list':
        return part.size
          ? `array_value(${Array(Number(part.size)).fill(sample(part.item))})`
          : `[${sample(part.item)}]`;
      case 'map':
        return `map([${sample(part.key)}], [${sample(part.value)}])`;
      case 'struct':
        return `struct_pack(${part.fields.map((field) => `${ident(field.name)} := ${sample(field.type)}`)})`;
      case 'union':
        remaining.splice(0, leavesOf(part).length);
        return empty;
    }
  };
  // COLLATE takes only text. A CASE has the type that its branches share, collations included.
  return `CASE WHEN false THEN ${sample(tree)} ELSE ${value} END`;
}

/** A query with these columns, which gives them their collations. */
export function collatedRelation(query: string, columns: readonly Column[]): string {
  if (!columns.some(({ collations }) => collations)) return query;
  const items = columns.map((column) => `${collated(ident(column.name), column)} AS ${ident(column.name)}`);
  return `SELECT ${items.join(', ')} FROM (${query})`;
}

/** A relation with these columns and no rows. */
export function emptyRelation(columns: readonly Column[]): string {
  const items = columns.map((column) => `${collated(`NULL::${column.type}`, column)} AS ${ident(column.name)}`);
  return `SELECT ${items.join(', ')} WHERE false`;
}

/** A column's type as the lock and messages spell it, such as `text collate nocase`. */
export function collatedTypeName({ type, collations = [] }: Omit<Column, 'name'>): string {
  const remaining = [...collations];
  return decoratedTypeName(type, (leaf) => {
    const collation = remaining.shift();
    return collation ? `${leaf} collate ${collation}` : leaf;
  });
}

/** Takes apart what `collatedTypeName` gave. */
export function splitCollations(name: string): { readonly type: string; readonly collations: readonly string[] } {
  const collations: string[] = [];
  const type = mapLeaves(name, (leaf) => {
    const [, plain = leaf, collation = ''] = /^(\w+) collate ([\w.]+)$/.exec(leaf) ?? [];
    collations.push(collation);
    return plain;
  });
  return { type: collations.some(Boolean) ? type : name, collations };
}
