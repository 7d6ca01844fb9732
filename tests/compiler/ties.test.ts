import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { escapeGlob } from '../../runtime/sql/quote.js';
import { bareDuckDb, sqlText } from '../support/duckdb.js';
import { Project, rowsOf } from '../support/project.js';

const withOutputs = (bodies, ending) =>
  Object.fromEntries(bodies.map((body, index) => [`q${index}`, { ...body, output: `q${index}.${ending}` }]));

test('ties fall alike whatever the format, the row groups and the number of cores', async () => {
  const project = new Project();
  const to = (file) => `to ${sqlText(project.path(file))}`;
  await bareDuckDb(`attach ${sqlText(project.path('t.duckdb'))} as file; use file;
    create table t as select i id, (hash(i) % 5000)::bigint k, i * 31 % 7 tie, hash(i + 2) % 1000003 / 997 v from range(130000) t(i);
    copy t ${to('t.csv')}; copy t ${to('t.parquet')} (row_group_size 2048);
    copy (from t limit 777) ${to('part-1.parquet')}; copy (from t offset 777) ${to('part-2.parquet')}`);
  const queries = [
    'select id from (from t order by tie limit 10)',
    'select id, v from (from t order by tie desc limit 300 offset 20)',
    'select id from (from t order by tie, k % 9 limit 101)',
    'select id from (from t order by tie limit 6000)',
    'select id from t where {a: tie, b: k % 2} is distinct from {a: 3, b: 1}',
    'select distinct id // 3000 from t order by v',
    'select distinct on (k) k, id from t',
    'select id from t qualify row_number() over (partition by k order by tie) = 1',
    'select k, list(id order by tie)::text, arg_min(id, tie), min_by(id, tie, 2)::text, mode(tie) from t group by k',
    'select a.id, b.id from t a join (from t where tie = 1) b using (k) limit 5000',
    'select a.id, b.id from (from t where id < 900) a asof join t b on a.k = b.k and a.tie >= b.tie',
    'select a.tie, sum(a.v * b.v) from t a join (from t where id < 3000) b using (k) group by 1',
    'select id from t using sample 100 rows (reservoir, 3)',
  ];
  const rolling = { rolling: { column: 'v', window: 20, agg: 'mean', into: 'r', by: 'k', min_periods: 1 } };
  const bodies = [...queries.map((sql) => ({ sql })), { from: 't', ops: [rolling, { select: 'r' }] }];
  const tasks = withOutputs(bodies, 'csv');
  const results = [];
  for (const [path, jobs] of Object.entries({ 't.csv': 1, 't.parquet': 8, 'part-*.parquet': 2, 't.duckdb': 4 })) {
    await project.spec({ sources: { t: { path, columns: { v: 'double' } } }, tasks }).apply({ jobs, force: true });
    const digestOf = (name) => createHash('sha1').update(project.read(name)).digest('hex');
    results.push(Object.values(tasks).map(({ sql, output }) => `${sql}: ${digestOf(output)}`));
    expect(results.at(-1), path).toEqual(results[0]);
  }
});

test('where nothing ties, the rows and their order are those of bare DuckDB, down to the sign of a zero', async () => {
  const project = new Project();
  const rows = `from (values (3, -0.2, 'a', 5), (2, -0.2, 'b', 4), (1, 0, 'c', 9), (4, 2.5, 'a', 1)) t(k, x, s, "limit")`;
  const table = `create table t as select *, round(x::double) as v ${rows}`;
  await bareDuckDb(`${table}; copy t to ${sqlText(project.path('t.parquet'))} (dictionary_size_limit 0)`);
  const queries = [
    'select s, k from t order by *',
    'select s, k from t order by columns(*) desc',
    'select k, v from t order by k',
    'select k, v from t order by k desc limit 3',
    'select k, v from t order by all limit 3',
    'select k, -v as v, v, -v from t order by k',
    'select k, [v], {a: v}, map {k: v} from t order by k',
    'select k, min(v) from t group by all order by k',
    'select k, v from t group by all order by k',
    'select distinct on (s) k, v from t order by s, k',
    'select k, v from t union select k + 10, v from t order by k desc limit 6',
    'select a.k, b.* from t a join t b using (k) order by a.k',
    'select k, (select v from t u where u.k = t.k) as found from t order by k',
    'select unnest({a: k, b: v}) from t order by k desc',
    'from t order by t.limit limit 50%',
    'from t order by k offset 1 rows fetch first 2 rows only',
    '(from t order by k desc)',
    'select k, (select max(a.k) from t a join t b using (k)) from (from t order by k desc)',
    'select k from (from t order by k desc) where k in (select a.k from t a join t b using (k))',
  ];
  const grouped = 'select k, min(v), [min(v)] from t group by k';
  const bodies = [...queries, grouped].map((sql) => ({ sql }));
  await project.spec({ sources: { t: 't.parquet' }, tasks: withOutputs(bodies, 'parquet') }).apply();
  const asText = (sql) => bareDuckDb(`${table}; select columns(*)::text from (${sql})`);
  for (const [index, sql] of [...queries, `${grouped} order by k`].entries()) {
    const file = sqlText(escapeGlob(project.path(`q${index}.parquet`)));
    expect(await asText(`from read_parquet(${file}, hive_partitioning = false)`), sql).toEqual(await asText(sql));
  }
});

