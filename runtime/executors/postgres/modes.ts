// What `replace`, `append` and `merge` do to a table, and what must hold for each to be right.
import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import { sameName } from '../../plan/names.js';
import type { PostgresOutput } from '../../plan/plan.js';
import type { ForeignKey } from './foreign-keys.js';
import type { IncomingColumn } from './incoming-rows.js';
import type { Server } from './server.js';
import {
  deleteRows,
  incomingValue,
  insertRows,
  type Match,
  matching,
  presentValue,
  type Statement,
  updateRows,
} from './statements.js';
import type { TableWrite } from './table-write.js';
import { SEE_ALL_ROWS, UNCHANGED } from './write-errors.js';

/** Each row of the table must have one counterpart at most, and need no change that the server forbids. */
async function requireUpdatable(server: Server, { table, incoming, place }: TableWrite, match: Match): Promise<void> {
  const { key, hasNulls } = match;
  await server.rows(`ANALYZE ${incoming.name}`);
  const values = key.map(incomingValue).join(', ');
  const from = `FROM ${incoming.name} AS incoming`;
  const repeated = await server.value(
    `SELECT ROW(${values})::text ${from} WHERE ${hasNulls} OR num_nulls(${values}) = 0
     GROUP BY ${values} HAVING count(*) > 1 ORDER BY min(n) LIMIT 1`,
  );
  if (repeated !== undefined)
    fail(
      'value-unfit',
      `the key ${repeated} comes more than once, so it cannot be written to ${table.name}`,
      place,
      `deduplicate the task, or add to the key; ${UNCHANGED}`,
    );
  for (const column of incoming.columns.filter((each) => each.target.kind === 'identity' && !key.includes(each))) {
    const differs = `${presentValue(column)} <> ${incomingValue(column)}`;
    const row = await server.value(
      `SELECT n ${from} JOIN ${table.only} AS present ON ${matching(match)} WHERE ${differs} ORDER BY n LIMIT 1`,
    );
    if (row !== undefined)
      fail(
        'value-unfit',
        `row ${row} would change the column ${quoted(column.target.name)} of ${table.name}, which is GENERATED ALWAYS AS IDENTITY`,
        place,
        `drop the column from the task, or keep its values; ${UNCHANGED}`,
      );
  }
}

async function merge(server: Server, write: TableWrite): Promise<Statement[]> {
  const { table, incoming, output, columns, place } = write;
  const key = incoming.columns.filter((_, index) =>
    output.key.some((name) => sameName(name, columns[index]?.name ?? '')),
  );
  const hasNulls = await server.value(
    `SELECT EXISTS (SELECT FROM ${incoming.name} AS incoming WHERE num_nulls(${key.map(incomingValue)}) > 0)`,
  );
  const match = { key, hasNulls: hasNulls === true };
  await requireUpdatable(server, write, match);
  const insert = insertRows(table, incoming, match);
  // A unique index within the key makes the server refuse a second row for a hidden one.
  const isInKey = (name: string): boolean => key.some(({ target }) => target.name === name);
  const isUnique = !match.hasNulls && table.uniqueKeys.some((names) => names.every(isInKey));
  if (table.mayHideRows && !isUnique && Number(await server.value(insert.expected)) > 0)
    fail(
      'database-failed',
      `row security may hide rows of ${table.name} that have the result's keys, so merging could add them twice`,
      place,
      `give the key a unique index, ${SEE_ALL_ROWS}`,
    );
  return [...updateRows(table, incoming, match, []), insert];
}

/** Deleting a row sets off the actions of the keys that point at it, even if it comes straight back. Such rows are updated. */
async function replace(server: Server, write: TableWrite, keys: readonly ForeignKey[]): Promise<Statement[]> {
  const { table, incoming } = write;
  const columnsFor = (names: readonly string[]): IncomingColumn[] =>
    incoming.columns.filter(({ target }) => names.includes(target.name));
  const referenced = keys
    .filter(({ onDelete }) => onDelete !== 'NO ACTION')
    .map(({ parentColumns }) => parentColumns)
    .find((names) => columnsFor(names).length === names.length);
  if (!referenced) return [deleteRows(table), insertRows(table, incoming)];

  // Nothing can refer to a null, so a row with one in its key is deleted and inserted.
  const match = { key: columnsFor(referenced), hasNulls: false };
  await requireUpdatable(server, write, match);
  const isReferenced = (name: string): boolean => keys.some(({ parentColumns }) => parentColumns.includes(name));
  const defaults = table.columns
    .filter(({ name, kind }) => kind !== 'generated' && !isReferenced(name) && columnsFor([name]).length === 0)
    .map(({ name }) => name);
  return [
    deleteRows(table, { incoming, match }),
    ...updateRows(table, incoming, match, defaults),
    insertRows(table, incoming, match),
  ];
}

type Mode = (server: Server, write: TableWrite, keys: readonly ForeignKey[]) => Promise<Statement[]>;

/** `keys` point at the table, from rows that are still there when its statements run. */
export const MODES: Readonly<Record<PostgresOutput['mode'], Mode>> = {
  replace,
  merge,
  append: async (_server, { table, incoming }) => [insertRows(table, incoming)],
};
