// The only place where names and text become SQL.

/** Starts every name that forge makes up, and none that a user may. */
export const RESERVED_PREFIX = '__forge';

export function ident(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function idents(columns: readonly { readonly name: string }[]): string {
  return columns.map((column) => ident(column.name)).join(', ');
}

export function literal(text: string): string {
  // DuckDB's parser ends a statement at a NUL.
  if (text.includes('\0')) return `(${text.split('\0').map(literal).join(' || chr(0) || ')})`;
  return `'${text.replaceAll("'", "''")}'`;
}

export function literalList(texts: readonly string[]): string {
  return `[${texts.map(literal).join(', ')}]`;
}

/** DuckDB's readers take every path as a glob; this one matches only itself. */
export function escapeGlob(path: string): string {
  return path.replace(/[[*?]/g, '[$&]');
}

export function filePath(path: string): string {
  return literal(escapeGlob(path));
}

export function variable(name: string): string {
  return `getvariable(${literal(name)})`;
}

/** The name by which an assertion's SQL reads the result that it checks. */
export const SELF = `${RESERVED_PREFIX}_self`;
