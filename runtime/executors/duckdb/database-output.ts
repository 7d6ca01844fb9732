// Writes tables into a copy of a DuckDB file. All else in the file stays, and so does what was declared on those tables.

import { fail } from '../../diagnostics/diagnostic.js';
import { listed } from '../../diagnostics/wording.js';
import { ATTACHED } from '../../formats/duckdb.js';
import type { Part } from '../../formats/format.js';
import { findNamed, sameName } from '../../plan/names.js';
import type { SourceLocation } from '../../plan/plan.js';
import { collatedRelation, emptyRelation, findCollations, withCollations } from '../../sql/collations.js';
import { type Connection, describe, firstRow, SqlError } from '../../sql/connection.js';
import { convert, convertOrRaise, parseUnfit, shown } from '../../sql/exact-cast.js';
import { ident, idents, literal, RESERVED_PREFIX } from '../../sql/quote.js';
import { canonicalType } from '../../sql/types.js';
import { copyToNew } from '../../util/copy-file.js';
import type { Jobs } from '../jobs.js';

interface TableOutput extends Part {
  readonly schema: string;
  readonly table: string;
  readonly sql: string;
}

interface ForeignKey {
  readonly schema: string;
  readonly child: string;
  readonly parent: string;
  readonly columns: readonly string[];
}

function tableOutput(part: Part): TableOutput {
  const [, schema = 'main', table = part.name] = /^([^.]+)\.(.+)$/s.exec(part.name) ?? [];
  return { ...part, schema, table, sql: `${ATTACHED}.${ident(schema)}.${ident(table)}` };
}

const inCatalog = (view: string, schema: string, table: string): string =>
  `${view}() WHERE database_name = '${ATTACHED}' AND lower(schema_name) = lower(${literal(schema)}) AND lower(table_name) = lower(${literal(table)})`;

/** Whether the table has more than names and types: a constraint, index, default, comment, or a collation that the result lacks. */
async function hasDeclarations(connection: Connection, { schema, table, sql, columns }: TableOutput): Promise<boolean> {
  const [definition, isAnnotated] = await firstRow(
    connection,
    `SELECT sql, index_count > 0 OR comment IS NOT NULL OR EXISTS (FROM ${inCatalog('duckdb_columns', schema, table)} AND comment IS NOT NULL)
     FROM ${inCatalog('duckdb_tables', schema, table)}`,
  );
  if (definition === undefined || isAnnotated) return isAnnotated === true;
  // DuckDB prints every declaration in a table's definition, so it is compared with that of a bare twin.
  const twin = `${RESERVED_PREFIX}_twin`;
  const present = await findCollations(connection, `FROM ${sql}`, await describe(connection, `FROM ${sql}`));
  const undeclared = present.map((column) =>
    findNamed(columns, column.name)?.collations ? column : withCollations(column, undefined),
  );
  await connection.rows(`CREATE OR REPLACE TEMP TABLE ${twin} AS ${emptyRelation(undeclared)}`);
  const [bare] = await firstRow(
    connection,
    `SELECT sql FROM duckdb_tables() WHERE temporary AND table_name = '${twin}'`,
  );
  await connection.rows(`DROP TABLE ${twin}`);
  return !String(definition).endsWith(String(bare).slice(String(bare).indexOf('(')));
}

async function foreignKeys(connection: Connection): Promise<ForeignKey[]> {
  const rows = await connection.rows(
    `SELECT to_json({schema: schema_name, child: table_name, parent: referenced_table, columns: referenced_column_names})::VARCHAR
     FROM duckdb_constraints() WHERE database_name = '${ATTACHED}' AND constraint_type = 'FOREIGN KEY'`,
  );
  return rows.map(([key]) => JSON.parse(String(key)));
}

/** The views that can be queried. One that reads files or other databases cannot be, here. */
async function workingViews(connection: Connection): Promise<string[]> {
  const views = await connection.rows(
    `SELECT schema_name, view_name FROM duckdb_views() WHERE database_name = '${ATTACHED}' AND NOT internal ORDER BY ALL`,
  );
  const working: string[] = [];
  for (const name of views.map((parts) => parts.map((part) => ident(String(part))).join('.'))) {
    try {
      await describe(connection, `FROM ${ATTACHED}.${name}`);
      working.push(name);
    } catch (thrown) {
      if (!(thrown instanceof SqlError)) throw thrown;
    }
  }
  return working;
}

/** The result in the table's own types. Columns that the table lacks are added to it. */
async function incomingRows(connection: Connection, { sql, columns, from }: TableOutput): Promise<string> {
  const present = await describe(connection, `FROM ${sql}`);
  const values: string[] = [];
  for (const { name, type } of columns) {
    const existing = findNamed(present, name);
    if (!existing) await connection.rows(`ALTER TABLE ${sql} ADD COLUMN ${ident(name)} ${type}`);
    const target = canonicalType(existing?.type ?? type);
    const complaint = `${shown(ident(name))} || ${literal(` does not fit its column ${JSON.stringify(name)}, which is ${target}`)}`;
    values.push(`${convertOrRaise(ident(name), convert(ident(name), type, target), 0, complaint)} AS ${ident(name)}`);
  }
  return `(SELECT ${values.join(', ')} FROM ${from})`;
}

const matching = (key: readonly string[]): string =>
  key.map((name) => `present.${ident(name)} = incoming.${ident(name)}`).join(' AND ');

