import { expect, test } from 'vitest';
import { oneTask, Project, SALES, underlined } from '../support/project.js';

const TABLES = {
  sales: 'id,region,amount,day\n1,eu,10,2024-01-01\n2,us,-5,2024-01-03\n3,eu,7,\n4,,,2024-01-02\n5,,1,2024-01-02\n',
  regions: 'code\neu\n\n',
  twice: 'code\neu\neu\n\n',
};
const check = (assert, from = 'sales') => oneTask({ from, assert }, TABLES, { params: { top: { default: 9 } } });
const asOf = '2024-01-05';

test.each([
  [{ columns: ['ID', 'day'] }],
  [{ columns: { id: 'integer', day: 'date', region: 'varchar' } }],
  [{ rows: 5 }],
  [{ rows: { min: 5, max: 5 } }],
  [{ not_null: 'id' }],
  [{ non_negative: ['id'] }],
  [{ unique: ['region', 'amount'] }],
  [{ in_set: { column: 'region', values: ['eu', 'us'] } }],
  [{ range: { column: 'amount', min: -5, max: 10 } }],
  [{ range: { column: 'day', max: '2024-01-03' } }],
  [{ matches: { column: 'region', pattern: 'u' } }],
  [{ null_rate: { column: 'region', max: 0.4 } }],
  [{ references: { column: 'id', to: 't.id' } }],
  [{ fresh: { column: 'day', within: '2d' } }],
  [{ each: 'amount <> 0' }],
  [{ each: 't.id < current_date - day + 9' }],
  [{ sql: 'from t anti join sales using (id);' }],
  [{ equals: 'sales' }],
])('%j holds', async (assertion) => {
  const { task } = await check([assertion]).apply({ asOf });
  expect(task.t.assertions).toMatchObject([{ kind: Object.keys(assertion)[0], status: 'passed', failing_rows: 0 }]);
});

test.each([
  [{ columns: ['regoin'] }, 0, /no column "regoin" \(there is "region"\)/],
  [{ columns: { amount: 'double' } }, 0, /is integer, not double/],
  [{ rows: 7 }, 2, /count is 5, and must be 7/],
  [{ rows: { max: 4 } }, 1, /at most 4/],
  [{ not_null: ['region', 'day'] }, 3, /3 rows fail/],
  [{ non_negative: ['id', 'amount'] }, 1, /1 row fails/],
  [{ unique: 'region' }, 2, /unique region/],
  [{ in_set: { column: 'region', values: ['us', null] } }, 2, /in_set region/],
  [{ range: { column: 'amount', min: 1.5 } }, 2, /from 1.5/],
  [{ range: { column: 'amount', max: '$top' } }, 1, /to \$top/],
  [{ matches: { column: 'region', pattern: "^e'?u$" } }, 1, /matches/],
  [{ null_rate: { column: 'region', max: 0.39 } }, 2, /2 of 5 rows are null/],
  [{ references: { column: 'region', to: 'regions.code' } }, 1, /regions.code/],
  [{ fresh: { column: 'day', within: '47h' } }, 5, /newest value is 2024-01-03/],
  [{ each: 'amount > 1' }, 2, /each amount > 1/],
  [{ each: 'count(*) over (partition by day) = 1' }, 2, /each/],
  [{ each: 'region::int > 0' }, 0, /could not be evaluated/],
  [{ sql: 'select id from this where id > 2' }, 3, /3 rows/],
  [{ equals: 'regions' }, 0, /regions has no "id"/],
])('%j fails on %i rows', async (assertion, count, message) => {
  const project = check([assertion]);
  const { task, diagnostics } = await project.apply({ asOf }, 1);
  expect(task.t).toMatchObject({ status: 'failed', assertions: [{ status: 'failed', failing_rows: count }] });
  expect(diagnostics).toMatchObject([{ code: 'assertion-failed', message: expect.stringMatching(message) }]);
  expect(underlined(diagnostics[0])).toBe(`"${Object.keys(assertion)[0]}"`);
  expect(project.has('o.json')).toBe(false);
});

