import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { bareDuckDb, sqlText } from '../support/duckdb.js';
import { Project } from '../support/project.js';

const ROWS = 600_000;

const QUERIES = {
  float_sums: 'select k, sum(v), avg(v), stddev(v) from wide group by k',
  whole_sum: 'select sum(case when id < 300000 then 0.1::double else v end) from wide',
  sum_of_sums: 'select sum(s) from (select k, sum(v) s from wide group by k)',
  unordered:
    "select k, first(id), last(id), arg_max(id, tie), mode(tie), md5(string_agg(id, '')), any_value(v) from wide group by k",
  distinct_list: 'select tie, md5(list(distinct k)::text) from wide group by tie',
  joined_sum: 'select a.tie, sum(a.v * b.v) from wide a join (from wide where id < 9000) b using (k) group by 1',
  open_groups: 'select k, count(*) from wide group by k',
  open_limit: 'select k from wide group by k limit 7',
  ties: 'select id, tie from wide order by tie',
  top_ties: 'select id, tie from wide order by tie limit 9',
  inner_ties: 'select id from (from wide order by tie) limit 9',
  numbered: 'select id, row_number() over (partition by tie order by k) from wide',
  distinct_on: 'select distinct on (k) k, id from wide',
  signed_zero: 'select round(v / 1e9 * (id % 2 - 0.5))::text from wide group by round(v / 1e9 * (id % 2 - 0.5))',
  sampled: 'select id from wide using sample 1% (system, 3)',
};

const OPS = {
  grouped: [{ group_by: { by: 'k', compute: { s: 'sum(v)', f: 'first(id)' } } }],
  sorted: [{ sort: 'tie desc' }, { select: 'id' }],
  scaled: [
    { normalize: { column: 'v', method: 'zscore' } },
    { rolling: { column: 'v', window: 5, agg: 'mean', into: 'r', by: 'tie' } },
    { limit: 5000 },
  ],
  deduplicated: [{ deduplicate: { by: 'k', keep: 'last' } }],
  profiled: ['profile'],
};

async function bigProject(tasks) {
  const project = new Project();
  const rows = `select i id, hash(i) % 5000 k, hash(i + 1) % 7 tie, (hash(i + 2) % 1000003) / 997 v from range(${ROWS}) t(i)`;
  await bareDuckDb(`copy (${rows}) to ${sqlText(project.path('big.csv'))}`);
  const withOutputs = Object.entries(tasks).map(([name, task]) => [name, { ...task, output: `out/${name}.csv` }]);
  return project.spec({
    sources: { big: 'big.csv' },
    tasks: { wide: { sql: 'from big where id % 11 > 0' }, ...Object.fromEntries(withOutputs) },
  });
}

const digests = (project) =>
  Object.fromEntries(
    project.list('out').map((name) => [
      name,
      createHash('sha1')
        .update(project.read(`out/${name}`))
        .digest('hex'),
    ]),
  );

test('results are the same bytes on any number of cores, in any zone and locale', async () => {
  const project = await bigProject({
    ...Object.fromEntries(Object.entries(QUERIES).map(([name, sql]) => [name, { sql }])),
    ...Object.fromEntries(Object.entries(OPS).map(([name, ops]) => [name, { from: 'wide', ops }])),
  });
  await project.forge('apply --jobs 1');
  const first = digests(project);
  for (const [jobs, env] of [
    [2, { TZ: 'Asia/Kolkata', LC_ALL: 'tr_TR.UTF-8' }],
    [8, {}],
  ]) {
    project.remove('.forge');
    project.remove('out');
    await project.forge(`apply --jobs ${jobs}`, 0, env);
    expect(digests(project)).toEqual(first);
  }
});

test('scans, filters and order-keeping ops keep the order of a large file', async () => {
  const longList = Array.from({ length: 100 }, (_, index) => index);
  const scans = {
    long_list: { sql: `select id from wide where tie + 0 in (${longList})` },
    long_list_op: { from: 'wide', ops: [{ filter: `tie + 0 in (${longList})` }, { select: 'id' }] },
    listed: { sql: 'select id from wide where tie + 0 in (0, 1, 2, 3, 4, 5, 6, 7, 8)' },
    through_cte: { sql: 'with a as (from wide), b as materialized (from a) select id from b' },
    with_subquery: { sql: 'select id from wide where k in (select k from big)' },
    appended: { sql: 'select id from wide where id < 250000 union all select id from wide where id >= 250000' },
    joined: { from: 'wide', ops: [{ join: { with: 'big', on: 'id', how: 'semi' } }, { select: 'id' }] },
    windowed: {
      from: 'wide',
      ops: [
        { derive: { n: 'count(*) over (partition by k)' } },
        { cast: { id: 'text' } },
        { filter: 'n > 0' },
        { select: 'id' },
      ],
    },
    nested_op: { from: 'wide', ops: [{ filter: '[tie, k] is distinct from [3, -1]' }, { select: 'id' }] },
    listed_op: { from: 'wide', ops: [{ filter: 'tie + 0 in (0, 1, 2, 3, 4, 5, 6, 7, 8)' }, { select: 'id' }] },
  };
  const project = await bigProject(scans);
  await project.forge('apply --jobs 4');
  const expected = `id\n${Array.from({ length: ROWS }, (_, id) => id)
    .filter((id) => id % 11 > 0)
    .join('\n')}\n`;
  expect(Object.keys(scans).filter((name) => project.read(`out/${name}.csv`) !== expected)).toEqual([]);
});
