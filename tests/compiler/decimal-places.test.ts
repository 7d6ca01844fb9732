// Where DuckDB would drop a decimal's places to fit 38 digits, the value is kept or the task fails.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { diff, lock } from '../../runtime/index.js';
import { bareDuckDb } from '../support/duckdb.js';
import { Project, underlined } from '../support/project.js';
import { seeded } from '../support/random-pipelines.js';

const base = (whole) =>
  `select 19::decimal(${whole},0) as w, 19.01::decimal(${whole},2) as s, 0.125::decimal(9,3) as f, 19.4 as g, 1 as k, 0.5::double as d`;
const WIDE = { sql: base(38) };
const plain = (text) => text?.replace(/(\.\d*?)0+\b/g, '$1').replace(/\.(?!\d)/g, '');

/** Each query's rows in forge on 38 digits, and in bare DuckDB on 20, where nothing is rounded. */
async function both(queries) {
  const asText = (sql) => `select columns(*)::text from (${sql}\n)`;
  const tasks = queries.flatMap((sql, at) => [
    [`q${at}`, { sql }],
    [`t${at}`, { sql: asText(`from q${at}`), output: `${at}.json` }],
  ]);
  const project = new Project().spec({ tasks: { t: WIDE, ...Object.fromEntries(tasks) } });
  await project.apply();
  const rows = (all) => all.map((row) => row.map(plain).join('|')).sort();
  for (const [at, sql] of queries.entries()) {
    const narrow = await bareDuckDb(
      `create table t as ${base(20)}; ${asText(sql.replaceAll('sum(', 'max(').replaceAll('(38,0)', '(20,0)'))}`,
    );
    expect(rows(project.values(`${at}.json`)), sql).toEqual(rows(narrow));
  }
  return project;
}

test('every place is kept, in each construct that gives values one type', async () => {
  const project = await both([
    'select sum(s) as x from t union all select 0.125 order by x',
    'select k, w, s from t union select k, g, f from t',
    'select sum(s) from t union all select f from t union all select 0.00001',
    'select f as x from t union all select w from t',
    'select * from (select k, w from t) except select 1, 19.4',
    'select w from t intersect select g from t',
    'select w as x, k from t union all by name select k, f as x from t',
    'with u as (select w from t union all (select f from t order by 1 limit 1)) select w * 2 from u',
    'with a as (from t) select [w] as l from a union all select [f] from a',
    'select coalesce(nullif(s, s), 0.125), ifnull(nullif(w, w), f), coalesce(nullif(w, w), 0.25::decimal(9,2)) from t',
    'select case when k > 9 then s when k > 8 then w else case k when 1 then 0.004 else w end end from t',
    'select if(k > 9, s, f), greatest(s, 99.875), least(w, s, f) from t',
    'select [w, f], array_value(s, f), list_concat([w], [f]), [[w], [f]], map([1, 2], [w, f]) from t',
    'select list_append([w], f), coalesce(coalesce(k, 7) // 2 + nullif(w, w), coalesce(f, 0.0001)) from t',
    'select coalesce(coalesce(coalesce(coalesce(f, 0.0001), s), s), w), coalesce(w + coalesce(k, 7) // 2, coalesce(f, g)) from t',
    'select coalesce(nullif(w, w), f) + d from t',
    'select w in (select g from t), t.w not in (select 19.4), g in (select sum(w) from t) from t',
    'from (values (1, 1::decimal(38,0)), (2, 0.45)) v(k, x)',
    'select least(w, f) as x, count(*) from t group by least(w, f)',
    'select least(s, f) as x from t union all select s from t',
    "select 'é' as e, least(w, f) /* a comment */ from t -- and another",
  ]);
  expect(await project.types('q0')).toEqual({ x: 'decimal(38,3)' });
  expect(Object.keys(await project.types('q2'))).toEqual(['sum(s)']);
});

