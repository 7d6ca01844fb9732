import { cpSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { SessionRun } from '../../runtime/history/proxy-session.js';
import { recentRuns } from '../../runtime/history/resolve-run.js';
import { deleteRuns, exportRun, lock, replay, runs, serve } from '../../runtime/index.js';
import { locateProject } from '../../runtime/project/options.js';
import { resumeCheckpoint, saveCheckpoint } from '../../runtime/server/mcp/checkpoints.js';
import { scriptedModel } from '../../runtime/testing.js';
import { Project, REPOSITORY, SALES } from '../support/project.js';

const SPEC = 'name: same\ntasks: { t: { sql: select 1 as n } }';
const last = async (options) => (await replay(options)).run?.run_id;

test.each([
  ['a folder', 'pipeline.yaml', 'stock.yaml', undefined],
  ['a state folder', 'a/pipeline.yaml', 'b/pipeline.yaml', 'state'],
])('pipelines that share %s each have their own last run and checkpoints', async (_, one, other, stateDir) => {
  const project = new Project({ [one]: SPEC, [other]: SPEC });
  const [mine, theirs] = [one, other].map((spec) => ({ cwd: project.dir, spec, stateDir }));
  saveCheckpoint(locateProject(mine), 'work', 'mine');
  saveCheckpoint(locateProject(theirs), 'work', 'theirs');
  const { run_id } = await project.apply(mine);
  expect((await replay(theirs)).diagnostics).toMatchObject([{ message: `no run of ${other} is recorded` }]);
  await project.apply(theirs);
  const newest = (await project.apply(theirs)).run_id;

  expect([await last(mine), await last(theirs)]).toEqual([run_id, newest]);
  expect((await exportRun({ ...mine, out: 'audit.json' })).run_id).toBe(run_id);
  const server = await serve({ ...mine, port: 0 });
  onTestFinished(server.close);
  expect(await (await fetch(`${server.url}/api/v1/runs/last`)).json()).toMatchObject({ run_id });
  expect(recentRuns(locateProject(mine), { pipeline: 'same' }, 1)).toMatchObject([{ run_id }]);
  expect(resumeCheckpoint(locateProject(mine), undefined)).toMatchObject({ notes: 'mine', runs_since: [run_id] });
  expect((await deleteRuns({ ...mine, runs: ['last'] })).deleted).toEqual([run_id]);
});

test('a later lock or proxy session is not the last run', async () => {
  const project = new Project({ 'sales.csv': SALES, 'pipeline.yaml': SPEC });
  const options = { cwd: project.dir };
  const { run_id } = await project.apply();
  project.spec({ sources: { sales: 'sales.csv' }, tasks: { t: { from: 'sales', ask: 'two', assert: { rows: 2 } } } });
  await lock({ ...options, model: scriptedModel([{ ops: [{ limit: 2 }] }]) });
  await new SessionRun(locateProject(options), 'ticket', 'support', () => {}).end();
  expect((await runs(options)).runs.map(({ command }) => command)).toEqual(['proxy', 'lock', 'apply']);
  expect(await last(options)).toBe(run_id);
});

test('last follows a project that moves, and needs no name in a folder with no pipeline.yaml', async () => {
  const project = new Project({ 'old/stock.yaml': SPEC });
  const { run_id } = await project.apply({ spec: 'old/stock.yaml' });
  renameSync(project.path('old'), project.path('new'));
  const cwd = project.path('new');
  expect([await last({ cwd, spec: 'stock.yaml' }), await last({ cwd })]).toEqual([run_id, run_id]);
});

test('a trace with no pipeline_id is matched by the name of its spec', async () => {
  const project = new Project({ 'pipeline.yaml': SPEC, 'stock.yaml': SPEC });
  cpSync(join(REPOSITORY, 'tests/fixtures/ledger-1'), project.path('.forge/runs'), { recursive: true });
  const options = { cwd: project.dir };
  const [{ run_id }] = (await runs({ ...options, command: 'apply' })).runs;
  expect(await last({ ...options, spec: 'stock.yaml' })).toBeUndefined();
  await project.apply({ spec: 'stock.yaml' });
  expect(await last(options)).toBe(run_id);
});
