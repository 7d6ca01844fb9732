import { symlinkSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { oneTask, Project, SALES } from '../support/project.js';

const LIMIT = { from: 'sales', ops: [{ limit: 1 }] };
const codes = (diagnostics) => diagnostics.map(({ code }) => code);

test('ops are allowlisted', async () => {
  expect(await oneTask(LIMIT, undefined, { policy: { ops: 'filter' } }).refused()).toMatchObject([
    { code: 'policy-denied', message: expect.stringContaining('limit') },
  ]);
  expect(codes(await oneTask(LIMIT, undefined, { policy: { ops: ['limit', 'fitler'] } }).refused())).toEqual([
    'invalid-value',
  ]);
  await oneTask(LIMIT, undefined, { policy: { ops: ['limit'], sql: false } }).apply();
});

test.each([
  [{ sql: 'select 1' }],
  [{ from: 'sales', assert: { sql: 'from t limit 0' } }],
  [{ from: 'sales', ops: { filter: 'id in (select 1)' } }],
])('sql: false refuses %j', async (task) => {
  expect(codes(await oneTask(task, undefined, { policy: { sql: false } }).refused())).toEqual(['policy-denied']);
});

describe("an organisation's policy", () => {
  test('can only be narrowed, also after a run that it did not govern', async () => {
    const project = oneTask(LIMIT, undefined, { policy: { ops: ['limit'] } }).write({ '../org.yaml': 'ops: [filter]' });
    await project.forge('apply');
    expect((await project.forge('apply --policy ../org.yaml', 2)).err).toMatch(
      /organisation's policy \(..\/org.yaml\) does not allow the op limit/,
    );
    await project.forge('validate', 2, { FORGE_POLICY: '../org.yaml' });
    project.write({ '../org.yaml': 'policy: { ops: [filter, limit] }' });
    await project.forge('apply --policy ../org.yaml');
  });

  test('bounds the paths', async () => {
    const project = new Project({ '../shared/s.csv': SALES, '../org.yaml': 'sql: true' });
    project.spec({ policy: { paths: '..' }, sources: { s: '../shared/s.csv' }, tasks: { t: { from: 's' } } });
    expect(codes(await project.refused({ policy: '../org.yaml' }))).toEqual(['policy-denied']);
    await project.write({ '../org.yaml': 'paths: shared' }).apply({ policy: '../org.yaml' });
  });

  test('must exist and be sound', async () => {
    const project = oneTask(LIMIT).write({ 'org.yaml': 'opps: []' });
    expect(await project.refused({ policy: 'org.yaml' })).toMatchObject([{ code: 'unknown-key', file: 'org.yaml' }]);
    expect(codes(await project.refused({ policy: 'gone.yaml' }))).toEqual(['unreadable-file']);
  });
});

describe('paths', () => {
  function withLinks() {
    const project = new Project({
      'sales.csv': SALES,
      '../outside/s.csv': SALES,
      '../outside/q.sql': 'select 1',
      'in/a.csv': SALES,
    });
    symlinkSync('../outside', project.path('link'));
    symlinkSync('../../outside/s.csv', project.path('in/b.csv'));
    symlinkSync('../outside/new.csv', project.path('dangling.csv'));
    symlinkSync('sales.csv', project.path('alias.csv'));
    return project;
  }

  test.each([
    ['../outside/s.csv', { from: 's' }],
    ['../outside/*.csv', { from: 's' }],
    ['link/s.csv', { from: 's' }],
    ['in/*.csv', { from: 's' }],
    ['sales.csv', { sql: { file: 'link/q.sql' } }],
    ['sales.csv', { from: 's', output: '../outside/o.csv' }],
    ['sales.csv', { from: 's', output: 'link/deep/o.csv' }],
    ['sales.csv', { from: 's', output: 'dangling.csv' }],
  ])('%s with %j leaves the project, unless the policy allows it', async (s, t) => {
    const project = withLinks().spec({ sources: { s }, tasks: { t } });
    expect(codes(await project.refused())).toEqual(['path-outside']);
    expect(project.list('../outside')).toEqual(['q.sql', 's.csv']);
    await project.spec({ policy: { paths: '../outside' }, sources: { s }, tasks: { t } }).apply();
  });

  test('a link made after a run is noticed', async () => {
    const project = withLinks().spec({ sources: { s: 'sales.csv' }, tasks: { t: { from: 's', output: 'out/o.csv' } } });
    await project.apply();
    project.remove('out');
    symlinkSync('../outside', project.path('out'));
    expect(codes(await project.refused())).toEqual(['path-outside']);
  });

  test.each([
    ['sales.csv', ['./in/../sales.csv']],
    ['sales.csv', ['alias.csv']],
    ['sale*.csv', ['sales_new.csv']],
    ['sales.csv', [{ path: 'pipeline.yaml', format: 'csv' }]],
    ['sales.csv', ['.forge/o.csv']],
    ['sales.csv', ['.git/o.csv']],
    ['sales.csv', [{ path: 'in', format: 'csv' }]],
    ['sales.csv', ['o.csv', './o.csv']],
    ['sales.csv', ['o.csv', 'o.csv/p.csv']],
  ])('reading %s, the outputs %j conflict', async (s, output) => {
    const project = withLinks().spec({ sources: { s }, tasks: { t: { from: 's', output } } });
    expect(codes(await project.refused())).toEqual(['output-conflict']);
    expect(project.read('sales.csv')).toBe(SALES);
  });

  test('an output may not overwrite the source of a task that is not selected', async () => {
    const project = withLinks().spec({
      sources: { s: 'sales.csv' },
      tasks: { a: { from: 's' }, b: { sql: 'select 1', output: 'sales.csv' } },
    });
    expect(codes(await project.refused({ select: ['b'] }))).toEqual(['output-conflict']);
  });
});
