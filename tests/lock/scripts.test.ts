import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { lock, validate } from '../../runtime/index.js';
import { Project } from '../support/project.js';

const CODE = '#!/bin/sh\necho 1\n';
const FILES = Object.fromEntries(
  [
    ...['scripts/fit-params.cjs', 'scripts/a.py', 'scripts/b.py', 'models/a/fit.py', 'models/b/fit.py', 'other/c.py'],
    ...['tools/helper', 'bin/tool', 'env/bin/tool', 'env/pyvenv.cfg', 'data/a.csv', 'reports/a.md', 'reports/b.md'],
  ].map((path) => [path, CODE]),
);

async function locked(task) {
  const policy = { commands: task.run?.slice(0, 1) ?? [] };
  const params = { kind: { default: 'a' }, input: { default: 'data/a.csv' } };
  const project = new Project({ ...FILES, 'plain/a': 'print(1)' }).spec({ policy, params, tasks: { t: task } });
  expect((await lock({ cwd: project.dir })).diagnostics).toEqual([]);
  return project;
}

const command = (path, program = 'python3') => ({ run: [program, path], files: [path] });
const isStale = async (project, params = {}) =>
  (await validate({ cwd: project.dir, params })).diagnostics.some(({ code }) => code === 'lock-stale');

test.each([
  [command('scripts/fit-params.cjs'), ['scripts/fit-params.cjs']],
  [command('scripts/{{params.kind}}.py'), ['scripts/a.py', 'scripts/b.py']],
  [command('models/{{params.kind}}/'), ['models/a/fit.py', 'models/b/fit.py']],
  [command('models/{{params.kind}}/*.py'), ['models/a/fit.py', 'models/b/fit.py']],
  [command('plain/{{params.kind}}'), ['plain/a']],
  [command('tools'), ['tools/helper']],
  [{ run: ['bin/tool'] }, ['bin/tool']],
  [{ template: 'reports/{{params.kind}}.md', output: 'o.md' }, ['reports/a.md', 'reports/b.md']],
  [{ run: ['env/bin/tool'] }, []],
  [command('data/{{params.kind}}.csv'), []],
  [command('{{params.input}}'), []],
])('the lock of %j pins %j', async (task, pinned) => {
  const project = await locked(task);
  expect(Object.keys(parse(project.read('pipeline.lock')).tasks.t.plan.scripts ?? {})).toEqual(pinned);
  expect(await isStale(project)).toBe(false);
  project.write({ [pinned.at(-1) ?? 'data/a.csv']: `${CODE}echo 2\n` });
  expect(await isStale(project)).toBe(pinned.length > 0);
});

describe('the value of a parameter', () => {
  test('leaves the lock current while it chooses among the pinned scripts', async () => {
    const project = await locked(command('scripts/{{params.kind}}.py'));
    expect(await isStale(project, { kind: 'b' })).toBe(false);
    expect(await isStale(project, { kind: '../other/c' })).toBe(true);
  });

  test('cannot bring in code where the lock saw data', async () => {
    expect(await isStale(await locked(command('{{params.input}}')), { input: 'other/c.py' })).toBe(true);
  });
});
