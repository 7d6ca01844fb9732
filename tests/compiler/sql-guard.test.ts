import { expect, test } from 'vitest';
import { Database } from '../../runtime/executors/duckdb/database.js';
import { bareDuckDb, sqlText } from '../support/duckdb.js';
import { oneTask, Project, rowsOf, SALES } from '../support/project.js';

const SALES_TABLE =
  "create table sales as from (values (1::bigint,'eu',10::bigint),(2,'us',5),(3,'eu',7),(4,null,1)) v(id,region,amount)";

const HARMLESS = [
  'from sales;',
  'select * from sales -- a comment; with a semicolon',
  '/* leading /* nested */ */ select id from main.sales;; ',
  'with recursive n(i) as (select 1 union all select i + 1 from n where i < 5) from n',
  'with recursive r(k, v) using key (k) as (select 1, 0 union all select k, v + 1 from r where v < 3) from r',
  'with sales as (select id * 2 as id from sales) from sales',
  'with a as (from sales), b as (with a as (select 9 as id) from a) select id from b union all select id from a',
  'with m as materialized (from sales) select a.id, b.id from m a join m b on a.id < b.id',
  'select id, sum(amount) over (order by id), lag(region) over w from sales window w as (order by id)',
  'from sales qualify row_number() over (partition by region order by amount desc) = 1',
  "select region from sales except select 'us' intersect select 'us'",
  'select id from sales union all by name select 5 as other',
  'select id, x from sales, lateral (select amount + 1 as x)',
  'select id, u from sales, unnest([1, 2]) as t(u)',
  'select list_transform([id], x -> x + 1) a, list_filter([1, 2], lambda y: y > id) b, [z * 2 for z in [id]] c from sales',
  'select id, id, ID, 1 as id_1 from sales',
  'select * from sales a join sales b on a.id = b.amount',
  "select 'random()' as \"drop table\", 'a;b', $$ $x ; $$, e'\\'' from sales",
  'select 1 as random, 2 as uuid, 3 as read_csv, 4 as version',
  'select * from range(3), generate_series(1, 2), repeat(7, 1)',
  'select key, value from json_each(\'{"a": 1}\')',
  "pivot sales on region in ('eu', 'us') using sum(amount)",
  'unpivot sales on id, amount into name k value v',
  'select region, sum(amount) from sales group by rollup (region)',
  'select distinct on (region) region, id from sales order by region, id desc',
  "select columns('^(id|amount)$') + 1 from sales",
  'select * exclude (region) replace (amount * 2 as amount) from sales',
  "values (1, 'a'), (2, 'b')",
  '(select id from sales order by id desc limit 2) union all (select 0)',
  'select id from sales s where exists (select 1 from sales o where o.amount > s.amount)',
  'select a.id, b.id as b from sales a asof join sales b on a.amount > b.amount',
  'from sales positional join range(4)',
  "select {'a': id, 'b': [region]} as s, map {id: amount} as m, region.upper() as u from sales",
  "select case when id > 9 then error('no') else id end as id from sales",
  "select age(date '2024-03-01', date '2023-01-01') as a, timestamptz '2024-01-01 00:00:00+02' as t",
  'select count(*) from sales using sample 100% (bernoulli, 1)',
  'select region collate nocase as r from sales order by r desc, id',
  'select null as nothing, [] as empty, 1e308 as big, -1 as "a""b"',
  "select 170141183460469231731687303715884105727::hugeint h, interval '-1.000001 seconds' i, '10:00:00+02'::timetz z, [{'h': 9007199254740993::hugeint}] n",
  "select 'a'::enum('b', 'a') e, '101'::bit b, union_value(k := 1) u, [1, 2]::int[2] a, '\\xFF'::blob x, '{\"a\":1}'::json j, 5::bignum g",
  'select sales from sales',
  'select id from sales order by amount desc offset 1 rows fetch first 2 rows only',
  'select id from sales order by all desc limit 50%',
  'select n: id + 1 from s: sales',
];

test.each(HARMLESS)("gives DuckDB's answer: %s", async (sql) => {
  const project = oneTask({ sql, output: 'o.csv' });
  await project.apply();
  const expected = project.path('expected.csv');
  await bareDuckDb(`${SALES_TABLE}; create table answer as ${sql}\n; copy answer to ${sqlText(expected)}`);
  const lines = (name) => {
    const [header, ...rows] = project.read(name).split('\n');
    return [header, ...(/order by [^()]*$/.test(sql) ? rows : rows.sort())];
  };
  expect(lines('o.csv')).toEqual(lines('expected.csv'));
});