/** Updates the rows whose key stays, and inserts the others. A key that comes twice is inserted, for its index to refuse. */
async function upsert(
  connection: Connection,
  { sql, columns }: TableOutput,
  rows: string,
  key: readonly string[],
): Promise<void> {
  const matches = matching(key);
  // One column at a time, as DuckDB turns the update of an indexed column into a delete, even where its value stays.
  for (const { name } of columns.filter((column) => !key.some((each) => sameName(each, column.name)))) {
    const [present, incoming] = ['present', 'incoming'].map((side) => `encode(${side}.${ident(name)}::VARCHAR)`);
    await connection.rows(
      `UPDATE ${sql} AS present SET ${ident(name)} = incoming.${ident(name)} FROM ${rows} AS incoming
       WHERE ${matches} AND ${present} IS DISTINCT FROM ${incoming}`,
    );
  }
  await connection.rows(
    `INSERT INTO ${sql} (${idents(columns)}) FROM ${rows} AS incoming
     QUALIFY count(*) OVER (PARTITION BY ${key.map(ident).join(', ')}) > 1 OR NOT EXISTS (FROM ${sql} AS present WHERE ${matches})
     ORDER BY ALL`,
  );
}

const isTable = (output: TableOutput, schema: string, table: string): boolean =>
  sameName(output.schema, schema) && sameName(output.table, table);

/** Parents come before their children. DuckDB allows no cycle but that of a table with itself. */
function parentsFirst(outputs: readonly TableOutput[], keys: readonly ForeignKey[]): TableOutput[] {
  const ordered = new Set<TableOutput>();
  const visit = (output: TableOutput): void => {
    for (const { schema, parent } of keys.filter((key) => isTable(output, key.schema, key.child)))
      for (const each of outputs) if (each !== output && isTable(each, schema, parent)) visit(each);
    ordered.add(output);
  };
  outputs.forEach(visit);
  return [...ordered];
}

type Writing = (output: TableOutput, work: () => Promise<unknown>) => Promise<void>;

/** Changes the rows of tables that keep their definitions. */
async function replaceRows(connection: Connection, outputs: readonly TableOutput[], writing: Writing): Promise<void> {
  const keys = await foreignKeys(connection);
  const childrenFirst = parentsFirst(outputs, keys).reverse();
  const emptied: TableOutput[] = [];
  const keptBy = new Map<TableOutput, readonly string[]>();
  // DuckDB refuses to delete a row that another refers to, even if it comes straight back, so such rows are updated.
  for (const output of childrenFirst) {
    const key = keys.find(
      ({ schema, parent, child, columns }) =>
        isTable(output, schema, parent) &&
        !emptied.some((each) => isTable(each, schema, child)) &&
        columns.every((name) => findNamed(output.columns, name)),
    );
    if (key) keptBy.set(output, key.columns);
    else await writing(output, () => connection.rows(`DELETE FROM ${output.sql}`).then(() => emptied.push(output)));
  }
  for (const output of childrenFirst.toReversed())
    await writing(output, async () => {
      const key = keptBy.get(output);
      const rows = await incomingRows(connection, output);
      if (!key) return connection.rows(`INSERT INTO ${output.sql} (${idents(output.columns)}) FROM ${rows}`);
      await connection.rows(
        `DELETE FROM ${output.sql} AS present WHERE NOT EXISTS (FROM ${rows} AS incoming WHERE ${matching(key)})`,
      );
      return upsert(connection, output, rows, key);
    });
}

function refusing(file: string, place: SourceLocation): Writing {
  return async ({ name }, work) => {
    try {
      await work();
    } catch (thrown) {
      if (!(thrown instanceof SqlError)) throw thrown;
      const unfit = parseUnfit(thrown.message);
      fail(
        unfit ? 'value-unfit' : 'write-failed',
        `cannot write the table ${name} of ${file}: ${unfit?.complaint ?? thrown.summary}`,
        place,
        'change the task or the table, or give the output another table; no output was changed',
      );
    }
  };
}

export async function writeDatabase(
  connection: Connection,
  parts: readonly Part[],
  { base, into, place }: Jobs['bundle']['job'],
): Promise<void> {
  if (base) copyToNew(base.path, into);
  await connection.rows(`ATTACH ${literal(into)} AS ${ATTACHED} (TYPE duckdb)`).catch((thrown: unknown) => {
    if (!base || !(thrown instanceof SqlError)) throw thrown;
    fail(
      'write-failed',
      `${base.shown} is not a DuckDB database that can be added to`,
      place,
      'move it away, or give the output another path',
    );
  });
  const file = base?.shown ?? 'the new database';
  const writing = refusing(file, place);
  const views = await workingViews(connection);
  const declared: TableOutput[] = [];
  for (const output of parts.map(tableOutput)) {
    const rows = collatedRelation(`FROM ${output.from}`, output.columns);
    const create = `CREATE SCHEMA IF NOT EXISTS ${ATTACHED}.${ident(output.schema)}; CREATE OR REPLACE TABLE ${output.sql} AS ${rows}`;
    if (await hasDeclarations(connection, output)) declared.push(output);
    else await writing(output, () => connection.rows(create));
  }
  await replaceRows(connection, declared, writing);
  const stillWorking = await workingViews(connection);
  const broken = views.find((view) => !stillWorking.includes(view));
  if (broken)
    fail(
      'write-failed',
      `the view ${broken} of ${file} would no longer work with the new columns of ${listed(parts.map(({ name }) => name))}`,
      place,
      'keep the columns that it reads, or change the view; no output was changed',
    );
  await connection.rows(`CHECKPOINT ${ATTACHED}; DETACH ${ATTACHED}`);
}
