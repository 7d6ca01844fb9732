// Which rows differ between two tables. Equal rows cancel one for one; what is left is paired by key.
import { NO_ROWS, type Rows } from '../../diagnostics/diagnostic.js';
import { findNamed } from '../../plan/names.js';
import { type Connection, firstRow } from '../../sql/connection.js';
import { ident, literal } from '../../sql/quote.js';
import { comparable, familyOf, finestDecimal } from '../../sql/types.js';
import type { Jobs, RowDifferences, Table } from '../jobs.js';
import { failQuery, firstRows } from './environment.js';
import { scan } from './storage.js';

const SAMPLE_ROWS = 5;

/** Where one table is absent or no column is shared, no row of one matches a row of the other. */
async function unrelated(
  connection: Connection,
  before: Table | undefined,
  after: Table | undefined,
): Promise<RowDifferences> {
  const sample = (table: Table | undefined): Promise<Rows> | Rows =>
    table ? firstRows(connection, scan(table), SAMPLE_ROWS) : NO_ROWS;
  const samples = { added: await sample(after), removed: await sample(before), changed: NO_ROWS };
  return { added: after?.rows ?? 0, removed: before?.rows ?? 0, changed: 0, changed_columns: [], samples };
}

async function differences(
  connection: Connection,
  before: Table,
  after: Table,
  key: readonly string[],
): Promise<RowDifferences> {
  const shared = after.columns.flatMap(({ name, type }, index) => {
    const old = findNamed(before.columns, name);
    if (!old) return [];
    const asText = (column: string): string => `CAST(${ident(column)} AS VARCHAR)`;
    // Compared in their common type, two long integers or two fine decimals could be one.
    const mayRound =
      old.type !== type &&
      (finestDecimal([old.type, type]) || [old.type, type].some((each) => familyOf(each) === 'float'));
    const digits = (column: string): string =>
      String.raw`regexp_replace(${asText(column)}, '(\.\d*[1-9])0+$|\.0+$', '\1')`;
    const read = !comparable(old.type, type) ? asText : mayRound ? digits : ident;
    return { name, id: `c${index}`, old: read(old.name), now: read(name) };
  });
  if (shared.length === 0) return unrelated(connection, before, after);
  const side = (table: Table, which: 'old' | 'now'): string =>
    `SELECT ${shared.map((column) => `${column[which]} AS ${column.id}`).join(', ')} FROM (${scan(table)})`;
  const keys = shared.filter(({ name }) => key.includes(name));
  const values = shared.filter((column) => !keys.includes(column));
  const ids = (columns: typeof shared, prefix = ''): string => columns.map(({ id }) => prefix + id).join(', ');
  // Rows that share a key are paired in the order of their values. With no key, none are.
  const rank = keys.length > 0 ? `row_number() OVER (PARTITION BY ${ids(keys)} ORDER BY ${ids(shared)})` : '0';
  const only = (a: string, b: string): string => `SELECT *, ${rank} AS rank FROM (${a} EXCEPT ALL ${b})`;
  const [old, now] = [side(before, 'old'), side(after, 'now')];
  await connection.rows(`CREATE TEMP TABLE gone AS ${only(old, now)}; CREATE TEMP TABLE came AS ${only(now, old)}`);

  const paired = [
    'gone.rank = came.rank',
    'gone.rank > 0',
    ...keys.map(({ id }) => `gone.${id} IS NOT DISTINCT FROM came.${id}`),
  ].join(' AND ');
  const differs = (id: string): string => `gone.${id} IS DISTINCT FROM came.${id}`;
  const counts = [
    '(FROM came SELECT count(*))',
    '(FROM gone SELECT count(*))',
    'count(*)',
    ...values.map(({ id }) => `count(*) FILTER (WHERE ${differs(id)})`),
  ];
  const [came = 0, gone = 0, changed = 0, ...byColumn] = (
    await firstRow(connection, `SELECT ${counts.join(', ')} FROM gone JOIN came ON ${paired}`)
  ).map(Number);
  const touched = values
    .map((column, index) => ({ ...column, rows: byColumn[index] ?? 0 }))
    .filter(({ rows }) => rows > 0);

  const sample = (items: readonly string[], from: string, order: string): Promise<Rows> =>
    firstRows(connection, `SELECT ${items.join(', ')} FROM ${from} ORDER BY ${order}`, SAMPLE_ROWS);
  const alone = (own: string, other: string): Promise<Rows> =>
    sample(
      shared.map(({ id, name }) => `${own}.${id} AS ${ident(name)}`),
      `${own} ANTI JOIN ${other} ON ${paired}`,
      ids(shared, `${own}.`),
    );
  const shown = (value: string): string => `coalesce(CAST(${value} AS VARCHAR), 'null')`;
  const changes = touched.map(
    ({ id, name }) =>
      `CASE WHEN ${differs(id)} THEN ${shown(`gone.${id}`)} || ${literal(' → ')} ELSE '' END || ${shown(`came.${id}`)} AS ${ident(name)}`,
  );
  const samples = {
    added: await alone('came', 'gone'),
    removed: await alone('gone', 'came'),
    changed:
      changed > 0
        ? await sample(
            [...keys.map(({ id, name }) => `came.${id} AS ${ident(name)}`), ...changes],
            `gone JOIN came ON ${paired}`,
            ids([...keys, ...values], 'came.'),
          )
        : NO_ROWS,
  };
  return {
    added: came - changed,
    removed: gone - changed,
    changed,
    changed_columns: touched.map(({ name, rows }) => ({ name, rows })),
    samples,
  };
}

export function compare(
  connection: Connection,
  { before, after, key }: Jobs['compare']['job'],
): Promise<RowDifferences> {
  return (before && after ? differences(connection, before, after, key) : unrelated(connection, before, after)).catch(
    (thrown: unknown) => failQuery(thrown, undefined),
  );
}
