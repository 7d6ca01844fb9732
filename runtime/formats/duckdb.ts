// A table or view in a DuckDB file. Writing one is a job of its own, as several tasks may share the file.

import { statSync } from 'node:fs';
import { fail } from '../diagnostics/diagnostic.js';
import { quoted, suggest } from '../diagnostics/wording.js';
import { findNamed } from '../plan/names.js';
import { findCollations } from '../sql/collations.js';
import { type Connection, describe } from '../sql/connection.js';
import { ident, literal } from '../sql/quote.js';
import { canonicalType } from '../sql/types.js';
import { convertStored, failSource, type InputFile, type Profile, type Reader, rawName } from './format.js';

/** The executor detaches it when the job ends. */
export const ATTACHED = '__forge_file';

/** Changes that are still in the log are no part of the file, and so of no digest or copy. */
export function requireCheckpoint(path: string, shown: string): void {
  if (statSync(`${path}.wal`, { throwIfNoEntry: false })?.size)
    failSource(`${shown} is open in another program, or was not closed`, 'close it there, or open it once in DuckDB');
}

async function attach(connection: Connection, file: InputFile): Promise<void> {
  await connection.rows(`ATTACH IF NOT EXISTS ${literal(file.path)} AS ${ATTACHED} (READ_ONLY, TYPE duckdb)`);
}

export const duckdbReader: Reader = {
  async profile(connection, file, { table: wanted }): Promise<Profile> {
    await attach(connection, file);
    const found = await connection.rows(
      `SELECT table_schema, table_name, table_type FROM information_schema.tables WHERE table_catalog = '${ATTACHED}' ORDER BY ALL`,
    );
    const tables = found.map(([schema, name, type]) => ({
      name: schema === 'main' ? String(name) : `${schema}.${name}`,
      sql: `${ATTACHED}.${ident(String(schema))}.${ident(String(name))}`,
      isView: type === 'VIEW',
    }));
    const chosen =
      wanted === undefined
        ? tables.length === 1 && tables[0]
        : (findNamed(tables, wanted) ?? findNamed(tables, wanted.replace(/^main\./, '')));
    if (!chosen) {
      const names = tables.map(({ name }) => name);
      const message =
        wanted === undefined
          ? `the source must say which table of ${file.shown} to read`
          : `${file.shown} has no table ${quoted(wanted)}`;
      fail('unknown-table', message, suggest(wanted ?? '', names, 'tables'));
    }
    // A view is SQL that the guard has not seen, and may give other rows each time.
    if (chosen.isView)
      failSource(`${chosen.name} in ${file.shown} is a view`, "read its tables, and make the view's query a task");
    const query = `FROM ${chosen.sql}`;
    const typed = (await describe(connection, query)).map(({ name, type }) => ({ name, type: canonicalType(type) }));
    const columns = await findCollations(connection, query, typed);
    return { part: chosen.sql, findings: columns.map((column, position) => ({ ...column, position })) };
  },
  async relation(connection, file, { part, findings }): Promise<string> {
    await attach(connection, file);
    return `SELECT * FROM ${part} AS file(${findings.map(({ position }) => rawName(position)).join(', ')})`;
  },
  convert: convertStored,
  explain: (file, problem) =>
    failSource(
      `cannot read ${file.shown} as a DuckDB database: ${problem.summary.replaceAll(file.path, file.shown)}`,
      problem.message.includes('VARIANT')
        ? 'declare the variant column as text under columns'
        : 'check that it is whole, and that no program has it open for writing',
    ),
};
