import { expect, onTestFinished, test, vi } from 'vitest';
import { clean } from '../../runtime/index.js';
import { Project } from '../support/project.js';

const task = (output, rest = {}) => ({ sql: 'select 1 as n', output, ...rest });

/** Applies the spec, and gives what the run says is no longer made. */
async function orphans(project, spec, options = {}, exit = 0) {
  project.write({ [options.spec ?? 'pipeline.yaml']: JSON.stringify(spec) });
  const { diagnostics } = await project.apply(options, exit);
  return diagnostics
    .filter(({ code }) => code === 'output-orphaned')
    .map(({ message }) => /makes (.*), which/.exec(message)[1]);
}

test('a removed task, a removed item and a changed path are named until they are deleted, or for a week', async () => {
  const project = new Project();
  const each = (for_each) => task('{{item}}.csv', { for_each });
  await orphans(project, { tasks: { gone: task('gone.csv'), moved: task('old.csv'), each: each(['eu', 'us']) } });
  await clean({ cwd: project.dir, all: true });
  const spec = { tasks: { moved: task('new.csv'), each: each(['eu']) } };
  expect(await orphans(project, spec, { dryRun: true })).toEqual(['gone.csv', 'old.csv', 'us.csv']);
  expect(await orphans(project, spec)).toEqual(['gone.csv', 'old.csv', 'us.csv']);
  project.remove('old.csv');
  expect(await orphans(project, spec)).toEqual(['gone.csv', 'us.csv']);
  vi.setSystemTime(Date.now() + 8 * 24 * 60 * 60 * 1000);
  onTestFinished(() => void vi.useRealTimers());
  expect(await orphans(project, spec)).toEqual([]);
  expect([project.has('gone.csv'), project.has('us.csv')]).toEqual([true, true]);
});

test('a selection, a failed run and a renamed task raise no alarm, and lose no record', async () => {
  const project = new Project();
  const [a, b] = [task('a.csv'), task('b.csv')];
  await orphans(project, { tasks: { a, b } });
  expect(await orphans(project, { tasks: { a, b } }, { select: ['a'] })).toEqual([]);
  expect(await orphans(project, { tasks: { a, c: task('./b.csv') } }, { select: ['a'] })).toEqual([]);
  expect(await orphans(project, { tasks: { a: task('never.csv', { assert: [{ rows: 5 }] }) } }, {}, 1)).toEqual([]);
  expect(await orphans(project, { tasks: { a } })).toEqual(['b.csv']);
});

test("another value of a parameter raises no alarm, and a changed path names every value's file", async () => {
  const project = new Project();
  const spec = (name, output) => ({ params: { day: { type: 'text' } }, tasks: { [name]: task(output) } });
  const on = (day) => ({ params: { day } });
  await orphans(project, spec('a', '{{params.day}}.csv'), on('mon'));
  expect(await orphans(project, spec('a', '{{params.day}}.csv'), on('tue'))).toEqual([]);
  expect(await orphans(project, spec('b', '{{ params.day }}.csv'), on('wed'))).toEqual([]);
  expect((await orphans(project, spec('b', 'x-{{params.day}}.csv'), on('wed'))).sort()).toEqual([
    'mon.csv',
    'tue.csv',
    'wed.csv',
  ]);
});

test('a file that a neighbour publishes, or that is now a source, is not named', async () => {
  const project = new Project();
  const a = task('a.csv');
  await orphans(project, { tasks: { a, b: task('b.csv'), c: task('c.csv') } });
  expect(await orphans(project, { tasks: { b: task('b.csv') } }, { spec: 'other.yaml' })).toEqual([]);
  expect(await orphans(project, { sources: { c: 'c.csv' }, tasks: { a } })).toEqual([]);
  expect(await orphans(project, { tasks: { b: task('b2.csv') } }, { spec: 'other.yaml' })).toEqual(['b.csv']);
});

test.each([
  ['book.xlsx', 'sheet'],
  ['shop.duckdb', 'table'],
])('a part of %s is named while the file has it', async (file, kind) => {
  const project = new Project();
  await orphans(project, { tasks: { a: task(file) } });
  const spec = { tasks: { b: task('b.csv') } };
  expect(await orphans(project, spec)).toEqual([`the ${kind} a of ${file}`]);
  project.remove(file);
  await orphans(project, { tasks: { other: task(file) } }, { spec: 'other.yaml' });
  expect(await orphans(project, spec)).toEqual([]);
});
