// One output's table: found or created, locked, and paired with the rows that it is to get.

import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import { postgresType } from '../../formats/postgres/writer.js';
import { findNamed } from '../../plan/names.js';
import type { Column, PostgresOutput, SourceLocation } from '../../plan/plan.js';
import { ident } from '../../sql/quote.js';
import { required } from '../../util/required.js';
import { copyIncoming, type IncomingColumn, type IncomingRows } from './incoming-rows.js';
import { type Server, tableSql } from './server.js';
import { describeTarget, type TargetColumn, type TargetTable } from './target-table.js';

const NAME_BYTES_AT_MOST = 63;

/** A result on its way to a table. `file` holds its rows as COPY takes them. */
export interface WriteRequest {
  readonly output: PostgresOutput;
  readonly columns: readonly Column[];
  readonly file: string;
  readonly place: SourceLocation;
}

export interface ResolvedRequest extends WriteRequest {
  readonly table: TargetTable;
}

export interface TableWrite extends ResolvedRequest {
  readonly incoming: IncomingRows;
}

const definition = ({ name, type }: Column): string => `${ident(name)} ${postgresType(type)}`;

const columnOf = ({ columns }: TargetTable, name: string): TargetColumn | undefined =>
  columns.find((column) => column.name === name) ?? findNamed(columns, name);

/** Finds the output's table, or creates it with its schema. */
export async function resolveTable(server: Server, { output, columns, place }: WriteRequest): Promise<TargetTable> {
  const parts = (await server.rows('SELECT unnest(parse_ident($1))', [tableSql(output.table)])).flat().map(String);
  const tooLong = [...columns.map(({ name }) => name), ...parts].find(
    (name) => Buffer.byteLength(name) > NAME_BYTES_AT_MOST,
  );
  if (tooLong)
    fail(
      'value-unfit',
      `PostgreSQL would cut the name ${quoted(tooLong)} to ${NAME_BYTES_AT_MOST} bytes`,
      place,
      'shorten it',
    );
  const found = await server.find(output.table);
  if (found) return describeTarget(server, found);

  const spelt = parts.at(-2);
  if (spelt !== undefined) {
    const folded = output.table.includes('"') ? spelt : spelt.toLowerCase();
    const schema = await server.value(
      'SELECT nspname FROM pg_namespace WHERE nspname IN ($1, $2) ORDER BY nspname = $1 DESC',
      [spelt, folded],
    );
    // CREATE SCHEMA IF NOT EXISTS needs a right on the database even where the schema is there.
    if (schema === undefined) await server.rows(`CREATE SCHEMA ${ident(spelt)}`);
    else parts.splice(-2, 1, String(schema));
  }
  const name = parts.map(ident).join('.');
  await server.rows(`CREATE TABLE ${name} (${columns.map(definition).join(', ')})`);
  return describeTarget(server, name);
}

/** Only `replace` adds columns, and only where no other table would inherit them. */
async function withColumns(server: Server, request: WriteRequest, table: TargetTable): Promise<TargetTable> {
  const missing = request.columns.filter(({ name }) => !columnOf(table, name));
  const [first] = missing;
  if (!first) return table;
  const [heir] = table.heirs;
  if (request.output.mode !== 'replace' || heir)
    fail(
      'database-failed',
      `${table.name} has no column ${quoted(first.name)}${heir ? `, and ${heir.name} would inherit it` : ''}`,
      request.place,
      'add it to the table, or drop it from the task',
    );
  await server.rows(
    `ALTER TABLE ${table.name} ${missing.map((column) => `ADD COLUMN ${definition(column)}`).join(', ')}`,
  );
  return describeTarget(server, table.name);
}

/** `number` tells this output's temporary table from the others of the transaction. */
export async function prepareWrite(server: Server, request: ResolvedRequest, number: number): Promise<TableWrite> {
  // Described anew, as the table may have been altered while its lock was awaited.
  const table = await withColumns(server, request, await describeTarget(server, request.table.name));
  const columns = request.columns.map(
    ({ name, type }, index): IncomingColumn => ({
      name: `c${index}`,
      type,
      target: required(columnOf(table, name), `the column ${name}`),
    }),
  );
  const temporary = { name: `pg_temp.forge_incoming_${number}`, columns };
  return { ...request, table, incoming: await copyIncoming(server, temporary, request.file, table, request.place) };
}
