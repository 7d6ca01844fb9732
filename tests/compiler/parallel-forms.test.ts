import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bareDuckDb, sqlText } from '../support/duckdb.js';
import { optimizedQueries } from '../support/jobs.js';
import { oneTask, Project, rowsOf } from '../support/project.js';
import { seeded } from '../support/random-pipelines.js';

const LOG = 'id,g,seen,x,note\n4,1,9,0.5,d\n2,1,9,1.5,b\n3,1,5,2.5,c\n1,2,5,4.5,a\n';

/** Runs each query as a task. Gives its rows, and how each attempt went. */
async function run(queries) {
  const attempts = optimizedQueries();
  const tasks = queries.map((sql, index) => `  q${index}: ${JSON.stringify({ sql, output: `q${index}.json` })}`);
  const project = new Project({ 'log.csv': LOG }).spec(`sources: { log: log.csv }\ntasks:\n${tasks.join('\n')}`);
  await project.apply();
  return queries.map((sql, index) => ({
    sql,
    rows: project.values(`q${index}.json`),
    attempts: attempts
      .filter(({ line }) => line === index + 3)
      .map(({ failed, oneThread }) => (failed ? 'failed' : oneThread ? 'one thread' : 'parallel')),
  }));
}

test('windows without ties and sums of doubles run in parallel at once, with the rows of bare DuckDB', async () => {
  const queries = [
    'select id, lag(note) over w, lead(note) over w from log window w as (partition by g order by id)',
    'select id, row_number() over (order by id desc) as n from log qualify n <= 2',
    'select id, sum(x) over (w rows 1 preceding), avg(x) filter (id > 1) over w from log window w as (order by id)',
    'select g, sum(x) as total, total / sum(sum(x)) over (), lag(total) over (order by g) from log group by g',
    'select g, arg_max(note, id), min_by(id, x), any_value(g * 2), string_agg(note order by id desc) from log group by g',
    "select g, string_agg(distinct note, '+' order by note), first(x order by id) filter (id > 2) from log group by g",
    'with all_rows as (from log) select distinct g, x from all_rows',
    'select a.g, sum(a.x * b.x), min(a.x), median(b.x), sum(a.id)::int from log a join log b using (seen) group by 1',
    "select id, nth_value(note, 2) over (order by id -- it's unique\n rows between 1 preceding and 1 following) from log",
    'select id, last_value(note) over (order by "rows" range unbounded preceding) from (select *, id as rows from log)',
  ];
  const project = new Project({ 'log.csv': LOG });
  for (const { sql, rows, attempts } of await run(queries)) {
    const bare = `with log as (from read_csv(${sqlText(project.path('log.csv'))}, hive_partitioning = false))`;
    const expected = await bareDuckDb(`${bare} select columns(*)::text from (from (${sql}) order by all)`);
    const spelt = (table) => table.map((row) => Object.values(row).map((cell) => Number(cell ?? 'null') || cell));
    expect([spelt(rows), attempts], sql).toEqual([spelt(expected), ['parallel']]);
  }
});

test('a tie in a window is broken by the columns that its SELECT reads, and still in parallel', async () => {
  const results = await run([
    'select * from log qualify row_number() over (partition by g order by seen desc) = 1',
    'select x, note from log qualify row_number() over (partition by g order by seen desc) = 1',
    'select note, lag(note) over (partition by g order by seen) from log',
    'select seen + g as k, row_number() over (order by count(*)) from log group by 1',
    'select note from log qualify note < $$c$$ and row_number() over (partition by g, seen) = 1',
    'select g * 0, seen, note from log qualify row_number() over (partition by seen) = 1 or x < 0',
  ]);
  expect(results.map(({ rows }) => rows.join(' '))).toEqual([
    '1,2,5,4.5,a 2,1,9,1.5,b',
    '0.5,d 4.5,a',
    'a, b,c c, d,b',
    '6,1 7,2 10,3',
    'a b',
    '0,5,c 0,9,b',
  ]);
  expect(results.map(({ attempts }) => attempts.at(-1))).toEqual(Array(6).fill('parallel'));
  expect(results[5].attempts).toEqual(['failed', 'parallel']);
});

