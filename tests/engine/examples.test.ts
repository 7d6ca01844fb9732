import { expect, test } from 'vitest';
import { test as runExamples } from '../../runtime/index.js';
import { Project, SALES } from '../support/project.js';

async function outcome(example, exit = 0, ops = []) {
  const project = new Project({ 'sales.csv': SALES }).spec({
    params: { least: { type: 'integer' } },
    sources: { sales: 'sales.csv' },
    tasks: {
      big: { sql: 'from sales where amount >= $least' },
      t: {
        from: 'big',
        ops: [{ group_by: { by: 'region', compute: { mean: 'avg(amount)', day: 'current_date' } } }, ...ops],
        examples: example,
        output: 'o.csv',
      },
    },
  });
  const report = await runExamples({ cwd: project.dir });
  expect([report.exit_code, project.has('o.csv')], JSON.stringify(report.diagnostics)).toEqual([exit, false]);
  return report;
}

const big = [
  { region: 'b', amount: 1 },
  { region: 'a', amount: 1 },
  { region: 'a', amount: 0 },
  { region: 'a', amount: 0 },
];

test('only the columns named count, floats are close, and order is free', async () => {
  const { examples } = await outcome({
    name: 'means',
    given: { big },
    expect: [
      { region: 'b', mean: 1 },
      { region: 'a', mean: 0.3333333333 },
    ],
  });
  expect(examples).toEqual([{ task: 't', name: 'means', status: 'passed' }]);
});

test('order counts where the task sorts', async () => {
  const { diagnostics } = await outcome({ given: { big }, expect: [{ region: 'a' }, { region: 'b' }] }, 1, [
    { sort: 'mean desc' },
  ]);
  expect(diagnostics[0].message).toMatch(/another order/);
});

test('rows given further upstream flow through the tasks between, with parameters and a clock', async () => {
  await outcome({
    given: { sales: big },
    params: { least: 1 },
    as_of: '2020-05-06',
    expect: [
      { mean: 1, day: '2020-05-06' },
      { mean: 1, day: '2020-05-06' },
    ],
  });
  expect((await outcome({ given: { sales: big }, expect: [] }, 2)).diagnostics).toMatchObject([
    { code: 'missing-param' },
  ]);
});

test('a table that is not given is empty', async () => {
  await outcome({ expect: [] });
});

test('a failure shows the rows that differ, duplicates counted', async () => {
  const { diagnostics } = await outcome({ given: { big }, expect: [{ region: 'b' }, { region: 'b' }] }, 1);
  expect(diagnostics).toMatchObject([
    {
      code: 'example-failed',
      sample: {
        rows: [
          ['expected', 'b'],
          ['got', 'a'],
        ],
      },
    },
  ]);
  await outcome({ given: { big }, expect: [] }, 1);
  await outcome({ given: { big }, expect: [{ mean: 'one' }, { mean: 0.33 }] }, 1);
});

test.each([
  [{ given: { big: [{ amuont: 1 }] }, expect: [] }, 'unknown-column'],
  [{ given: { big: [{ amount: 1.5 }] }, expect: [] }, 'type-mismatch'],
  [{ given: { t: [] }, expect: [] }, 'unknown-table'],
  [{ expect: [{ maen: 1 }] }, 'unknown-column'],
  [{ params: { most: 1 }, expect: [] }, 'unknown-param'],
])('%j is %s', async (example, code) => {
  expect((await outcome(example, 2)).diagnostics).toMatchObject([{ code }]);
});
