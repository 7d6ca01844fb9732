import { expect, test, vi } from 'vitest';
import { database } from '../../support/postgres.js';
import { table, writable } from '../../support/postgres-outputs.js';
import { oneTask } from '../../support/project.js';

const postgres = { env: 'DB' };
const writing = (sql, output = {}) => oneTask({ sql, output: ['o.json', { postgres, table: 'target', ...output }] });
const waitsOnLock = (sql) =>
  vi.waitFor(
    async () => expect(await sql("select 1 from pg_stat_activity where wait_event_type = 'Lock'")).toHaveLength(1),
    20_000,
  );

test('replace keeps grants and views, and append adds', async (context) => {
  const { env, sql } = await database(context);
  await sql(
    `create table target (id serial, n int); insert into target (n) values (0); create view seen as select n from target; grant select on target to public`,
  );
  await writing(`select 1 as N, 'x' as "new; one"`).forge('apply', 0, env);
  await writing('select 2 as n', { mode: 'append' }).forge('apply', 0, env);
  expect(await sql('select n from seen order by 1')).toEqual([[1], [2]]);
  expect(await sql(`select has_table_privilege('public', 'target', 'select'), max("new; one") from target`)).toEqual([
    [true, 'x'],
  ]);
});

test('merge matches a null key, and refuses a key that repeats', async (context) => {
  const { env, sql } = await database(context);
  const merge = (rows, exit) =>
    writing(`from (values ${rows}) t(k, v)`, { mode: 'merge', key: 'k' }).forge('apply', exit, env);
  await merge("(1, 'a'), (null, 'b'), (2, 'c')", 0);
  await merge("(1, 'A'), (null, 'B'), (3, 'D')", 0);
  expect((await merge("(1, 'x'), (1, 'y')", 1)).err).toMatch(/key \(1\) comes more than once/);
  expect((await sql('select v from target order by k')).join()).toBe('A,c,D,B');
  await writing('select 1 as k', { mode: 'merge', key: 'kk' }).forge('validate', 2);
  await writing('select 1 as k', { mode: 'merge' }).forge('validate', 2);
});

test('a lost connection rolls back every table, and publishes no file', async (context) => {
  const { env, sql, open } = await database(context);
  await sql('create table first as select 0 n; create table second as select 0 n');
  const blocker = await open();
  await blocker('begin; lock table second');
  const project = oneTask({
    sql: 'select 1 as n',
    output: ['o.json', { postgres, table: 'first' }, { postgres, table: 'second' }],
  });
  const applied = project.forge('apply', 1, env);
  await waitsOnLock(sql);
  await sql("select pg_terminate_backend(pid) from pg_stat_activity where wait_event_type = 'Lock'");
  await applied;
  expect([await sql('select n from first'), project.has('o.json')]).toEqual([[[0]], false]);
});

test('serial and identity columns go on after the ids that were written, and never go back', async (context) => {
  const { write, sql } = await writable(
    context,
    `create table a (id serial primary key); create table b (id int generated always as identity (increment -1));
     create sequence own start 1000; create table c (id int default nextval('own'))`,
  );
  const ids = (...values) => `select unnest([${values}]) as id`;
  for (const _ of [1, 2])
    expect(
      await write([
        ['a', ids(1, 7)],
        ['b', ids(-9, -2)],
        ['c', ids(3)],
      ]),
    ).toBe('');
  const next = async (name) => (await sql(`insert into ${name} default values returning id`))[0][0];
  expect([await next('a'), await next('b')]).toEqual([8, -10]);
  expect(await next('c')).toBeGreaterThanOrEqual(1000);
});

test('a role that may only insert can append, and is told of a sequence that it cannot advance', async (context) => {
  const { write, rows, become } = await writable(
    context,
    'create table log (id serial, n int); grant insert on log to loader; grant usage on log_id_seq to loader',
  );
  await become('loader');
  expect(await write([['log', 'select 5 as n', { mode: 'append' }]])).toBe('');
  expect(await write([['log', 'select 9 as id', { mode: 'append' }]])).toMatch(/log_id_seq.*set it to 9/);
  expect(await write([['log', 'select 9 as id']], 1)).toMatch(/permission denied.*grant/);
  expect(await rows('log')).toBe('(1,5) (9,)');
});

