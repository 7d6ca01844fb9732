import { expect, onTestFinished, test, vi } from 'vitest';
import { Project, SALES } from '../support/project.js';

const QUERIES = [
  'with sales as (from sales where id > 1) from sales',
  'with a as (from sales), sales as (select 0 as id) select a.id, sales.id as zero from a, sales',
  'with recursive sales as (select id from sales union select id + 4 from sales where id < 6) from sales',
  'from sales union all from sales where id > 2',
  'select main.sales.id from main.sales',
  'select sales from SALES',
  'select id, (select count(*) from sales other where other.amount < sales.amount) as below from sales',
];

async function outcomeWith(optimize) {
  vi.stubEnv('FORGE_OPTIMIZE', optimize);
  const assert = [
    { sql: 'from main.sales where id > 3', severity: 'warn' },
    { rows: { min: 1 } },
    { sql: 'with sales as (from sales where id > 9) from sales' },
  ];
  const tasks = QUERIES.map((sql, index) => [
    `t${index}`,
    { sql, output: `${index}.json`, assert: assert.slice(index) },
  ]);
  const project = new Project({ 'sales.csv': SALES });
  project.spec({ sources: { sales: 'sales.csv' }, tasks: Object.fromEntries(tasks) });
  const { diagnostics } = await project.apply();
  const outputs = QUERIES.map((_, index) => project.values(`${index}.json`));
  project.spec({ sources: { sales: 'sales.csv' }, tasks: { t: { sql: 'select 1,\n  region::int from sales' } } });
  return { outputs, diagnostics: [...diagnostics, ...(await project.apply({}, 1)).diagnostics] };
}

test('small tables mean the same as CTEs as they do as views, whatever a query names', async () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  const inline = await outcomeWith('large');
  expect(inline).toEqual(await outcomeWith('off'));
  expect(inline.outputs.map((rows) => rows.length)).toEqual([3, 4, 9, 6, 4, 4, 4]);
  expect(inline.diagnostics.map(({ code }) => code)).toEqual(['assertion-failed', 'query-failed']);
});
