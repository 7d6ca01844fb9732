// Puts a file's rows into a table, within the caller's transaction.
import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { from as copyFrom } from 'pg-copy-streams';
import { fail } from '../../diagnostics/diagnostic.js';
import { quoted } from '../../diagnostics/wording.js';
import { toPostgres } from '../../formats/postgres/writer.js';
import { findNamed } from '../../plan/names.js';
import type { Column, Place, PostgresOutput } from '../../plan/plan.js';
import { ident } from '../../sql/quote.js';
import { type Server, tableSql } from './server.js';

const INCOMING = 'pg_temp.forge_incoming';

interface Pairing {
  readonly name: string;
  /** The column of the table, and SQL for its value in an incoming row. */
  readonly target: string;
  readonly value: string;
}

/** The server would round 1.25 to fit numeric(9,1), and cut the time off for a date. */
async function pair(
  server: Server,
  table: string,
  { name, type }: Column,
  index: number,
  existing: { name: string; type: string },
  place: Place,
): Promise<Pairing> {
  const own = toPostgres('', type).name;
  const [sql, target] = [`incoming.c${index}`, ident(existing.name)];
  if (own === existing.type) return { name, target, value: sql };
  // The cast from a float keeps only 15 digits, and its text keeps them all.
  const via = /^(real|double)/.test(own) || /^(real|double)/.test(existing.type) || own === 'json' ? '::text' : '';
  const value = `${sql}${via}::${existing.type}`;
  const isRespelt = own === 'json' || (own === 'text' && !/^(char|numeric|date|time|real|double)/.test(existing.type));
  const widest = existing.type.startsWith('date')
    ? 'timestamp'
    : existing.type.replace(/^(real|double precision)$/, 'numeric').replace(/\(.*\)/, '');
  const differs =
    own === 'text' && !existing.type.startsWith('char')
      ? `${value}::text::${widest} <> ${sql}::${widest}`
      : `${value}${via}::${own} <> ${sql}`;
  const [[unfit] = []] = isRespelt
    ? []
    : await server.rows(`SELECT ${sql}::text FROM ${INCOMING} AS incoming WHERE ${differs} LIMIT 1`);
  if (unfit !== undefined)
    fail(
      'value-unfit',
      `${quoted(String(unfit))} does not fit the column ${quoted(existing.name)} of ${table}, which is ${existing.type}`,
      place,
      'round or cast it in the task, or widen the column',
    );
  return { name, target, value };
}

async function merge(
  server: Server,
  table: string,
  pairings: readonly Pairing[],
  key: readonly string[],
  insert: string,
  place: Place,
): Promise<void> {
  const keys = key.map((name) => findNamed(pairings, name) as Pairing);
  const values = keys.map(({ value }) => value).join(', ');
  const [[repeated] = []] = await server.rows(
    `SELECT ROW(${values})::text FROM ${INCOMING} AS incoming GROUP BY ${values} HAVING count(*) > 1 LIMIT 1`,
  );
  if (repeated !== undefined)
    fail(
      'value-unfit',
      `the key ${repeated} comes more than once, so it cannot be merged into ${table}`,
      place,
      'deduplicate the task, or add to the key',
    );
  const [[hasNulls] = []] = await server.rows(
    `SELECT EXISTS (SELECT FROM ${INCOMING} AS incoming WHERE NOT ROW(${values}) IS NOT NULL)`,
  );
  // Arrays are equal where both hold a null, and unlike IS NOT DISTINCT FROM they can be hashed.
  const matches = keys
    .map(({ target, value }) =>
      hasNulls ? `ARRAY[present.${target}] = ARRAY[${value}]` : `present.${target} = ${value}`,
    )
    .join(' AND ');
  const changes = pairings.filter((each) => !keys.includes(each)).map(({ target, value }) => `${target} = ${value}`);
  if (changes.length > 0)
    await server.rows(
      `UPDATE ${table} AS present SET ${changes.join(', ')} FROM ${INCOMING} AS incoming WHERE ${matches}`,
    );
  await server.rows(`${insert} WHERE NOT EXISTS (SELECT FROM ${table} AS present WHERE ${matches})`);
}

export async function load(
  server: Server,
  { table: name, mode, key }: PostgresOutput,
  columns: readonly Column[],
  path: string,
  place: Place,
): Promise<void> {
  const tooLong = [...columns.map((column) => column.name), ...name.split('.')].find(
    (each) => Buffer.byteLength(each) > 63,
  );
  if (tooLong) fail('value-unfit', `PostgreSQL would cut the name ${quoted(tooLong)} to 63 bytes`, place, 'shorten it');
  const definition = ({ name, type }: Column): string => `${ident(name)} ${toPostgres('', type).name}`;
  const found = await server.find(name);
  const table = found ?? tableSql(name);
  // Readers go on seeing the old rows; other writers wait.
  await server.rows(
    found
      ? `LOCK TABLE ${table} IN SHARE ROW EXCLUSIVE MODE`
      : `CREATE TABLE ${table} (${columns.map(definition).join(', ')})`,
  );
  await server.rows(
    `CREATE TABLE ${INCOMING} (${columns.map(({ type }, index) => definition({ name: `c${index}`, type })).join(', ')})`,
  );
  await pipeline(createReadStream(path), server.client.query(copyFrom(`COPY ${INCOMING} FROM STDIN (FORMAT csv)`)));
  await server.rows(`ANALYZE ${INCOMING}`);

  const described = await server.rows(
    'SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped',
    [table],
  );
  const present = described.map(([name, type]) => ({ name: String(name), type: String(type) }));
  const pairings: Pairing[] = [];
  for (const [index, column] of columns.entries()) {
    const existing = present.find(({ name }) => name === column.name) ?? findNamed(present, column.name);
    if (!existing && mode !== 'replace')
      fail(
        'database-failed',
        `${table} has no column ${quoted(column.name)}`,
        place,
        'add it to the table, or drop it from the task',
      );
    if (!existing) await server.rows(`ALTER TABLE ${table} ADD COLUMN ${definition(column)}`);
    pairings.push(
      await pair(
        server,
        table,
        column,
        index,
        existing ?? { name: column.name, type: toPostgres('', column.type).name },
        place,
      ),
    );
  }
  const insert = `INSERT INTO ${table} (${pairings.map(({ target }) => target).join(', ')}) OVERRIDING SYSTEM VALUE SELECT ${pairings.map(({ value }) => value).join(', ')} FROM ${INCOMING} AS incoming`;
  // The table itself stays, and with it its grants, indexes and views. TRUNCATE would show an older snapshot no rows.
  if (mode === 'replace') await server.rows(`DELETE FROM ${table}`);
  await (mode === 'merge' ? merge(server, table, pairings, key, insert, place) : server.rows(insert));
  await server.rows(`DROP TABLE ${INCOMING}`);
}
