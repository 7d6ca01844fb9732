import { expect, onTestFinished, test, vi } from 'vitest';
import { database, PASSWORD } from '../../support/postgres.js';
import { Project } from '../../support/project.js';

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

/** Applies through the library, with the address in the environment. */
function applying(project, { DB }, options = {}, exit = 0) {
  vi.stubEnv('DB', DB);
  onTestFinished(() => vi.unstubAllEnvs());
  return project.apply(options, exit);
}
const querying = (source, sql) =>
  new Project().spec({ sources: { s: { postgres, ...source } }, tasks: { t: { sql, output: 'o.json' } } });
const said = ({ diagnostics }) => diagnostics.map(({ code, message }) => `${code} ${message}`);

/** Each case is a value there, its type here, SQL here over `v`, and the text that this gives. */
async function expectValues(env, cases) {
  const query = `select ${cases.map(([value], index) => `${value} as v${index}`)}`;
  const items = cases.map(([, , sql], index) => `(${sql.replace(/\bv\b/g, `v${index}`)})::text as r${index}`);
  const project = querying({ query }, `select ${items} from s`);
  const report = await applying(project, env);
  const types = Object.values(await project.types('s'));
  const [row] = project.values('o.json');
  expect(cases.map(([value, , sql], index) => [value, types[index], sql, row[index]])).toEqual(cases);
  return report;
}

test('values arrive as the server has them, whatever its settings, and nothing is said', async (context) => {
  const { env, sql, name } = await database(context);
  await sql(`create domain code as char(5); create domain price as numeric(7,2); create domain prices as price[];
    create domain amount as numeric; create domain inner_code as code;
    alter database ${name} set intervalstyle = sql_standard; alter database ${name} set bytea_output = escape;
    alter database ${name} set extra_float_digits = -3; alter database ${name} set standard_conforming_strings = off`);
  const report = await expectValues(env, [
    ["'ab'::char(5)", 'text', 'v', 'ab'],
    ["'ab  '::varchar(5)", 'text', 'v', 'ab  '],
    ["'ab'::inner_code", 'text', 'v', 'ab'],
    ['1.5::price', 'decimal(7,2)', 'v', '1.50'],
    ['7::amount', 'decimal(38,10)', 'v', '7.0000000000'],
    ['1e30::numeric', 'decimal(38,7)', 'v = 1e30', 'true'],
    ['round(0.5, 60)', 'decimal(38,10)', 'v', '0.5000000000'],
    ['12345::numeric(3,-2)', 'decimal(5,0)', 'v', '12300'],
    ['0.00123::numeric(3,5)', 'decimal(6,5)', 'v', '0.00123'],
    ['1.5::numeric(60,2)', 'decimal(38,2)', 'v', '1.50'],
    ["'-1234.5'::money", 'decimal(38,10)', 'v', '-1234.5000000000'],
    ['4294967295::oid', 'integer', 'v', '4294967295'],
    ["'1e23'::float8", 'double', 'v = 1e23', 'true'],
    ["'5e-324'::float8", 'double', 'v', '5e-324'],
    ["'-infinity'::float4", 'float', 'v', '-inf'],
    ["date '0044-03-15 BC'", 'date', "date '0001-01-01' - v", '15998'],
    ["date '5874897-12-31'", 'date', 'v', '5874897-12-31'],
    ["timestamp '0001-02-29 01:02:03.5 BC'", 'timestamp', 'v', '0001-02-29 (BC) 01:02:03.5'],
    ["timestamptz '0044-03-15 12:00+00 BC'", 'timestamptz', 'epoch(v)::bigint', '-63517780800'],
    ["timestamptz '1800-01-01 00:00'", 'timestamptz', 'v', '1799-12-31 14:41:01+00'],
    ["timestamptz '-infinity'", 'timestamptz', 'v', '-infinity'],
    ["timestamp 'infinity'", 'timestamp', 'v', 'infinity'],
    ["time '24:00'", 'time', 'v', '24:00:00'],
    ["interval '-1 mon +2 days -0.000003 seconds'", 'interval', 'v', '-1 month 2 days -00:00:00.000003'],
    ["'{10,9.5,null}'::numeric[]", 'decimal(38,10)[]', 'list_max(v)', '10.0000000000'],
    ["'{1.5}'::prices", 'decimal(7,2)[]', 'v', '[1.50]'],
    ["'{1.5}'::money[]", 'decimal(38,10)[]', 'v', '[1.5000000000]'],
    ["'{a,null}'::char(3)[]", 'text[]', "v = ['a', null]", 'true'],
    ["'{a}'::code[]", 'text[]', 'length(v[1])', '1'],
    ["array[decode('00ff', 'hex'), '']", 'blob[]', "hex(v[1]) || ':' || hex(v[2])", '00FF:'],
    ["array[interval '-1 day +1 second']", 'interval[]', 'v[1]', '-1 day 00:00:01'],
    [`array['{"a": [1]}', '[2]', null]::jsonb[]`, 'json[]', "v[1] ->> '$.a[0]'", '1'],
    ["array[date '0044-03-15 BC', 'infinity']", 'date[]', 'v[1]', '0044-03-15 (BC)'],
    ["array[timestamptz '1800-01-01 00:00']", 'timestamptz[]', 'v[1]', '1799-12-31 14:41:01+00'],
    ['array[0.1::float8 + 0.2::float8]', 'double[]', 'v', '[0.30000000000000004]'],
    ["'{t,f}'::bool[]", 'boolean[]', 'v', '[true, false]'],
    ["'{{1,2,3},{4,null,6}}'::int[]", 'int32[][]', 'v', '[[1, 2, 3], [4, NULL, 6]]'],
    ["'{{{a,b}},{{c,d}}}'::text[]", 'text[][][]', 'v', '[[[a, b]], [[c, d]]]'],
    ["array[[interval '1 day'], [null::interval]]", 'interval[][]', 'v', '[[1 day], [NULL]]'],
    ["'{}'::int[]", 'int32[]', 'v', '[]'],
    ['null::int[]', 'int32[]', 'v', null],
  ]);
  expect(said(report)).toEqual([]);
});