test('ties under an inner LIMIT or a DISTINCT ON are broken by the columns, as are intervals that are equal', async () => {
  const results = await run([
    'with top as (select g, seen, sum(x) as x from log group by all order by seen limit 1) from top join log using (g, seen)',
    'select max(note) from (select x, note from log order by seen desc limit 1)',
    'select count(*), max(id) from (select distinct on (seen) * from log order by seen, g desc)',
    'select distinct on (g) g, -x from log order by g, seen desc',
    "select id % 1 as k, if(id % 2 = 0, interval '1 day', interval '24 hours') from log order by k limit 3",
  ]);
  expect(results.map(({ rows }) => rows.join(' '))).toEqual([
    '1,5,2.5,3,2.5,c',
    'd',
    '2,2',
    '1,-1.5 2,-4.5',
    '0,24:00:00 0,24:00:00 0,1 day',
  ]);
  expect(results.map(({ attempts }) => attempts.join())).toEqual(Array(5).fill('parallel'));
});

test('a correlated DISTINCT ON is left as it is written', async () => {
  const [{ rows }] = await run(['select id, (select distinct on (g) seen order by g, id) from log order by id']);
  expect(rows.join(' ')).toBe('1,5 2,9 3,5 4,9');
});

test('sorted aggregates see tied rows in one order', async () => {
  const [{ rows, attempts }] = await run([
    'select string_agg(note order by seen), string_agg(id order by seen), last(x order by seen) from log',
  ]);
  expect([rows, attempts]).toEqual([[['a,c,b,d', '1,3,2,4', 0.5]], ['parallel']]);
});

test('what only the order of rows can settle falls back to one thread', async () => {
  const results = await run([
    'select sum(x * 1e300) from log',
    'select sum(x * 1e-300) > 0 from log',
    'select max(-x * 0) from log',
    'select arg_max(note, seen) from log',
    'select any_value(note) from log',
    'select id, last_value(note) over (order by seen) from log where id = 1 or id = 3',
  ]);
  expect(results.map(({ attempts }) => attempts.join())).toEqual(Array(6).fill('failed,one thread'));
  expect(results.slice(0, 2).map(({ rows }) => rows)).toEqual([
    [[0.5e300 + 1.5 * 1e300 + 2.5 * 1e300 + 4.5 * 1e300]],
    [[true]],
  ]);
});

test('a sum of doubles is exact, and the sum of one value is that value', async () => {
  const values = fc.sample(fc.double({ noNaN: true, min: -1e15, max: 1e15 }), seeded(300));
  values.push(
    ...fc.sample(fc.integer({ min: -40, max: 40 }), seeded(700)).map((power, at) => Math.sin(at) * 2 ** power),
  );
  const table = `i,x\n${values.map((value, index) => `${index},${value.toExponential()}`).join('\n')}\n`;
  const sql = `select count(*) filter (total <> x or mean <> x) as changed, (select sum(0.1::double) from range(10)) as tenths
    from (select any_value(x) as x, sum(x) as total, avg(x) as mean from t group by i)`;
  const project = new Project({ 't.csv': table });
  await project
    .spec({ sources: { t: { path: 't.csv', columns: { x: 'double' } } }, tasks: { q: { sql, output: 'o.json' } } })
    .apply();
  expect(project.json('o.json')).toEqual([{ changed: 0, tenths: 1 }]);
});

test('queries, ops and assertions agree on a sum', async () => {
  const assert = [{ each: 'total = (select sum(x) from tenths)' }];
  const tables = { tenths: `x\n${'0.1\n'.repeat(10)}` };
  const ops = [{ group_by: { compute: { total: 'sum(x)' } } }];
  for (const task of [{ sql: 'select sum(x) as total from tenths' }, { from: 'tenths', ops }])
    expect(await rowsOf({ ...task, assert }, tables)).toEqual([{ total: 1 }]);
});

test('a rewritten query keeps the names of its columns, and the line of its error', async () => {
  expect(await rowsOf({ sql: 'select to_json(s)::text as j from (select sum(x) from log) s' }, { log: LOG })).toEqual([
    { j: '{"sum(x)":9.0}' },
  ]);
  expect(await rowsOf({ sql: 'select sum(x) from log' }, { log: LOG })).toEqual([{ 'sum(x)': 9 }]);
  const project = oneTask({}, { log: LOG });
  project.spec(
    'sources: { log: log.csv }\ntasks:\n  t:\n    sql: |\n      select sum(x),\n      sum(note::double)\n      from log\n',
  );
  expect((await project.apply({}, 1)).diagnostics).toMatchObject([{ code: 'query-failed', line: 6 }]);
});
