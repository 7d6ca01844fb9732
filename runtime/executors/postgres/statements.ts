// The statements that bring a table's rows in line with a result.
import { ident } from '../../sql/quote.js';
import type { IncomingColumn, IncomingRows } from './incoming-rows.js';
import type { TargetTable } from './target-table.js';

export interface Statement {
  readonly verb: 'delete' | 'update' | 'insert';
  /** It ends in a WHERE clause, to which a condition can be added. */
  readonly sql: string;
  /** A query for the number of rows that it must change. */
  readonly expected: string;
  /** The columns that it sets in rows that exist. */
  readonly assigns: readonly string[];
}

/** How incoming rows find their counterparts in the table. */
export interface Match {
  readonly key: readonly IncomingColumn[];
  readonly hasNulls: boolean;
}

export const presentValue = ({ target }: IncomingColumn): string => `present.${ident(target.name)}`;
export const incomingValue = ({ name }: IncomingColumn): string => `incoming.${name}`;

export function matching({ key, hasNulls }: Match): string {
  // Arrays are equal where both hold a null, and unlike IS NOT DISTINCT FROM they can be hashed.
  const wrap = (value: string): string => (hasNulls ? `ARRAY[${value}]` : value);
  return key.map((column) => `${wrap(presentValue(column))} = ${wrap(incomingValue(column))}`).join(' AND ');
}

/** TRUNCATE would show an older snapshot no rows, and make readers wait. */
export function deleteRows(table: TargetTable, except?: { incoming: IncomingRows; match: Match }): Statement {
  const where = except
    ? `NOT EXISTS (SELECT FROM ${except.incoming.name} AS incoming WHERE ${matching(except.match)})`
    : 'true';
  const from = `FROM ${table.only} AS present WHERE ${where}`;
  return { verb: 'delete', sql: `DELETE ${from}`, expected: `SELECT count(*) ${from}`, assigns: [] };
}

/** `defaults` names columns that the result lacks, and that go back to their defaults. */
export function updateRows(
  table: TargetTable,
  incoming: IncomingRows,
  match: Match,
  defaults: readonly string[],
): Statement[] {
  const values = new Map([
    ...incoming.columns
      .filter((column) => column.target.kind === 'plain' && !match.key.includes(column))
      .map((column) => [column.target.name, incomingValue(column)] as const),
    ...defaults.map((name) => [name, 'DEFAULT'] as const),
  ]);
  if (values.size === 0) return [];
  const changes = [...values].map(([name, value]) => `${ident(name)} = ${value}`);
  const source = `${incoming.name} AS incoming WHERE ${matching(match)}`;
  return [
    {
      verb: 'update',
      sql: `UPDATE ${table.only} AS present SET ${changes.join(', ')} FROM ${source}`,
      expected: `SELECT count(*) FROM ${table.only} AS present, ${source}`,
      assigns: [...values.keys()],
    },
  ];
}

/** With `unless`, only the rows that have no counterpart. The order makes serial numbers follow the result's rows. */
export function insertRows(table: TargetTable, incoming: IncomingRows, unless?: Match): Statement {
  const columns = incoming.columns.filter(({ target }) => target.kind !== 'generated');
  const names = columns.length > 0 ? `(${columns.map(({ target }) => ident(target.name)).join(', ')})` : '';
  const isNew = unless && `NOT EXISTS (SELECT FROM ${table.only} AS present WHERE ${matching(unless)})`;
  const rows = isNew ? `(SELECT * FROM ${incoming.name} AS incoming WHERE ${isNew} ORDER BY n)` : incoming.name;
  const from = `FROM ${rows} AS incoming WHERE true`;
  return {
    verb: 'insert',
    sql: `INSERT INTO ${table.name} ${names} OVERRIDING SYSTEM VALUE SELECT ${columns.map(incomingValue).join(', ')} ${from}`,
    expected: `SELECT count(*) ${from}`,
    assigns: [],
  };
}

/**
 * Joins statements into one, which gives the rows that each changed. The server checks foreign keys when a statement
 * ends, so parents and children, also in a cycle, need no order. Each part waits for the count of the one before it,
 * so that a unique value is free before it is used again.
 */
export function asOneStatement(statements: readonly Statement[]): string {
  const countOf = (index: number): string => `(SELECT count(*) FROM __forge_${index})`;
  const parts = statements.map(
    ({ sql }, index) => `__forge_${index} AS (${sql}${index > 0 ? ` AND ${countOf(index - 1)} >= 0` : ''} RETURNING 1)`,
  );
  return `WITH ${parts.join(', ')} SELECT ${statements.map((_, index) => countOf(index)).join(', ')}`;
}
