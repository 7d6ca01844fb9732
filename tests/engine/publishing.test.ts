import { chmodSync, lstatSync, mkdirSync, statSync, symlinkSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { ENDLESS, Project } from '../support/project.js';

const GOOD = { sql: 'select 1 as v', output: ['a.csv', 'new/b.csv'] };
const withOld = (tasks, rest = {}) =>
  new Project({ 'a.csv': 'old' }).spec({ tasks: { good: GOOD, ...tasks }, ...rest });
const statuses = ({ tasks }) => tasks.map(({ name, status }) => `${name} ${status}`);

function expectUntouched(project) {
  expect(project.read('a.csv')).toBe('old');
  expect(project.list()).toEqual(['.forge', 'a.csv', 'pipeline.yaml']);
}

const FAILING = {
  bad: { sql: "select error('boom') from good" },
  after: { from: 'bad' },
  other: { sql: 'select 2 from good' },
};

test('a failure stops the run and publishes nothing', async () => {
  const project = withOld(FAILING);
  expect(statuses(await project.apply({ jobs: 1 }, 1))).toEqual([
    'good ran',
    'bad failed',
    'after skipped',
    'other skipped',
  ]);
  expectUntouched(project);
});

test('--keep-going runs the rest, and still publishes nothing', async () => {
  const project = withOld(FAILING);
  expect(statuses(await project.apply({ jobs: 1, keepGoing: true }, 1))).toEqual([
    'good ran',
    'bad failed',
    'after skipped',
    'other ran',
  ]);
  expectUntouched(project);
});

test('a failed query is not retried', async () => {
  expect((await withOld({ bad: { ...FAILING.bad, retries: 3 } }).apply({}, 1)).task.bad.attempts).toBe(1);
});

test('an output that cannot be put in place undoes the others', async () => {
  const project = withOld({ last: { from: 'good', output: 'z.csv' } });
  const onEvent = ({ type, task }) => type === 'task-finished' && task === 'last' && mkdirSync(project.path('z.csv'));
  expect((await project.apply({ onEvent }, 1)).diagnostics).toMatchObject([
    { code: 'write-failed', message: expect.stringContaining('z.csv') },
  ]);
  project.remove('z.csv');
  expectUntouched(project);
});

test('an output keeps its mode, and a link to it stays a link', async () => {
  const project = new Project({ 'real.csv': 'old' }).spec({ tasks: { good: GOOD } });
  chmodSync(project.path('real.csv'), 0o640);
  symlinkSync('real.csv', project.path('a.csv'));
  await project.apply();
  expect([
    project.read('real.csv'),
    statSync(project.path('real.csv')).mode & 0o777,
    lstatSync(project.path('a.csv')).isSymbolicLink(),
  ]).toEqual(['v\n1\n', 0o640, true]);
});

test("a task's timeout fails it", async () => {
  const project = withOld({ slow: { sql: ENDLESS, timeout: '200ms' } });
  expect((await project.apply({}, 1)).diagnostics).toMatchObject([{ code: 'task-timeout', task: 'slow' }]);
  expectUntouched(project);
});

test("the run's timeout exits 4", async () => {
  const project = withOld({ slow: { sql: ENDLESS } }, { budget: { timeout: '1s' } });
  expect((await project.forge('apply', 4)).err).toMatch(/budget of 1s/);
  expectUntouched(project);
});

test.each([
  ['SIGINT', 130],
  ['SIGTERM', 143],
  ['SIGKILL', null],
])('%s leaves the old outputs', async (signal, exit) => {
  const project = withOld({ slow: { sql: ENDLESS, needs: 'good' } });
  const { child, done } = project.start('apply --json');
  await vi.waitUntil(() => project.traces()[0]?.some(({ type, task }) => type === 'task-started' && task === 'slow'), {
    timeout: 60_000,
  });
  child.kill(signal);
  const { code, out } = await done;
  expect(code).toBe(exit);
  if (exit) expect(JSON.parse(out).status).toBe('interrupted');
  expectUntouched(project);
  expect((await project.spec({ tasks: { good: GOOD } }).forge('apply')).err).toMatch(/good +cached/);
});

test('independent tasks run side by side, within --jobs', async () => {
  const project = new Project().spec({
    tasks: { t: { for_each: [1, 2, 3, 4, 5, 6], sql: 'select sum(range / $item) from range(99999)' } },
  });
  for (const jobs of [1, 3]) {
    let [running, most] = [0, 0];
    const onEvent = ({ type }) => {
      running += { 'task-started': 1, 'task-finished': -1 }[type] ?? 0;
      most = Math.max(most, running);
    };
    await project.apply({ jobs, force: true, onEvent });
    expect(most).toBe(jobs);
  }
});

test('--select takes names with what they need, and name+ what depends on them', async () => {
  const tasks = {
    a: { sql: 'select 1' },
    b: { from: 'a' },
    side: { sql: 'select 2' },
    c: { from: 'b', needs: 'side' },
    lost: { from: 'gone' },
  };
  const project = new Project().spec({ sources: { gone: 'gone.csv' }, tasks });
  const picked = async (...select) => (await project.apply({ select })).tasks.map(({ name }) => name).join();
  expect([await picked('b'), await picked('b+'), await picked('A', 'side')]).toEqual(['a,b', 'a,b,side,c', 'a,side']);
  expect(await project.refused({ select: ['sied'] })).toMatchObject([
    { code: 'unknown-table', help: 'did you mean "side"?' },
  ]);
});
