import { expect, test, vi } from 'vitest';
import { database, PASSWORD } from './support/postgres.js';
import { Project } from './support/project.js';

const postgres = { env: 'DB' };
const reading = (source, task = {}) =>
  new Project().spec({
    sources: { s: { postgres, ...source } },
    tasks: { t: { from: 's', output: 'o.json', ...task } },
  });
const waitsOnLock = (sql) =>
  vi.waitFor(
    async () => expect(await sql("select 1 from pg_stat_activity where wait_event_type = 'Lock'")).toHaveLength(1),
    20_000,
  );

test('every type makes the round trip exactly, whatever the settings of the server', async (context) => {
  const { env, sql } = await database(context);
  const values = String.raw`9223372036854775807::int8, 1::int2, 2::int4, 0.1::float8 + 0.2::float8, 1.1::float4, 'NaN'::float8, 12345678901234567890.123456789::numeric(38,9),
    1/3.0, true, ''::text, E'a"b,\\N\r\nc', '\.'::text, date '2024-02-29', date '0044-03-15', 'infinity'::date, timestamp '2024-01-01 01:02:03.456789', timestamptz '2024-01-01 00:00+02',
    time '23:59:59.5', interval '1 year 2 mons -3 days 04:05:06.000007', '\x00ff'::bytea, 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid, '{"a": 12345678901234567890123}'::jsonb,
    array['x', null, 'NULL', 'a"\b'], array[9007199254740993], array[]::int[], '10.0.0.1/8'::inet`;
  const names = Array.from({ length: 26 }, (_, index) => `v${index}`);
  await sql(`create table kinds (${names}) as select ${values}; insert into kinds default values`);
  const project = reading({ table: 'kinds' }, { output: ['o.json', { postgres, table: 'copied' }] });
  await project.forge('apply --lock', 0, env);
  expect(await sql('select copied::text from copied order by 1')).toEqual(
    await sql('select kinds::text from kinds order by 1'),
  );
  expect(project.read('o.json')).toContain('12345678901234567890.123456789');
  expect(project.read('pipeline.lock') + JSON.stringify(project.traces())).not.toMatch(
    new RegExp(`${PASSWORD}|127\\.0\\.0\\.1|tester`),
  );
  await project.forge('lock --check');
  expect((await project.forge('apply', 2)).err).toContain('DB');
});

test('rows are fetched every time, in an order that the server cannot change', async (context) => {
  const { env, sql } = await database(context);
  await sql(
    `create schema "Odd one"; create table "Odd one".t (name text, id int primary key); insert into "Odd one".t values ('a', 10), ('b', 9)`,
  );
  const project = reading({ table: 'Odd one.t' });
  const status = async () => JSON.parse((await project.forge('apply --json', 0, env)).out).tasks[0].status;
  expect([await status(), await status(), project.values('o.json').join()]).toEqual(['ran', 'cached', 'b,9,a,10']);
  await sql(`update "Odd one".t set name = 'c' where id = 9`);
  expect([await status(), project.values('o.json').join()]).toEqual(['ran', 'c,9,a,10']);
  const ordered = reading({ query: 'select id from "Odd one".t order by id desc; -- largest first' });
  await ordered.forge('apply', 0, env);
  expect(ordered.values('o.json').join()).toBe('10,9');
});

test('sources come from one snapshot', async (context) => {
  const { env, sql, open } = await database(context);
  await sql('create table a as select 1 n; create table b as select 1 n');
  const writer = await open();
  await writer('begin; lock table b; update a set n = 2; update b set n = 2');
  const project = new Project().spec({
    sources: { a: { postgres, table: 'a' }, b: { postgres, table: 'b' } },
    tasks: { t: { sql: 'select a.n as x, b.n as y from a, b', output: 'o.json' } },
  });
  const applied = project.forge('apply', 0, env);
  await waitsOnLock(sql);
  await writer('commit');
  await applied;
  expect(project.json('o.json')).toEqual([{ x: 1, y: 1 }]);
});

test('a query cannot write, or be more than one', async (context) => {
  const { env, sql } = await database(context);
  await sql('create table a as select 1 n; create sequence counter');
  for (const query of [
    'delete from a returning n',
    'select 1; commit; drop table a',
    "select nextval('counter')",
    'select 1) as x; commit; drop table a; select * from (select 1',
  ])
    expect((await reading({ query }).forge('apply', 1, env)).err).toContain('database-failed');
  expect(await sql('select n from a')).toEqual([[1]]);
  expect((await reading({ table: 'aa' }).forge('apply', 2, env)).err).toMatch(/no table "aa"/);
  const { err } = await reading({ table: 'a' }).forge('apply', 1, { DB: env.DB.replace(PASSWORD, 'wrong-password') });
  expect(err).toMatch(/authentication failed/);
  expect(err).not.toMatch(/wrong-password|tester/);
});
