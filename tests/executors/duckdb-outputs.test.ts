// Publishing into a DuckDB file changes the named tables and nothing else.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect, onTestFinished, test } from 'vitest';
import { inDatabase } from '../support/duckdb.js';
import { Project, REPOSITORY } from '../support/project.js';

async function shop(schema) {
  const project = new Project();
  const sql = (text) => inDatabase(project.path('shop.duckdb'), text);
  await sql(schema);
  /** Gives the errors, having checked that a refusal leaves every byte. */
  const write = async (queries, exit = 0) => {
    const tasks = Object.entries(queries).map(([table, sql], at) => [
      `t${at}`,
      { sql, output: { path: 'shop.duckdb', table } },
    ]);
    const before = readFileSync(project.path('shop.duckdb'));
    const { diagnostics } = await project.spec({ tasks: Object.fromEntries(tasks) }).apply({}, exit);
    if (exit !== 0) expect(readFileSync(project.path('shop.duckdb')).equals(before)).toBe(true);
    return diagnostics.map(({ message }) => message).join('\n');
  };
  return { project, sql, write };
}

const CATALOG = `select sql, comment from duckdb_tables() union all select sql, comment from duckdb_indexes()
  union all select column_name, comment from duckdb_columns() where not internal order by all`;

test.for([
  'create table t (id int primary key, name text)',
  "create table t (id int, name text); comment on table t is 'People'",
  "create table t (id int, name text); comment on column t.name is 'In full'",
  'create table t (id int, name text); create index by_name on t (name)',
  'create table t (id int not null, name text check (length(name) > 1))',
  "create table t (id int, name text default 'x')",
  'create table t (id int, name text collate nocase)',
])('what was declared stays: %s', async (schema) => {
  const { sql, write } = await shop(`${schema}; insert into t values (1, 'old'), (3, 'old')`);
  const before = await sql(CATALOG);
  await write({ t: "from (values ('Bo', 2.0), ('Ada', 1.0)) v(NAME, id)" });
  expect(await write({ t: "select 1.5 as id, 'Cy' as name" }, 1)).toMatch(
    /table t of shop.duckdb: "1.5" does not fit its column "id"/,
  );
  expect([await sql(CATALOG), await sql('from t')]).toEqual([
    before,
    [
      [2, 'Bo'],
      [1, 'Ada'],
    ],
  ]);
});

test('a bare table takes the new shape, a declared one gains columns, and a key is enforced', async () => {
  const { sql, write } = await shop(
    'create schema s; create table s."a (b" (n int, gone text); create table keyed (n int primary key, note text)',
  );
  await write({ 's.a (b': "select 'x' as n", keyed: 'select 1 as n, true as added' });
  expect([await sql('from s."a (b"'), await sql('from keyed')]).toEqual([[['x']], [[1, null, true]]]);
  expect(await write({ keyed: 'select 1 as n from range(2)' }, 1)).toMatch(
    /table keyed of shop.duckdb: .*duplicate key/i,
  );
  expect(await write({ keyed: 'select 1 as n', 'main.Keyed': 'select 2 as n' }, 2)).toMatch(/collides/);
});

test('a parent is replaced under its children, alone or with them, unless a needed row would go', async () => {
  const { sql, write } =
    await shop(`create table teams (id int primary key, code text unique, name text); create table players (team int references teams);
    insert into teams values (1, 'a', 'old'), (2, 'b', 'old'); insert into players values (1)`);
  await write({ teams: "from (values (1, 'a', 'new'), (3, 'b', 'new')) v(id, code, name)" });
  expect(await sql('from teams order by id')).toEqual([
    [1, 'a', 'new'],
    [3, 'b', 'new'],
  ]);
  expect(await write({ teams: "select 3 as id, 'b' as code" }, 1)).toMatch(/table teams of shop.duckdb: .*foreign key/);
  expect(await write({ teams: "select 1 as id, 'a' as code from range(2)" }, 1)).toMatch(/duplicate key/i);
  await write({ players: 'select 4 as team', teams: 'select 4 as id' });
  expect([await sql('from teams'), await sql('from players')]).toEqual([[[4, null, null]], [[4]]]);
});

test('a view is neither replaced nor broken', async () => {
  const { sql, write } = await shop('create table t (a int, b int); create view v as select b from t');
  expect(await write({ t: 'select 1 as a' }, 1)).toMatch(/view "main"."v" of shop.duckdb would no longer work/);
  expect(await write({ v: 'select 1 as b' }, 1)).toMatch(/table v of shop.duckdb/);
  await write({ t: 'select 1 as a, 2 as b, 3 as c' });
  expect(await sql('from v')).toEqual([[2]]);
});

test('a file that another program, or this one, has open for writing is refused', async () => {
  const { project, write } = await shop('create table notes (n int)');
  const script = `require('@duckdb/node-api').DuckDBInstance.create(process.argv[1]).then((db) => { console.log('open'); process.stdin.on('data', () => db) })`;
  const child = spawn(process.execPath, ['-e', script, project.path('shop.duckdb')], { cwd: REPOSITORY });
  onTestFinished(() => void child.kill());
  await once(child.stdout, 'data');
  expect(await write({ t: 'select 1 as n' }, 1)).toMatch(/shop.duckdb is open in another program/);
  child.kill();
  await once(child, 'close');
  const here = await DuckDBInstance.create(project.path('shop.duckdb'));
  expect(await write({ t: 'select 1 as n' }, 1)).toMatch(/is open/);
  here.closeSync();
  await write({ t: 'select 1 as n' });
});