test('generated expressions give what they give on narrower types', async () => {
  const { tree } = fc.letrec((tie) => {
    const of = (count, print) => fc.tuple(...Array(count).fill(tie('tree'))).map(print);
    return {
      tree: fc.oneof(
        { maxDepth: 3 },
        fc.constantFrom('w', 's', 'f', 'g', 'k', '0.0001', 'nullif(w, w)', '(select sum(s) from t)'),
        of(2, (all) => `coalesce(${all})`),
        of(3, (all) => `least(${all})`),
        of(2, (all) => `[${all}][2]`),
        of(2, ([a, b]) => `(${a} + ${b})`),
        of(2, ([a, b]) => `case when k = 2 then ${a} else ${b} end`),
      ),
    };
  });
  const { seed, numRuns } = seeded(25);
  const pairs = fc.sample(fc.tuple(tree, tree), { seed, numRuns });
  await both(pairs.map(([a, b]) => `select ${a} as x from t union all select ${b} from t`));
});

test('a cast that was asked for rounds, and a type that loses nothing stays', async () => {
  const sql =
    'select f::decimal(38,1) as a, cast(0.45 as decimal(38,0)) as b, coalesce(w, 0.0) as c, coalesce(s, g) as d, lag(w, 1, f) over () from t';
  const project = new Project().spec({ tasks: { t: WIDE, q: { sql, output: 'o.json' } } });
  await project.apply();
  expect(project.values('o.json')).toEqual([[0.1, 0, 19, 19.01, 0.125]]);
  expect(await project.types('q')).toMatchObject({ c: 'decimal(38,0)', d: 'decimal(38,2)' });
});

test('a value that needs all 38 digits fails rather than rounds its neighbour', async () => {
  const sql = `select ${'9'.repeat(38)}::decimal(38,0) as x union all select 0.5`;
  const { diagnostics } = await new Project().spec({ tasks: { t: { sql } } }).apply({}, 1);
  expect(diagnostics).toMatchObject([{ code: 'query-failed' }]);
});

test.for([
  'select x from (select w as x from t) full join (select f as x from t) using (x)',
  'select {a: w} as x from t union all select {a: f} from t',
  'unpivot (select w, f from t) on w, f',
])('what cannot be rewritten is refused, with the fix: %s', async (sql) => {
  const [problem] = await new Project().spec({ tasks: { t: WIDE, q: { sql } } }).refused();
  expect(problem).toMatchObject({ code: 'type-mismatch', help: expect.stringContaining('decimal(38,3)') });
  expect(sql).toContain(underlined(problem));
});

test('ops, assertions and diff --data keep the places too', async () => {
  const tasks = {
    t: WIDE,
    wide: { sql: 'select w as x from t' },
    fine: { sql: 'select g as x from t' },
    united: { from: 'wide', ops: [{ union: ['fine'] }], output: 'united.json' },
    joined: {
      from: 'wide',
      ops: [{ join: { with: 'fine', on: 'x', how: 'full' } }, { sort: 'x' }],
      output: 'joined.json',
    },
    derived: { from: 't', ops: [{ derive: { x: 'least(w, f)' } }, { select: 'x' }], output: 'derived.json' },
    checked: { from: 'wide', assert: [{ equals: 'fine', severity: 'warn' }, { each: 'greatest(x, 19.4) = 19.4' }] },
  };
  const project = new Project().spec({ tasks });
  expect((await project.apply()).task.checked.assertions.map(({ status }) => status)).toEqual(['warned', 'passed']);
  expect(['united', 'joined', 'derived'].map((name) => project.values(`${name}.json`).flat())).toEqual([
    [19, 19.4],
    [19, 19.4],
    [0.125],
  ]);
  await lock({ cwd: project.dir });
  project.spec({ tasks: { ...tasks, wide: tasks.fine } });
  expect((await diff({ cwd: project.dir, data: true })).data).toContainEqual(
    expect.objectContaining({ task: 'wide', added: 1, removed: 1 }),
  );
});