test('generated and identity columns are merged back, and a value that they cannot take is named', async (context) => {
  const { write, rows } = await writable(
    context,
    `create table boxes (id int generated always as identity, sku text unique, side int, area int generated always as (side * side) stored);
     insert into boxes (sku, side) values ('a', 1)`,
  );
  const merge = (values, exit) =>
    write([['boxes', `from (values ${values}) v(id, sku, side, area)`, { mode: 'merge', key: 'sku' }]], exit);
  expect(await merge("(1, 'a', 2, 4), (2, 'b', 3, null)")).toBe('');
  expect(await merge("(1, 'a', 2, 4), (2, 'b', 4, 9)")).toMatch(/"area" of boxes is generated.* row 2/);
  expect(await merge("(5, 'a', 7, 49)", 1)).toMatch(/row 1 would change the column "id" of boxes/);
  expect(await rows('boxes')).toBe('(1,a,2,4) (2,b,4,16)');
});

test('a missing schema is created, and one that is there in lower case is used', async (context) => {
  const { write, rows } = await writable(context, 'create schema sales');
  await write([
    ['mart.a', 'select 1 as n'],
    ['mart.b', 'select 2 as n'],
    ['Sales.c', 'select 3 as n'],
    ['"a.b"."c d"', 'select 4 as n'],
  ]);
  expect(await rows('(table mart.a union table mart.b union table sales.c union table "a.b"."c d")')).toBe(
    '(1) (2) (3) (4)',
  );
});

test('two spellings of a table, or of its address, are one table', async (context) => {
  const { write, rows, env, role, project } = await writable(
    context,
    `create table t (n int) partition by list (n); create table t1 partition of t default; insert into t values (0);
     create view v as table t; grant all on t to loader`,
  );
  for (const name of ['public.t', '"t"', 't1', 'v'])
    expect(
      await write(
        [
          ['t', 'select 1 as n'],
          [name, 'select 2 as n'],
        ],
        2,
      ),
    ).toMatch(/both write the rows of/);
  expect(
    await write(
      [
        ['new', 'select 1 as n'],
        ['public.new', 'select 2 as n'],
      ],
      2,
    ),
  ).toMatch(/both write/);
  const both = (more) =>
    project.spec({
      tasks: {
        a: { sql: 'select 1 as n', output: table('t', more) },
        b: { sql: 'select 1 as n', output: table('t', { ...more, postgres: { env: 'OTHER' } }) },
      },
    });
  vi.stubEnv('OTHER', (await role('loader')).DB);
  await both({}).apply({}, 2);
  vi.stubEnv('OTHER', env.DB.replace('postgres:', 'postgresql:'));
  await both({}).apply({}, 2);
  expect(await rows('t')).toBe('(0)');
  await both({ mode: 'merge', key: 'n' }).apply();
  expect(await rows('t')).toBe('(0) (1)');
});

test("defaults see the database's time zone, and a time stamp without one is in UTC", async (context) => {
  const { write, sql } = await writable(
    context,
    "create table t (at timestamptz, plain timestamp, zone text default current_setting('TimeZone'))",
  );
  await write([['t', "select timestamp '2024-01-01 12:00' as \"at\", timestamptz '2024-01-01 12:00:00+02' as plain"]]);
  expect(await sql("select at = '2024-01-01 12:00Z', plain = '2024-01-01 10:00', zone from t")).toEqual([
    [true, true, 'Asia/Tokyo'],
  ]);
});

test('replace also removes a row that was committed while it waited, whatever the default isolation', async (context) => {
  const { write, rows, sql, open, name } = await writable(context, 'create table t (n int)');
  await sql(`alter database ${name} set default_transaction_isolation = 'repeatable read'`);
  const other = await open();
  await other('begin; insert into t values (0)');
  const written = write([['t', 'select 1 as n']]);
  await waitsOnLock(sql);
  await other('commit');
  await written;
  expect(await rows('t')).toBe('(1)');
});