test.each([
  ['select 1; select 2', 'sql-forbidden'],
  ['create table x as select 1', 'sql-forbidden'],
  ["copy sales to 'x.csv'", 'sql-forbidden'],
  ["attach 'x.db'", 'sql-forbidden'],
  ['set threads = 1', 'sql-forbidden'],
  ['pragma version', 'sql-forbidden'],
  ['install httpfs', 'sql-forbidden'],
  ['explain select 1', 'sql-forbidden'],
  ['describe sales', 'sql-forbidden'],
  ['from (summarize sales)', 'sql-forbidden'],
  ['show tables', 'sql-forbidden'],
  ["from 'other.csv'", 'unknown-table'],
  ['from other.csv', 'sql-forbidden'],
  ['with "other.csv" as (from "other.csv") from "other.csv"', 'unknown-table'],
  ['with recursive "other.csv" as (from "other.csv" union all select 1) from "other.csv"', 'unknown-table'],
  ['with a as (from "other.csv"), "other.csv" as (select 1) from a', 'unknown-table'],
  ['from (with "other.csv" as (select 1) select 1), "other.csv"', 'unknown-table'],
  ["from READ_CSV('sales.csv')", 'sql-forbidden'],
  ["select (select content from read_text('other.csv'))", 'sql-forbidden'],
  ["from sales order by (select count(*) from glob('*'))", 'sql-forbidden'],
  ["from range((select count(*) from read_blob('other.csv')))", 'sql-forbidden'],
  ["from query('select 1')", 'sql-forbidden'],
  ["from query_table('sales')", 'sql-forbidden'],
  ['from duckdb_settings()', 'sql-forbidden'],
  ['from duckdb_tables', 'unknown-table'],
  ['from information_schema.tables', 'sql-forbidden'],
  ["select current_setting('threads')", 'sql-forbidden'],
  ["select ('threads').current_setting()", 'sql-forbidden'],
  ['select current_schema', 'sql-forbidden'],
  ['select pg_get_viewdef(1)', 'sql-forbidden'],
  ["select json_serialize_plan('select 1')", 'sql-forbidden'],
  ["select getvariable('x')", 'sql-forbidden'],
  ['select main."RANDOM"()', 'sql-forbidden'],
  ['select list_transform([1], lambda x: uuid())', 'sql-forbidden'],
  ['select sum(id) filter (where random() > 0) over () from sales', 'sql-forbidden'],
  ['select system.main.now()', 'sql-forbidden'],
  ['from sales using sample 2', 'sql-forbidden'],
  ['from sales tablesample 50%', 'sql-forbidden'],
  ['from __forge_probe', 'sql-forbidden'],
  ['pivot sales on region using sum(amount)', 'sql-forbidden'],
  ['select ?', 'unknown-param'],
  ['select $1', 'unknown-param'],
  ['select {{params.x}}', 'template-in-sql'],
  ["select '{{ params.x }}'", 'template-in-sql'],
  ['-- nothing', 'sql-syntax'],
])('refuses %s', async (sql, code) => {
  const project = oneTask({ sql }).write({ 'other.csv': 'x\n1\n' });
  expect((await project.refused()).map((diagnostic) => diagnostic.code)).toEqual([code]);
});

test('every clock function reads --as-of, in UTC', async () => {
  const sql = `select now() a, current_timestamp b, current_date c, today() d, localtimestamp e, localtime f, current_time::varchar g,
    ago(interval 1 day) h, age(timestamp '2024-02-27')::varchar i, transaction_timestamp() j`;
  const project = oneTask({ sql });
  await project.forge('apply --as-of 2024-03-01T01:30:00+02:00', 0, { TZ: 'Asia/Tokyo' });
  const instant = '2024-02-29T23:30:00Z';
  expect(project.values('o.json')).toEqual([
    [
      instant,
      instant,
      '2024-02-29',
      '2024-02-29',
      '2024-02-29T23:30:00',
      '23:30:00',
      '23:30:00+00',
      '2024-02-28T23:30:00Z',
      '2 days',
      instant,
    ],
  ]);
});

test('an order that the query has or implies is kept', async () => {
  const order = async (sql) => (await rowsOf({ sql }, { t0: 'v\n3\n1\n4\n2\n' })).map((row) => row.v).join('');
  expect(await order('from t0 where v < 4')).toBe('312');
  expect(await order('with a as (from t0) from a, (select 1) where v in (from t0 where v > 1) order by v')).toBe('234');
  expect(await order('from t0 where v in (select v from t0 where v > 1)')).toBe('342');
  expect(await order('select v, (select max(v) from t0) from t0')).toBe('3142');
  expect(await order('from (from t0 order by v desc) where v > 1')).toBe('432');
  expect(await order('(from t0 order by v desc)')).toBe('4321');
  expect(await order('select v, row_number() over () from t0')).toBe('3142');
  expect(await order('select max(v) v from t0 union all select min(v) from t0')).toBe('41');
  expect(await order('select distinct v from t0')).toBe('1234');
});

test('behind the guard, DuckDB reaches only the files that it was given, and cannot be unlocked', async () => {
  const project = new Project({ 'sales.csv': SALES, 'other.csv': SALES });
  const database = await Database.open({ files: [project.path('sales.csv')], folders: [] });
  const session = await database.connect();
  const count = (name) => session.rows(`select count(*)::int from read_csv(${sqlText(project.path(name))})`);
  expect(await count('sales.csv')).toEqual([[4]]);
  await expect(count('other.csv')).rejects.toThrow(/disabled/);
  await expect(session.rows(`copy (select 1) to ${sqlText(project.path('new.csv'))}`)).rejects.toThrow(/disabled/);
  await expect(session.rows('set enable_external_access = true')).rejects.toThrow(/locked/);
  session.close();
  database.close();
});
