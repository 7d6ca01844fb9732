import type { Column } from '../../plan/plan.js';
import type { Connection } from '../../sql/connection.js';
import { convertOrRaise, shown } from '../../sql/exact-cast.js';
import { ident, literal } from '../../sql/quote.js';
import { familyOf, parseType } from '../../sql/types.js';
import { copyTo, jsonText } from '../copy-to.js';
import { TYPES } from './types.js';

/** The type that holds a column there, and DuckDB's SQL for its text. */
function toPostgres(sql: string, type: string): { name: string; text: string } {
  const tree = parseType(type);
  if (tree.kind === 'list' && tree.item.kind === 'leaf') {
    const item = toPostgres('__forge_item', tree.item.name);
    const items = `list_transform(${sql}, lambda __forge_item: coalesce('"' || replace(replace(${item.text}, '\\', '\\\\'), '"', '\\"') || '"', 'NULL'))`;
    return {
      name: `${item.name}[]`,
      text: `CASE WHEN ${sql} IS NOT NULL THEN '{' || coalesce(array_to_string(${items}, ','), '') || '}' END`,
    };
  }
  if (tree.kind !== 'leaf') return { name: 'json', text: jsonText(sql, type) };
  if (type === 'BLOB') return { name: 'bytea', text: `'\\x' || hex(${sql})` };
  const text = `CAST(${sql} AS VARCHAR)`;
  if (familyOf(type) === 'decimal') return { name: type.replace('DECIMAL', 'numeric'), text };
  const name = TYPES.find(([own]) => own === type)?.[1] ?? (familyOf(type) === 'integer' ? 'numeric' : 'text');
  return {
    name,
    text: familyOf(type) === 'temporal' ? String.raw`regexp_replace(${text}, '^(.*) \(BC\)(.*)$', '\1\2 BC')` : text,
  };
}

export const postgresType = (type: string): string => toPostgres('', type).name;

export async function writeForCopy(
  connection: Connection,
  from: string,
  columns: readonly Column[],
  path: string,
): Promise<void> {
  const items = columns.map(({ name, type }) => {
    const { text } = toPostgres(ident(name), type);
    if (!type.includes('VARCHAR')) return text;
    const complaint = `${shown(text)} || ${literal(` in the column ${JSON.stringify(name)} holds a NUL character, which PostgreSQL cannot store`)}`;
    return convertOrRaise(ident(name), { value: text, fits: `NOT contains(${text}, chr(0))` }, 0, complaint);
  });
  const options = 'FORMAT csv, HEADER false, FORCE_QUOTE *, COMPRESSION none';
  await copyTo(connection, `SELECT ${items.join(', ')} FROM ${from}`, path, options);
}
