import { appendFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { ignoreErrors } from '../../runtime/util/ignore-errors.js';
import { ENDLESS, oneTask, Project, REPOSITORY } from '../support/project.js';
import { needsSandbox } from '../support/system.js';

const OUTPUTS = ['a.csv', 'b.csv', 'new/c.csv'];
const publishing = (output) => ({ params: { v: { default: 1 } }, tasks: { t: { sql: 'select $v as v', output } } });
const started = (project) =>
  vi.waitFor(() => expect(JSON.stringify(project.traces())).toContain('task-started'), 20_000);

test.for(['kill', 'ENOSPC'])(
  '%s at any step of publishing leaves all outputs old or all new',
  { timeout: 240_000 },
  async (fault) => {
    const outcomes = new Set();
    for (let step = 1; ; step++) {
      const project = new Project({ 'a.csv': 'old', 'b.csv': 'old' }).spec(publishing(OUTPUTS));
      const contents = () => OUTPUTS.map((name) => project.has(name) && project.read(name));
      const preload = ['--require', join(REPOSITORY, 'tests/support/fault.cjs')];
      const { code, err } = await project.start('apply', { FAULT: `${fault} ${step}` }, preload).done;
      if (!err.includes('fault injected')) break;
      expect(err).not.toMatch(/internal|\n\s+at /);
      for (const content of contents()) expect([false, 'old', 'v\n1\n']).toContain(content);
      await project.types('t');
      const isNew = project.read('a.csv') !== 'old';
      outcomes.add(isNew);
      expect(contents(), `step ${step}`).toEqual(isNew ? OUTPUTS.map(() => 'v\n1\n') : ['old', 'old', false]);
      if (code !== null) expect([step, code], err).toEqual([step, isNew ? 0 : 1]);
      expect(
        [...project.list(), ...(isNew ? project.list('new') : [])].filter((name) => name.startsWith('.forge-')),
      ).toEqual([]);
      expect(project.has('new')).toBe(isNew);
      expect(JSON.parse((await project.forge('apply --json')).out).tasks[0].status).toBe('cached');
    }
    expect(outcomes.size).toBe(2);
  },
);

test('a run waits for another and says so, and a dead one does not block it', async () => {
  const project = oneTask({ sql: ENDLESS });
  const first = project.start('apply');
  await started(project);
  project.spec(publishing('a.csv'));
  const [second, third] = [project.start('apply'), project.start('apply')];
  for (const { seen } of [second, third])
    await vi.waitFor(() => expect(seen.err).toContain(`process ${first.child.pid}`), 20_000);
  third.child.kill('SIGINT');
  expect([(await third.done).code, project.has('a.csv')]).toEqual([130, false]);
  first.child.kill('SIGKILL');
  expect([(await second.done).code, project.read('a.csv')]).toEqual([0, 'v\n1\n']);
  expect([project.list('.forge/scratch-v1'), project.list('.forge/claims-v1')]).toEqual([[], []]);
});

test('runs that start together do the work once', async () => {
  const project = new Project().spec(publishing('a.csv'));
  const reports = await Promise.all([1, 2, 3, 4].map(() => project.forge('apply --json')));
  expect(reports.map(({ out }) => JSON.parse(out).tasks[0].status).sort()).toEqual([
    'cached',
    'cached',
    'cached',
    'ran',
  ]);
});

test('a torn trace and a torn journal are no obstacle', async () => {
  const project = new Project().spec(publishing('a.csv'));
  await project.apply();
  appendFileSync(project.path(`.forge/runs/${project.list('.forge/runs')[0]}`), '{"type": "ta');
  writeFileSync(project.path('.forge/publishing-v1.json'), '{"format": 1, "comm');
  expect((await project.apply()).task.t.status).toBe('cached');
});

test('the cache drops its oldest entries, and never those of the run', async () => {
  const project = new Project().spec(publishing('a.csv'));
  const status = async (v, size) =>
    JSON.parse((await project.forge(`apply --json -p v=${v}`, 0, { FORGE_CACHE_SIZE: size })).out).tasks[0].status;
  expect([await status(1, '1MB'), await status(2, '1MB'), await status(1, '1MB')]).toEqual(['ran', 'ran', 'cached']);
  expect([await status(3, '1kB'), await status(3, '1kB'), project.list('.forge/cache-v1/objects').length]).toEqual([
    'ran',
    'cached',
    1,
  ]);
  expect((await project.forge('apply', 2, { FORGE_CACHE_SIZE: 'lots' })).err).toContain('FORGE_CACHE_SIZE');
});

test('--memory holds a larger sort near its limit', async () => {
  const sql = 'select i, repeat(md5(i::text), 8) as note from range(3000000) t(i) order by hash(i)';
  const project = oneTask({ sql, output: [] }).write({
    'peak.cjs': "process.on('exit', () => console.log('peak', process.resourceUsage().maxRSS))",
  });
  const { code, out, err } = await project.start('apply --memory 600MB', {}, ['--require', './peak.cjs']).done;
  expect(code, err).toBe(0);
  expect(Number(out.match(/peak (\d+)/)[1]) * 1024).toBeLessThan(750e6);
  await project.forge('apply --memory 1', 2);
});

test.for(['SIGINT', 'SIGKILL'])('%s ends a command that comes after many others', async (signal, context) => {
  needsSandbox(context);
  const seconds = `61.${process.pid}${signal.length}`;
  const isSleeping = () =>
    readdirSync('/proc').some((pid) =>
      ignoreErrors(() => readFileSync(`/proc/${pid}/cmdline`, 'utf8'))?.endsWith(`\0${seconds}\0`),
    );
  const tasks = {
    quick: { for_each: [1, 2, 3, 4, 5, 6], run: ['echo', '{{item}}'], assert: { stdout: { matches: '[1-6]' } } },
    slow: { needs: 'quick', run: ['sleep', seconds] },
  };
  const { child, done } = new Project().spec({ policy: { commands: ['echo', 'sleep'] }, tasks }).start('apply');
  await vi.waitUntil(isSleeping, 20_000);
  await sleep(300);
  child.kill(signal);
  expect((await done).code).toBe(signal === 'SIGINT' ? 130 : null);
  await vi.waitUntil(() => !isSleeping(), 20_000);
});
