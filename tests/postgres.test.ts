import { expect, test, vi } from 'vitest';
import { database } from './support/postgres.js';
import { oneTask } from './support/project.js';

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

test.for([
  ['numeric(9,1)', '1.25'],
  ['int', '1.5::double'],
  ['varchar(2)', "'abc'"],
  ['date', "timestamp '2024-01-01 12:00'"],
  ['date', "'2024-01-01 12:00'"],
  ['numeric(9,1)', "'1.25'"],
  ['real', '0.123456789::double'],
  ['float8', '9007199254740993'],
])('a column of %s does not round %s, and nothing is published', async ([type, value], context) => {
  const { env, sql } = await database(context);
  await sql(`create table target (v ${type}); insert into target values (null)`);
  const project = writing(`select ${value} as v`);
  await project.forge('apply', 1, env);
  expect([await sql('select v from target'), project.has('o.json')]).toEqual([[[null]], false]);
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
