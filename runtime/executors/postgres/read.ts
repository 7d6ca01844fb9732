// Copies a table or a query's rows into a file.
import { createWriteStream, writeFileSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { to as copyTo } from 'pg-copy-streams';
import { fail } from '../../diagnostics/diagnostic.js';
import { quoted, suggest } from '../../diagnostics/wording.js';
import type { Dump } from '../../formats/format.js';
import { dumpColumn, serverText } from '../../formats/postgres/server-text.js';
import { findNamed } from '../../plan/names.js';
import type { PostgresSource, SourceLocation } from '../../plan/plan.js';
import { digestOf } from '../../util/digest.js';
import { describe } from './describe.js';
import { filteredTables } from './row-security.js';
import type { Server } from './server.js';

export const READ_ONLY = 'BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY';

async function requireTable(server: Server, table: string, place: SourceLocation): Promise<string> {
  const found = await server.find(table);
  if (found) return found;
  const known = await server.rows(
    `SELECT oid::regclass::text FROM pg_class WHERE relkind IN ('r', 'v', 'm', 'p') AND relnamespace::regnamespace::text !~ '^(pg_|information_schema)' ORDER BY 1`,
  );
  const help = suggest(table, known.flat().map(String), 'tables');
  return fail('unknown-table', `the database has no table ${quoted(table)}`, place, help);
}

async function primaryKey(server: Server, table: string): Promise<string[]> {
  const key = await server.rows(
    'SELECT attname FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = ANY (indkey) WHERE indrelid = $1::regclass AND indisprimary ORDER BY array_position(indkey, attnum)',
    [table],
  );
  return key.flat().map(String);
}

export async function dump(
  server: Server,
  { table, query, isOrdered }: PostgresSource,
  place: SourceLocation,
  path: string,
): Promise<Dump> {
  const name = table === undefined ? undefined : await requireTable(server, table, place);
  const select = name ? `SELECT * FROM ${name}` : `${query}\n`;
  // A cursor takes just one whole query, so nothing in it can reach out of the brackets below.
  await server.rows(`DECLARE described NO SCROLL CURSOR FOR ${select}`);
  await server.rows('CLOSE described');
  const { fields } = await server.client.query(`SELECT * FROM (${select}) AS result LIMIT 0`);
  const twin = fields.find((field) => findNamed(fields, field.name) !== field);
  if (twin || fields.length === 0)
    fail(
      'duplicate-column',
      twin ? `the result has ${quoted(twin.name)} twice` : 'the result has no columns',
      place,
      'name each column in a query',
    );
  const types = await describe(server, fields);
  const key = (name ? await primaryKey(server, name) : []).map((column) =>
    fields.findIndex((field) => field.name === column),
  );
  const described = {
    columns: types.map((type, index) => dumpColumn(fields[index]?.name ?? '', type)),
    order: isOrdered ? [] : key.length > 0 ? key : [...fields.keys()],
  };
  // The first line makes the types part of the file's digest.
  writeFileSync(path, `${digestOf(described)}${','.repeat(fields.length)}\n`);
  const rows = `SELECT NULL, ${types.map((type, index) => serverText(`c${index}`, type)).join(', ')} FROM (${select}) AS result(${fields.map((_, index) => `c${index}`)})`;
  await pipeline(
    server.client.query(copyTo(`COPY (${rows}) TO STDOUT (FORMAT csv)`)),
    createWriteStream(path, { flags: 'a' }),
  );
  return { ...described, filtered: await filteredTables(server, select) };
}
