// Benchmarks of chains of queries on millions of rows, against a script that makes a table in memory of each step.

import { strict as assert } from 'node:assert';
import { Folder, inTurn, ratio } from './measure.js';

/** A visitor's events may share their minute. `copies` repeats some events exactly. */
export const tablesOf = (rows) => {
  const events = `select i as id, (hash(i) % ${rows / 30})::int as visitor, (hash(i, 1) % 5000)::int as product,
    timestamp '2024-01-01' + to_minutes((hash(i, 2) % 20000)::int) as seen, (hash(i, 3) % 100000)::int / 100 as amount,
    ['paid', 'open', 'void'][1 + i % 3] as status, md5(i::text) as reference`;
  return {
    events: `${events} from range(${rows}) t(i)`,
    copies: `${events} from (select j % ${rows * 0.9} from range(${rows}) t(j)) t(i)`,
    visitors: `select i as visitor, 'name ' || i as name, 'r' || i % 12 as region from range(${rows / 30}) t(i)`,
    products: `select i as product, 'kind ' || i % 40 as kind from range(5000) t(i)`,
  };
};

const sessions = (order) => ({
  gaps: `select *, seen - lag(seen) over w as gap, lead(product) over w as next from events window w as (partition by visitor order by ${order})`,
  numbered: `select *, sum((gap is null or gap > interval 3 hours)::int) over (partition by visitor order by seen) as session from gaps`,
  sessions:
    'select visitor, session, count(*) as n, sum(amount) as spent, min(seen) as began from numbered group by all',
  last: 'select began::date as day, count(*) as sessions, max(n) as longest, round(sum(spent), 2) as spent from sessions group by all order by all',
});

/** The last query of each is published. One in a list has assertions, which the script does not check. */
export const SHAPES = {
  'Five steps with two windows and a star join': {
    staged: "select * replace (upper(status) as status), seen::date as day from events where status <> 'void'",
    latest: 'select * from staged qualify row_number() over (partition by id order by day desc) = 1',
    wide: 'select e.*, name, region, kind from latest e join visitors using (visitor) left join products using (product)',
    numbered: 'select *, row_number() over (partition by visitor order by day, id) as nth from wide',
    last: 'select region, kind, round(sum(amount), 2) as total, count(*) filter (nth = 1) as firsts from numbered group by all order by all',
  },
  'Sessions, by lag and a running sum': sessions('seen, id'),
  'Sessions, where the windows have ties': sessions('seen'),
  'Removing repeated rows with qualify': {
    once: 'select * from copies qualify row_number() over (partition by id order by seen desc) = 1',
    last: 'select status, count(*) as n, round(sum(amount), 2) as total from once group by all order by all',
  },
  'The first row of each of 5,000 groups': {
    last: 'select product, seen from events qualify row_number() over (partition by product order by seen) = 1 order by all',
  },
  'A running sum of doubles': {
    running:
      'select *, sum(amount) over (partition by visitor order by seen, id rows unbounded preceding) as so_far from events',
    last: 'select status, round(max(so_far), 2) as most from running group by all order by all',
  },
  'A star join that sums doubles': {
    last: 'select region, kind, round(sum(amount), 2) as total from events join visitors using (visitor) join products using (product) group by all order by all',
  },
  'A join with LIMIT 5': {
    few: 'select id, name from events join visitors using (visitor) limit 5',
    last: 'select count(name) as n from few',
  },
  'A diamond, with assertions on its steps': {
    clean: [
      'select * replace (amount * 1.25 as amount) from events where amount > 1',
      { unique: 'id' },
      { not_null: 'visitor' },
    ],
    paid: ["select * from clean join products using (product) where status = 'paid'", { non_negative: 'amount' }],
    spent: ['select visitor, sum(amount) as spent from clean group by all', { unique: 'visitor' }],
    last: 'select kind, round(max(amount / spent), 6) as share from paid join spent using (visitor) group by all order by all',
  },
  'Three steps whose every row is published': {
    staged: "select * from events where status <> 'void'",
    wide: 'select e.*, region from staged e join visitors using (visitor)',
    last: 'select *, row_number() over (partition by visitor order by seen, id) as nth from wide order by id',
  },
};

/** The pipeline, which writes own.csv, and the script, which writes other.csv. */
export function bothSides(steps) {
  const entries = Object.entries(steps).map(([name, step]) => [name, [step].flat()]);
  const names = Object.keys(tablesOf(0)).filter((name) => entries.some(([, [sql]]) => sql.includes(name)));
  const tasks = entries.map(([name, [sql, ...assert]]) => [
    name,
    { sql, assert, ...(name === 'last' && { output: 'own.csv' }) },
  ]);
  const script = [
    ...names.map((name) => `create view ${name} as from '${name}.parquet'`),
    ...entries.map(([name, [sql]]) =>
      name === 'last' ? `copy (${sql}) to 'other.csv'` : `create table ${name} as ${sql}`,
    ),
  ];
  const sources = Object.fromEntries(names.map((name) => [name, `${name}.parquet`]));
  return { pipeline: { sources, tasks: Object.fromEntries(tasks) }, script: script.join(';\n') };
}

function withTables(rows) {
  const folder = new Folder();
  for (const [name, sql] of Object.entries(tablesOf(rows))) folder.duckdb(`copy (${sql}) to '${name}.parquet'`);
  return folder;
}

const cold = (folder) => () => folder.remove('.forge', 'own.csv').forge('apply');

export const QUERY_CASES = {
  queries() {
    const folder = withTables(3e6);
    return Object.entries(SHAPES).map(([work, steps]) => {
      const { pipeline, script } = bothSides(steps);
      const times = inTurn([cold(folder.write({ 'pipeline.yaml': pipeline })), () => folder.duckdb(script)]);
      assert.ok(folder.read('own.csv') === folder.read('other.csv'), `the results differ: ${work}`);
      return ratio(`${work}, 3 million rows`, 'bare DuckDB, a table a step', times);
    });
  },

  'query-scale'() {
    const { pipeline } = bothSides(Object.values(SHAPES)[0]);
    const sides = [30e6, 3e6].map((rows) => cold(withTables(rows).write({ 'pipeline.yaml': pipeline })));
    return [ratio('Five steps on 30 million rows', '3 million', inTurn(sides, 1))];
  },
};
