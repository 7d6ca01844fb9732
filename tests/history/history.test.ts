import { appendFileSync, copyFileSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { deleteRuns, exportRun, lock, replay, runs, verifyExport } from '../../runtime/index.js';
import { eventually } from '../support/http.js';
import { copyRun } from '../support/ledger.js';
import { ENDLESS, oneTask, REPOSITORY, SALES } from '../support/project.js';

const DAY = 86_400_000;

/** A run that passes, then one that fails on a row that holds `Zürich東京`. */
async function twoRuns() {
  const project = oneTask({ from: 'sales', assert: { non_negative: 'amount' } });
  const good = (await project.apply()).run_id;
  const bad = (await project.write({ 'sales.csv': `${SALES}5,Zürich東京,-3.5\n` }).apply({}, 1)).run_id;
  const list = async (query = {}) => (await runs({ cwd: project.dir, ...query })).runs.map(({ run_id }) => run_id);
  return { project, good, bad, list };
}

test('runs are listed newest first, filtered, searched in any script, and totalled', async () => {
  const { project, good, bad, list } = await twoRuns();
  expect(await list()).toEqual([bad, good]);
  expect(await list({ status: 'success', task: 'T', pipeline: 'pipeline', since: '1h' })).toEqual([good]);
  for (const filter of [
    { until: '1h' },
    { task: 'other' },
    { model: 'any' },
    { command: 'lock' },
    { search: 'zurich absent' },
    { search: '"' },
  ])
    expect(await list(filter)).toEqual([]);
  for (const search of ['ZURICH', '東京', 'non_negative "-3.5"', bad]) expect(await list({ search })).toEqual([bad]);
  expect(await list({ search: project.traces()[0].at(-2).digest.slice(0, 10) })).toEqual([good]);
  const { totals } = JSON.parse((await project.forge('runs --json --limit 1')).out);
  expect(totals).toMatchObject({ runs: 2, failed: 1, rows: 9, by_task: [{ task: 't', runs: 2, failed: 1, rows: 9 }] });
  expect((await project.forge('runs -q zurich')).out).toMatch(/failed.*\n +diagnostic: Zürich東京\n\n1 run: 1 failed/);
  expect((await project.forge('runs --status faild', 2)).err).toContain('did you mean "failed"');
  expect((await project.forge('runs --since yesterday', 2)).err).toContain('is not a time');
  expect((await project.forge('runs elsewhere', 2)).err).toContain('there is no elsewhere');
});

test('pages and totals are right across segments of the index, as traces come and go and the index is damaged', async () => {
  const { project, list } = await twoRuns();
  const [passed, failed] = project.traces();
  const ids = await list();
  for (let index = 1; index <= 1100; index++)
    ids.push(copyRun(project.path('.forge/runs'), index % 10 ? passed : failed, Date.now() - DAY - index * 60_000));
  const paged = async (query) => {
    const all = [];
    for (let cursor: string | undefined; cursor !== null; ) {
      const page = await runs({ cwd: project.dir, limit: 333, cursor, ...query });
      all.push(...page.runs.map(({ run_id }) => run_id));
      cursor = page.next;
    }
    return all;
  };
  expect(await paged({})).toEqual(ids);
  project.remove(`.forge/runs/${ids.splice(700, 1)}.jsonl`);
  project.write({ [`.forge/run-index-v1/${project.list('.forge/run-index-v1').at(-1)}`]: 'torn' });
  expect(await paged({})).toEqual(ids);
  expect((await paged({ search: 'zurich' })).length).toBe(111);
  expect((await runs({ cwd: project.dir, status: 'failed' })).totals).toMatchObject({ runs: 111, rows: 555 });
});

test('a damaged trace is reported, and hides neither the others nor its own sound events', async () => {
  const { project, good, bad, list } = await twoRuns();
  await list();
  const name = `.forge/runs/${good}.jsonl`;
  const sound = project.read(name);
  const damages = {
    'was edited': sound.replace('"rows":4', '"rows":5'),
    'has no event on line 2': sound.replace('\n', '\n{"type":"task-finished","rows":{}}\n'),
    'needs a newer forge': sound.replace('"format":1', '"format":2'),
    'is no trace': '\0\xFF',
    'edited on or just before line 2': sound.replace(/\n.*/, ''),
  };
  for (const [complaint, text] of Object.entries(damages)) {
    const report = await runs({ cwd: project.write({ [name]: text }).dir });
    expect([report.exit_code, report.runs.map(({ run_id }) => run_id)]).toEqual([0, [bad, good]]);
    expect(report.diagnostics).toMatchObject([{ code: 'trace-damaged', message: expect.stringContaining(complaint) }]);
    expect((await replay({ cwd: project.dir, run: good })).exit_code).toBe(0);
    expect((await replay({ cwd: project.dir, run: good, verify: true })).exit_code).toBe(1);
    expect((await exportRun({ cwd: project.dir, run: good, out: 'a.json' })).exit_code).toBe(1);
  }
  appendFileSync(project.write({ [name]: sound }).path(name), '{"run_id":"2');
  expect((await runs({ cwd: project.dir })).diagnostics).toEqual([]);
});

test('a run is running while its process lives, cannot be deleted then, and is interrupted once killed', async () => {
  const project = oneTask({ sql: ENDLESS });
  const { child, done } = project.start('apply');
  await eventually(() => expect(project.traces()[0].at(-1).type).toBe('task-started'));
  expect((await runs({ cwd: project.dir })).runs[0].status).toBe('running');
  expect((await deleteRuns({ cwd: project.dir, runs: ['last'] })).deleted).toEqual([]);
  child.kill('SIGKILL');
  await done;
  expect((await replay({ cwd: project.dir })).run).toMatchObject({
    status: 'interrupted',
    exit_code: null,
    tasks: [{ status: 'interrupted' }],
  });
});

test('a deleted run leaves no word behind, and retention keeps what it is told to', async () => {
  const { project, good, bad, list } = await twoRuns();
  await list();
  await project.forge(`runs --delete ${bad} --status failed`, 2);
  await project.forge('runs --delete 2', 2);
  await project.forge(`runs --delete ${bad.slice(-6)}`);
  expect(
    project
      .list('.forge/run-index-v1')
      .map((name) => project.read(`.forge/run-index-v1/${name}`))
      .join(),
  ).not.toContain('zurich');
  const old = [3, 40, 50].map((days) =>
    copyRun(project.path('.forge/runs'), project.traces().at(-1), Date.now() - days * DAY),
  );
  await project.forge('runs --delete-before 45d');
  expect(await list()).toEqual([good, old[0], old[1]]);
  const applied = async (traces) =>
    await project.write({ 'sales.csv': SALES, 'forge.settings.yaml': `traces: ${traces}` }).apply();
  const third = (await applied('{ keep_for: 30d }')).run_id;
  expect(await list()).toEqual([third, good, old[0]]);
  expect((await applied('{ keep_lats: 1 }')).diagnostics).toMatchObject([
    { severity: 'warning', file: 'forge.settings.yaml', help: expect.stringContaining('keep_last') },
  ]);
  expect([(await applied('{ keep_last: 1 }')).run_id]).toEqual(await list());
});

test('a trace from before events had hashes is listed, told, exported and verified', async () => {
  const project = oneTask({});
  const fixture = join(REPOSITORY, 'tests/fixtures/format-1');
  for (const name of ['pipeline.yaml', 'pipeline.lock', 'data/orders.csv', 'data/customers.csv'])
    project.write({ [name]: readFileSync(join(fixture, name)) });
  mkdirSync(project.path('.forge/runs'), { recursive: true });
  copyFileSync(join(fixture, 'trace.jsonl'), project.path('.forge/runs/20261220T022001139Z-276244.jsonl'));
  expect(await runs({ cwd: project.dir })).toMatchObject({ diagnostics: [], runs: [{ status: 'success', rows: 4 }] });
  await exportRun({ cwd: project.dir, out: 'a.json' });
  expect([project.json('a.json').chained_by, (await verifyExport({ cwd: project.dir, file: 'a.json' })).valid]).toEqual(
    ['export', true],
  );
  const { verification, diagnostics } = await replay({ cwd: project.dir, verify: true });
  expect([verification.status, diagnostics.map(({ code }) => code)]).toEqual(['same', ['replay-partial']]);
});

test('a call has its price from the list or the settings, and budget.cost is kept before it is made', async () => {
  const reply = { text: '{"ops":[{"limit":1}]}', inputTokens: 1000, outputTokens: 100 };
  const locking = async (model, budget = {}, settings = '') => {
    const project = oneTask({ from: 'sales', ask: 'one row', assert: { rows: 1 } }, undefined, { budget }).write({
      'forge.settings.yaml': settings,
    });
    const asked = [];
    const { exit_code, diagnostics } = await lock({
      cwd: project.dir,
      model: { ...model, complete: (request) => asked.push(request) && reply },
    });
    const { totals } = await runs({ cwd: project.dir });
    return {
      exit_code,
      cost: totals.unpriced_calls ? null : totals.cost,
      most: asked[0]?.maxTokens,
      said: diagnostics[0]?.message,
    };
  };
  const own =
    'prices: { mine: { input: 1, output: 2 }, mine-mini: { input: 0.5, output: 0 }, "lab-*": { input: 0, output: 0 } }';
  expect(await locking({ name: 'gpt-4o-mini-2024-07-18' }, { cost: 1 })).toMatchObject({ exit_code: 0, cost: 0.00021 });
  expect(await locking({ name: 'gpt-4o', local: true }, { cost: 0 })).toMatchObject({ exit_code: 0, cost: 0 });
  for (const [name, cost] of [
    ['mine', 0.0012],
    ['mine-mini-2025-01-31', 0.0005],
    ['lab-7', 0],
    ['mine-large', null],
  ])
    expect([name, (await locking({ name }, {}, own)).cost]).toEqual([name, cost]);
  expect(await locking({ name: 'unheard-of' }, { cost: 5 })).toMatchObject({
    exit_code: 4,
    most: undefined,
    said: expect.stringContaining('price'),
  });
  expect(await locking({ name: 'gpt-4o' }, { cost: 0.0001 })).toMatchObject({ exit_code: 4, most: undefined });
  expect((await locking({ name: 'mine' }, { cost: 0.002 }, own)).most).toBeLessThan(500);
  expect(await locking({ name: 'mine' }, { cost: 1 }, 'prices: { mine: 1 }')).toMatchObject({
    exit_code: 2,
    most: undefined,
  });
});