test('a type with no match here is text as psql prints it, and the first run says so', async (context) => {
  const { env, sql } = await database(context);
  await sql("create type mood as enum ('sad', 'ok'); create type pair as (a int, b int)");
  const cases = [
    ["'ok'::mood", 'text', 'v', 'ok'],
    ["'{sad}'::mood[]", 'text[]', 'v', '[sad]'],
    ["timetz '01:02+05:30:15'", 'text', 'v', '01:02:00+05:30:15'],
    ["'{10.0.0.1}'::inet[]", 'text[]', 'v[1]', '10.0.0.1'],
    ['array[row(null, null)::pair, null]', 'text[]', "v = ['(,)', null]", 'true'],
    ["'[0:1]={7,8}'::int[]", 'int32[]', 'v', '[7, 8]'],
  ];
  const [warning, other] = said(await expectValues(env, cases));
  expect(warning).toMatch(/^source-decided s: read, .* as text: "v0" \(mood\).*lose their bounds: "v5"$/);
  expect([warning.match(/"v\d"/g).length, other]).toEqual([cases.length, undefined]);
});

test('values that fit no decimal or list make text, with a warning on every run until that is declared', async (context) => {
  const { env, sql } = await database(context);
  await sql(String.raw`create table odd (id int primary key, nan numeric(5,1), wide numeric[], mixed text[]);
    insert into odd values (1, 'NaN', array[1e40], '{{a,"%s="},{0,null}}'), (2, 1, null, array['', 'null', null, 'a b', '"\', 'é', '{']),
      (3, null, null, '{}'), (4, null, null, null)`);
  const project = reading({ table: 'odd' });
  for (const options of [{ lock: true }, { frozen: true }])
    expect(said(await applying(project, env, options))).toEqual(
      ['"nan" holds NaN', '"wide" needs more than 38', '"mixed" holds arrays with different'].map((text) =>
        expect.stringContaining(`source-retyped s: ${text}`),
      ),
    );
  expect(project.values('o.json')).toEqual(
    await sql('select id, nan::text, wide::text[], to_json(mixed)::text from odd'),
  );
  const declared = reading({ table: 'odd', columns: { nan: 'double', wide: 'text[]', mixed: 'text' } });
  expect(said(await applying(declared, env))).toEqual([]);
});

