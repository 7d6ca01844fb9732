// A pipeline at a git ref is read wholly from that ref.
import { symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { diff } from '../../runtime/index.js';
import { git } from '../support/git.js';
import { Project } from '../support/project.js';

function committed(files, tasks, prepare = () => {}) {
  const spec = JSON.stringify({ policy: { commands: ['node'] }, tasks });
  const project = new Project({ ...files, 'sub/pipeline.yaml': spec });
  prepare(project);
  git(project, 'init -b main', 'add -A', 'commit -m first');
  return { project, compare: () => diff({ cwd: project.path('sub'), against: 'main' }) };
}

test.for([{ sql: { file: 'q.sql' } }, { template: 'q.sql', output: 'o.md' }])(
  "today's file does not stand in for one that the ref lacks",
  async (task) => {
    const { project, compare } = committed({}, { t: task });
    project.write({ 'sub/q.sql': 'select 1 as n' });
    expect(await compare()).toMatchObject({ exit_code: 2, diagnostics: [{ message: 'main has no file q.sql' }] });
  },
);

test.for(['lib', 'lib/', 'lib/**', 'lib/*.js', '**/*.js'])(
  'the scripts under %s are those that the ref lists',
  async (files) => {
    const { project, compare } = committed(
      { 'sub/lib/kept.js': '1', 'sub/lib/gone.js': '2', 'sub/lib/rows.csv': 'n' },
      { t: { run: ['node', '-v'], files: [files] } },
    );
    expect(await compare()).toMatchObject({ exit_code: 0, changes: [] });
    project.remove('sub/lib/gone.js');
    const { changes } = await compare();
    expect(changes).toMatchObject([{ task: 't', change: 'changed' }]);
    expect(JSON.stringify(changes)).toContain('lib/gone.js');
  },
);

test('a link leads where it led at the ref', async () => {
  const files = { 'sub/one.sql': 'select 1 as n', 'sub/two.sql': 'select 2 as n' };
  const link = (project, to) => symlinkSync(to, project.path('sub/q.sql'));
  const { project, compare } = committed(files, { t: { sql: { file: 'q.sql' } } }, (made) => link(made, 'one.sql'));
  expect((await compare()).changes).toEqual([]);
  project.remove('sub/q.sql');
  link(project, 'two.sql');
  expect((await compare()).changes).toMatchObject([{ task: 't', breaking: true }]);
});

test("today's script does not give the ref's pivot its columns", async () => {
  const { project } = committed(
    { 'sub/s.js': "console.log('k\\na')" },
    {
      rows: { run: ['node', 's.js'], files: ['s.js'], stdout: 'csv', columns: { k: 'text' } },
      wide: { from: 'rows', ops: [{ one_hot: { column: 'k' } }] },
    },
  );
  project.write({ 'sub/s.js': "console.log('k\\nb')" });
  const { diagnostics } = await diff({ cwd: project.path('sub'), against: 'main', noSandbox: true });
  expect(diagnostics).toMatchObject([{ message: expect.stringContaining('a version of s.js that is not on disk') }]);
});