test('equals counts duplicates, and shows which side has the row', async () => {
  const { diagnostics } = await check([{ equals: 'twice' }], 'regions').apply({}, 1);
  expect(diagnostics[0].sample).toEqual({ columns: ['only in', 'code'], rows: [['twice', 'eu']] });
});

test('all are evaluated, each with its first failing rows', async () => {
  const { task, diagnostics } = await check([{ each: 'region::int > 0' }, { not_null: 'region' }, { rows: 5 }]).apply(
    {},
    1,
  );
  expect(task.t.assertions.map(({ status }) => status)).toEqual(['failed', 'failed', 'passed']);
  expect(diagnostics[1].sample.rows).toEqual([
    ['4', null, null, '2024-01-02'],
    ['5', null, '1', '2024-01-02'],
  ]);
});

test('a warning publishes, and is repeated from the cache', async () => {
  const project = check([{ unique: 'region', severity: 'warn', name: 'one per region' }]);
  for (const status of ['ran', 'cached']) {
    const { task, diagnostics } = await project.apply();
    expect(task.t).toMatchObject({
      status,
      assertions: [{ name: 'one per region', status: 'warned', failing_rows: 2 }],
    });
    expect(diagnostics).toMatchObject([{ severity: 'warning' }]);
  }
  expect(project.has('o.json')).toBe(true);
});

test('NaN is in no range, and an empty table is not fresh', async () => {
  const assert = [{ non_negative: 'v' }, { range: { column: 'v', min: 0 } }];
  const tasks = {
    nan: { sql: "select 'nan'::double as v", assert },
    none: { sql: 'select current_date as d limit 0', assert: { fresh: { column: 'd', within: '1d' } } },
  };
  const { tasks: reports } = await new Project().spec({ tasks }).apply({ keepGoing: true }, 1);
  expect(reports.flatMap(({ assertions }) => assertions.map(({ status }) => status))).toEqual([
    'failed',
    'failed',
    'failed',
  ]);
});

test('a verdict is not reused once what it rests on has changed', async () => {
  const project = check([
    { references: { column: 'region', to: 'regions.code' } },
    { fresh: { column: 'day', within: '2d' } },
    { each: 'id < $top' },
  ]);
  project.write({ 'regions.csv': 'code\neu\nus\n' });
  await project.apply({ asOf });
  const failing = async (options) =>
    (await project.apply({ asOf, ...options }, 1)).task.t.assertions
      .filter(({ status }) => status === 'failed')
      .map(({ kind }) => kind);
  expect(await failing({ asOf: '2024-01-06' })).toEqual(['fresh']);
  expect(await failing({ params: { top: 2 } })).toEqual(['each']);
  project.write({ 'regions.csv': 'code\neu\n' });
  expect(await failing()).toEqual(['references']);
});

test.each([
  [{ unique: 'regoin' }, 'unknown-column'],
  [{ non_negative: 'region' }, 'type-mismatch'],
  [{ in_set: { column: 'id', values: ['x'] } }, 'type-mismatch'],
  [{ matches: { column: 'region', pattern: '(' } }, 'invalid-value'],
  [{ references: { column: 'id', to: 'sales' } }, 'invalid-value'],
  [{ references: { column: 'id', to: 'sales.region' } }, 'type-mismatch'],
  [{ references: { column: 'id', to: 'sale.id' } }, 'unknown-table'],
  [{ fresh: { column: 'id', within: '2d' } }, 'type-mismatch'],
  [{ rows: { min: 2, max: 1 } }, 'invalid-value'],
  [{ each: 'random() < 2' }, 'sql-forbidden'],
  [{ sql: "from read_text('sales.csv')" }, 'sql-forbidden'],
  [{ severity: 'warn' }, 'missing-key'],
])('%j is refused as %s', async (assertion, code) => {
  expect(await oneTask({ from: 'sales', assert: [assertion] }, { sales: SALES }).refused()).toMatchObject([{ code }]);
});
