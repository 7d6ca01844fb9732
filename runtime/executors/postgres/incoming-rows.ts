// Copies a result into a temporary table that has the types of its target, and refuses any value that those would change.
import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import pg from 'pg';
import { from as copyFrom } from 'pg-copy-streams';
import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import type { SourceLocation } from '../../plan/plan.js';
import { assign } from './assignment.js';
import type { Server } from './server.js';
import type { TargetColumn, TargetTable } from './target-table.js';

const TEXTS = 'pg_temp.forge_texts';

/** forge's time stamps are in UTC, and its dates and intervals are spelt in these styles. */
const FORGE_SETTINGS = { TimeZone: 'UTC', DateStyle: 'ISO, YMD', IntervalStyle: 'postgres' };

export interface IncomingColumn {
  /** Its name in the temporary table. */
  readonly name: string;
  /** DuckDB's type. */
  readonly type: string;
  readonly target: TargetColumn;
}

export interface IncomingRows {
  /** The temporary table, whose column `n` numbers the rows from 1. */
  readonly name: string;
  readonly columns: readonly IncomingColumn[];
  readonly count: number;
}

/** Gives the values that the settings had. */
async function configure(server: Server, settings: Record<string, string>): Promise<Record<string, string>> {
  const before: Record<string, string> = {};
  for (const [name, value] of Object.entries(settings))
    before[name] = String(await server.value('SELECT current_setting($1), set_config($1, $2, true)', [name, value]));
  return before;
}

/** Gives the number of rows, or the server's objection to a value. The transaction goes on either way. */
async function tryValues(server: Server, sql: string): Promise<number | pg.DatabaseError> {
  await server.rows('SAVEPOINT conversion');
  try {
    return (await server.client.query(sql)).rowCount ?? 0;
  } catch (thrown) {
    // The classes of data exceptions, constraint violations, syntax errors in input, and unsupported input.
    if (!(thrown instanceof pg.DatabaseError && /^(22|23|42601|0A)/.test(thrown.code ?? ''))) throw thrown;
    await server.rows('ROLLBACK TO conversion');
    return thrown;
  }
}

function selectFitting(
  columns: readonly IncomingColumn[],
  first: number,
  last: number,
): { values: string[]; from: string } {
  const assignments = columns.map(({ name, type, target }) => ({ name, ...assign(name, type, target) }));
  const tests = assignments.map(({ name, fits }) => `(${name} IS NULL OR ${fits})`);
  return {
    values: assignments.map(({ value }) => value),
    from: `FROM ${TEXTS} WHERE CASE WHEN n BETWEEN ${first} AND ${last} THEN ${tests.join(' AND ')} END`,
  };
}

/** Converts the rows from `first` to `last`. Gives why one of them does not fit, which may be empty. */
async function convertRows(
  server: Server,
  { name, columns }: IncomingRows,
  first: number,
  last: number,
): Promise<string | undefined> {
  const { values, from } = selectFitting(columns, first, last);
  const outcome = await tryValues(server, `INSERT INTO ${name} SELECT n, ${values.join(', ')} ${from}`);
  if (typeof outcome !== 'number') return outcome.message;
  return outcome === last - first + 1 ? undefined : '';
}

/** The server's errors name neither the row nor the column, so the row is found by bisection. */
async function failUnfit(
  server: Server,
  incoming: IncomingRows,
  table: TargetTable,
  place: SourceLocation,
): Promise<never> {
  let row = 1;
  for (let last = incoming.count; row < last; ) {
    const middle = Math.floor((row + last) / 2);
    if ((await convertRows(server, incoming, row, middle)) === undefined) row = middle + 1;
    else last = middle;
  }
  const help = 'round or cast it in the task, or widen the column; no output was changed';
  for (const column of incoming.columns) {
    const { name, type } = column.target;
    const { values, from } = selectFitting([column], row, row);
    const outcome = await tryValues(server, `SELECT (${values})::${type} ${from}`);
    if (outcome === 1) continue;
    const text = await server.value(`SELECT ${column.name} FROM ${TEXTS} WHERE n = ${row}`);
    const value = text === null ? 'null' : quoted(String(text));
    const reason = typeof outcome === 'number' ? '' : `: ${outcome.message}`;
    const message = `${value} in row ${row} does not fit the column ${quoted(name)} of ${table.name}, which is ${type}`;
    fail('value-unfit', message + reason, place, help);
  }
  const reason = await convertRows(server, incoming, row, row);
  return fail('value-unfit', `row ${row} does not fit ${table.name}: ${reason}`, place, help);
}

export async function copyIncoming(
  server: Server,
  { name, columns }: Omit<IncomingRows, 'count'>,
  file: string,
  table: TargetTable,
  place: SourceLocation,
): Promise<IncomingRows> {
  const texts = columns.map((column) => `${column.name} text`);
  const typed = columns.map(
    ({ name, target: { type, collation } }) => `${name} ${type}${collation ? ` COLLATE ${collation}` : ''}`,
  );
  await server.rows(`CREATE TABLE ${TEXTS} (n bigint GENERATED ALWAYS AS IDENTITY (CACHE 10000), ${texts.join(', ')})`);
  await server.rows(`CREATE TEMPORARY TABLE ${name} (n bigint, ${typed.join(', ')}) ON COMMIT DROP`);
  const copy = copyFrom(`COPY ${TEXTS} (${columns.map((column) => column.name)}) FROM STDIN (FORMAT csv)`);
  await pipeline(createReadStream(file), server.client.query(copy));
  const incoming = { name, columns, count: copy.rowCount };

  const ownSettings = await configure(server, FORGE_SETTINGS);
  if ((await convertRows(server, incoming, 1, incoming.count)) !== undefined)
    await failUnfit(server, incoming, table, place);
  await server.rows('RELEASE conversion');
  await configure(server, ownSettings);
  await server.rows(`DROP TABLE ${TEXTS}`);
  return incoming;
}
