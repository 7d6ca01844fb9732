import type { Connection } from '../../sql/connection.js';

/** A node of what `json_serialize_sql` or `json_serialize_plan` gives. */
export interface Tree {
  readonly [key: string]: unknown;
  readonly type?: unknown;
  /** In bytes. Nodes that DuckDB made up have a huge one. */
  readonly query_location?: number;
}

export type Parse =
  | { readonly error: false; readonly statements?: readonly { readonly node: Tree }[] }
  | { readonly error: true; readonly error_type: string; readonly error_message: string; readonly position?: string };

export function isTree(value: unknown): value is Tree {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function treeAt(tree: Tree | undefined, key: string): Tree | undefined {
  const child = tree?.[key];
  return isTree(child) ? child : undefined;
}

export function treesAt(tree: Tree | undefined, key: string): Tree[] {
  const children = tree?.[key];
  return Array.isArray(children) ? children.filter(isTree) : [];
}

export function textAt(tree: Tree | undefined, key: string): string {
  const text = tree?.[key];
  return typeof text === 'string' ? text : '';
}

export function textsAt(tree: Tree | undefined, key: string): string[] {
  const texts = tree?.[key];
  return Array.isArray(texts) ? texts.map(String) : [];
}

/** Every node, whatever key holds it, so that no clause can hide from a check. */
export function descendants(value: unknown, found: Tree[] = []): Tree[] {
  if (Array.isArray(value)) {
    for (const item of value) descendants(item, found);
  } else if (isTree(value)) {
    found.push(value);
    for (const key in value) if (typeof value[key] === 'object') descendants(value[key], found);
  }
  return found;
}

/** The nodes of an expression, outside its subqueries. */
export function ownNodes(value: unknown, found: Tree[] = []): Tree[] {
  if (typeof value !== 'object' || value === null) return found;
  if (isTree(value)) found.push(value);
  for (const [key, child] of Object.entries(value)) if (key !== 'subquery') ownNodes(child, found);
  return found;
}

/** The same for expressions that differ only in their aliases and locations. */
export function meaningOf(expression: unknown): string {
  return JSON.stringify(expression, (key, value) => (key === 'alias' || key === 'query_location' ? undefined : value));
}

/** Parses many statements in one call. */
export async function parseAll(connection: Connection, statements: readonly string[]): Promise<Parse[]> {
  if (statements.length === 0) return [];
  const rows = await connection.rows(
    `SELECT json_serialize_sql(sql, skip_null := true, skip_empty := true)::VARCHAR
     FROM (SELECT unnest(from_json($1, '["VARCHAR"]')) AS sql)`,
    [JSON.stringify(statements)],
    'often',
  );
  // DuckDB prints an overflowed number such as 1e999 as a bare word, and JavaScript would round a long one.
  const quoteUnsafeNumbers = (json: string): string =>
    json.replace(/"(value|upper|lower)":(-?(?:Infinity|NaN|\d{16,}))(?=[,}])/g, '"$1":"$2"');
  return rows.map(([json]) => JSON.parse(quoteUnsafeNumbers(String(json))));
}
