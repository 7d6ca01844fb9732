// SQL that DuckDB runs on its own INTEGER columns runs on forge's 64-bit ones.
import { expect, test } from 'vitest';
import { bareDuckDb } from '../support/duckdb.js';
import { oneTask, rowsOf, underlined } from '../support/project.js';

const TABLES = { s: 'day,n,x\n2024-01-30,2,10.145\n2024-02-28,1,5.27\n' };
const BARE = "(values (date '2024-01-30', 2, 10.145::double), (date '2024-02-28', 1, 5.27)) s(day, n, x)";

test('every call that takes only INTEGER takes an integer column', async () => {
  const expressions = [
    'day + n',
    'n + day',
    'day - n * 2 + n - 1',
    '(n + 1) * 2 + day',
    'day + -n',
    "length('é') + /* ünï */ s.day + (((n)))",
    'day + case when n > 1 then n else 0 end',
    'case n when 1 then n else 7 end + day',
    'case day + n when day then 1 when day + 2 then 2 end',
    'day + n::bigint',
    'day + cast(x as bigint)',
    'day + (select max(n) from s)',
    'day + sum(n) over (order by day rows between unbounded preceding and current row)',
    'day + row_number() over w',
    'day + [n, 3][1]',
    'day + {a: n}.a',
    'day + n between day and day + n',
    '[day + i for i in [n, n + 1]]',
    'list_transform([n], lambda i: day + i)',
    'round(x, n) + round(x, n - 1)',
    'round(n * 1000, -n)',
    'x.round(n)',
    'trunc(x, n)',
    'round_even(x, n) + roundbankers(x, n)',
    'date_add(day, interval 1 day)::text || date_add(day, n)',
    "lpad('a', n, '-') || rpad('a', n + 1, '-')",
    'chr(64 + n)',
    '(64 + n).chr()',
    'factorial(n) + (n!)',
    "regexp_extract('ab', '(a)(b)', length('a'))",
    "set_bit('0000'::bit << n, n, n - 1)",
    'make_date(n)',
  ];
  const select = (list) =>
    `select ${list.map((each) => `(${each})::text`).join(', ')} from s window w as (order by day)`;
  // Some of these are BIGINT or HUGEINT whatever the table has, so bare DuckDB needs a cast too.
  const narrow = expressions.map((each) =>
    each.replace(/length\('.'\)|n::bigint|cast\(x as bigint\)|sum\(n\) over \(.*\)|row_number\(\) over w/, '($&)::int'),
  );
  const expected = await bareDuckDb(`with s as (from ${BARE}) ${select(narrow)} order by day`);
  const rows = await rowsOf({ sql: `${select(expressions)} order by day` }, TABLES);
  expect(rows.map(Object.values)).toEqual(expected);
});

test('a cast call still matches its GROUP BY, and its twin over other types is left alone', async () => {
  const sql = `select day + n as due, (select day + n from (select 0.5 as day, 0.25 as n)) as other
    from s group by DAY + n having day + n > date '2024-02-01'`;
  expect(await rowsOf({ sql }, TABLES)).toEqual([{ due: '2024-02-29', other: 0.75 }]);
});

test('ops, assertions and parameters take them too', async () => {
  const task = {
    from: 's',
    ops: [{ filter: 'round(x, n) > 6' }, { derive: { due: 'day + n + $days' } }, { select: ['due', 'day', 'n'] }],
    assert: [{ each: 'due - n > day' }],
  };
  expect(await rowsOf(task, TABLES, { params: { days: { default: 1 } } })).toEqual([
    { due: '2024-02-02', day: '2024-01-30', n: 2 },
  ]);
});

test('a value beyond 32 bits fails the task', async () => {
  const { diagnostics } = await oneTask({ sql: 'select day + (n + 4294967296) from s' }, TABLES).apply({}, 1);
  expect(diagnostics).toMatchObject([{ code: 'query-failed', message: expect.stringContaining('4294967298') }]);
});

test.each([
  ['day + x', '+(date, double)'],
  ['day + n, round(day, n)', 'round(date, integer)'],
  ['round_even(x, x), round_even(x, n)', 'round(double, double)'],
  ['round_even(x, n), round_even(x, x)', 'round(double, double)'],
  ['day + n, nope', 'no column "nope"'],
])('%s is still an error, in the types as written', async (items, message) => {
  const [first] = await oneTask({ sql: `select ${items} from s` }, TABLES).refused();
  expect(first.message).toContain(message);
});

test.each([
  { sql: 'select n from s where s.rowid = 0' },
  { from: 's', ops: [{ derive: { at: 'rowid' } }] },
  { from: 's', assert: [{ each: 'rowid >= 0' }] },
])('rowid is refused before anything runs: %j', async (task) => {
  const [first] = await oneTask(task, TABLES).refused();
  expect([first.message, underlined(first)]).toEqual(['sources and tasks have no rowid', 'rowid']);
});

test('a column may be named rowid', async () => {
  expect(await rowsOf({ sql: 'select rowid from s' }, { s: 'rowid\n7\n' })).toEqual([{ rowid: 7 }]);
});