test('a lock takes tomorrow’s fractions and rows of an empty table, and refuses what its types cannot hold', async (context) => {
  const { env, sql } = await database(context);
  await sql('create table t (id int primary key, n numeric, grid int[][]); insert into t values (1, 10, null)');
  const project = reading({ table: 't' });
  await applying(project, env, { lock: true });
  await sql("insert into t values (2, 1.5, '{{1},{2}}'), (3, null, '{}')");
  await applying(project, env, { frozen: true });
  expect(project.values('o.json')).toEqual([
    [1, 10, null],
    [2, 1.5, [[1], [2]]],
    [3, null, []],
  ]);
  for (const values of ["'NaN', null", '1e-11, null', "1, '{1}'"]) {
    await sql(`delete from t where id = 4; insert into t values (4, ${values})`);
    expect(said(await applying(project, env, { frozen: true }, 1))).toEqual([
      expect.stringMatching(/^value-unfit .* in row 4 /),
    ]);
  }
});

test('arrays that a lock or the spec has as text or JSON are still read so', async (context) => {
  const { env } = await database(context);
  const query = String.raw`select '{1.50}'::numeric[] n, array['\x00ff'::bytea] b, array[interval '14 mons 3 days'] i, '{{a},{b}}'::text[] j`;
  const project = reading({ query, columns: { n: 'text[]', b: 'text[]', i: 'text[]', j: 'json' } });
  await applying(project, env);
  expect(project.values('o.json')).toEqual([[['1.50'], ['\\x00ff'], ['1 year 2 mons 3 days'], [['a'], ['b']]]]);
});

test("a query works in the role's own settings, in a database of another encoding", async (context) => {
  const { name, sql, role } = await database(context, "encoding 'LATIN1' template template0");
  const env = await role('traveller');
  const settings = ["timezone = 'America/New_York'", "datestyle = 'SQL, DMY'", 'intervalstyle = iso_8601'];
  for (const setting of settings) await sql(`alter role traveller in database ${name} set ${setting}`);
  await expectValues(env, [
    ["timestamptz '2024-03-02 02:30+00'::date", 'date', 'v', '2024-03-01'],
    ["'01/02/2024'::date", 'date', 'v', '2024-02-01'],
    ["interval '1 day'::text", 'text', 'v', 'P1D'],
    ["chr(233) || 'ü'", 'text', 'v', 'éü'],
  ]);
});

test('every run warns of the sources that row security filters, and of no other', async (context) => {
  const { env, sql, role } = await database(context);
  const reader = await role('reader');
  await role('keeper');
  await sql(`create table accounts as select generate_series(1, 2) id; alter table accounts enable row level security;
    create policy first on accounts using (id = 1); create table plain as select 1 id;
    create view as_admin as table accounts; create view as_caller with (security_invoker) as table accounts;
    create view as_keeper as table accounts; alter view as_keeper owner to keeper;
    create function counted() returns bigint language plpgsql as 'begin return (select count(*) from accounts); end';
    grant select on all tables in schema public to reader, keeper`);
  const tables = ['accounts', 'plain', 'as_admin', 'as_caller', 'as_keeper'];
  const queries = { joined: 'select id from plain join accounts using (id)', called: 'select counted()' };
  const sources = Object.fromEntries([
    ...tables.map((table) => [table, { postgres, table }]),
    ...Object.entries(queries).map(([name, query]) => [name, { postgres, query }]),
  ]);
  const counts = Object.keys(sources).map((name) => `(select count(*) from ${name}) as n_${name}`);
  const project = new Project().spec({ sources, tasks: { t: { sql: `select ${counts}`, output: 'o.json' } } });
  const warned = (...names) =>
    names.map((name) => `source-filtered ${name}: row security applies to "accounts", so rows may be missing`);
  for (const status of ['ran', 'cached']) {
    const report = await applying(project, reader);
    expect([report.task.t.status, said(report).sort()]).toEqual([
      status,
      warned('accounts', 'as_caller', 'as_keeper', 'called', 'joined'),
    ]);
  }
  expect(project.values('o.json')).toEqual([[1, 1, 2, 1, 1, 1, 1]]);
  expect(said(await applying(project, env))).toEqual(warned('as_keeper'));
});