test('ties are broken by floats too, left to right, and 0.0 comes before -0.0', async () => {
  const tasks = withOutputs(
    [
      'select g, round(x) as v from t order by g',
      'select g, round(x) from t order by g limit 9',
      'select g, round(x) as v from t union all select 2, 7 where false order by g',
    ].map((sql) => ({ sql })),
    'csv',
  );
  const project = new Project({ 't.csv': 'g,x\n1,2.2\n1,-0.2\n1,0.2\n1,-1.2\n' });
  await project.spec({ sources: { t: { path: 't.csv', columns: { x: 'double' } } }, tasks }).apply();
  for (const { output } of Object.values(tasks))
    expect(project.read(output).split('\n').slice(1, -1)).toEqual(['1,-1.0', '1,0.0', '1,-0.0', '1,2.0']);
});

test('a loaded table holds every row and column that its query needs', async () => {
  const project = new Project();
  const table = `create table t as select i - 20 as id, date '1969-12-20' + i::int as day, timestamp '1969-12-31' + to_hours(i) as seen,
    ['', 'a', 'it''s', 'A', null][1 + i % 5] as s, {x: i, y: -i} as r from range(40) t(i)`;
  await bareDuckDb(`${table}; copy t to ${sqlText(project.path('t.parquet'))}`);
  const queries = [
    ...['id between -3 and 4', 'id < 9007199254740993', "day < '1969-12-25'", "day < 'infinity'", 'r.y < -30'],
    ...["seen >= '1969-12-31 20:00'", "s = 'it''s'", "s = ''", "s collate nocase = 'a'", 'id > 3 or s is null'],
  ].map((condition) => `select id, row_number() over (order by id desc) as n from t where ${condition}`);
  queries.push(
    'from (select id, row_number() over (order by id) as n from t) where id > 10',
    'select a.id, lag(b.s) over (order by a.id) from t a left join t b on a.id = -b.id and b.id > 5 where a.id < 0',
    'with w as (from t) select id, ntile(2) over (order by id) from w where id < 0 and id not in (select -id from w where id > 9)',
    'select row_number() over (order by 1), (select max(day) from t) from t where id = 3',
  );
  const bodies = queries.map((sql) => ({ sql }));
  await project.spec({ sources: { t: 't.parquet' }, tasks: withOutputs(bodies, 'parquet') }).apply();
  for (const [index, sql] of queries.entries()) {
    const file = sqlText(escapeGlob(project.path(`q${index}.parquet`)));
    const rows = await bareDuckDb(`from read_parquet(${file}, hive_partitioning = false)`);
    expect(rows, sql).toEqual(await bareDuckDb(`${table}; from (${sql}) order by all`));
  }
});

test('a LIMIT is tried on the start of its tables, and still finds rows that only their end gives', async () => {
  const project = new Project();
  await bareDuckDb(
    `copy (select i as id, 109999 - i as other from range(110000) t(i)) to ${sqlText(project.path('t.parquet'))}`,
  );
  const bodies = [
    'select a.id + b.id from t a join t b on a.id = b.other limit 3',
    'select a.id + b.id from t a join t b on a.id = b.other and a.other % 50000 = 0 limit 3',
    'select a.id + b.id from t a left join t b on a.id = b.other limit 3',
    'select a.id from t a anti join t b on a.id = b.other limit 3',
  ].map((sql) => ({ sql }));
  await project.spec({ sources: { t: 't.parquet' }, tasks: withOutputs(bodies, 'json') }).apply();
  const three = '109999,109999,109999';
  expect(bodies.map((_, index) => project.values(`q${index}.json`).join())).toEqual([three, three, three, '']);
});

test('the arms of a union arrive in order, though they wait for the same CTE or join', async () => {
  const arms = (from, operator = 'union all') =>
    `(from ${from} where i % 3 = 1 ${operator} from ${from} where i % 3 = 2)`;
  const joined = { join: { with: 'few', on: 'i', how: 'left' } };
  const bodies = [
    { sql: `with w as (from t) select first(i) from ${arms('w')} group by i % 1` },
    { sql: `with w as (from t) select first(i) from ${arms('w', 'union')} group by i % 1` },
    { sql: `select first(i) from ${arms('t')} join few using (i) group by i % 1` },
    { sql: `select first(i) from ${arms('t')} where i + 0 in (1, 2, 4, 5, 7, 8, 10) group by i % 1` },
    { from: 't', ops: [{ filter: 'i > 0' }, { union: 'few' }, joined, { limit: 1 }] },
  ];
  // Left to DuckDB, the second arm comes first in one run of five or more.
  const tasks = withOutputs(Array(12).fill(bodies).flat(), 'json');
  const numbers = (count) => `i\n${Array.from({ length: count }, (_, i) => i).join('\n')}\n`;
  const project = new Project({ 't.csv': numbers(700), 'few.csv': numbers(50) });
  await project.spec({ sources: { t: 't.csv', few: 'few.csv' }, tasks }).apply();
  expect(Object.values(tasks).filter(({ output }) => project.values(output).join() !== '1')).toEqual([]);
});

test('the first row of a window is found also where a null key comes before it', async () => {
  const sql =
    'select id, g, note from (from log order by id limit 100%) qualify row_number() over (partition by g order by seen desc) = 1';
  expect(await rowsOf({ sql }, { log: 'id,g,seen,note\n1,1,,a\n2,1,9,b\n3,1,5,c\n' })).toEqual([
    { id: 2, g: 1, note: 'b' },
  ]);
});
