import { linkSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ask, checkDestination, exportRun } from '../../runtime/index.js';
import { Project } from '../support/project.js';

const SPEC = `
policy: { commands: [node] }
params:
  region: { default: eu, enum: [eu, us] }
  day: { default: mon }
sources:
  orders: orders.json
  parts: { path: "parts/*.json" }
  daily: "days/{{params.day}}.json"
tasks:
  copy: { from: orders, output: [o.json, { path: "by/{{params.region}}.json" }] }
  each: { for_each: [a, 3.10], sql: { file: query.md }, output: "items/{{item}}.json" }
  page: { template: page.md, from: orders, output: out/page.md }
  script: { run: [node, lib/s.cjs, config.xml], files: [lib], creates: [made.xml] }
`;

function crowded() {
  const project = new Project({
    'orders.json': '[{"id":1}]',
    'parts/1.json': '[{"id":1}]',
    'days/tue.json': '[{"id":1}]',
    'far/part.json': '[{"id":2}]',
    'lib/table.json': '{}',
    'config.xml': '<a/>',
    'policy.json': '{}',
    'pipeline.lock': 'lock: 1\n',
    'forge.settings.yaml': 'forge: 1',
    'notes.md': 'mine',
    'daily.json': JSON.stringify({ tasks: { t: { sql: 'select 1', output: 'theirs.json' } } }),
    'team/pipeline.yaml': 'sources: { s: data/in.json }\ntasks: { t: { from: s } }',
  }).spec(SPEC);
  symlinkSync('../far/part.json', project.path('parts/2.json'));
  symlinkSync('parts', project.path('alias'));
  symlinkSync('o.json', project.path('dangling.json'));
  symlinkSync('forge.memory.jsonl', project.path('memory.json'));
  symlinkSync('forge.settings.yaml', project.path('settings.json'));
  linkSync(project.path('pipeline.yaml'), project.path('spec.json'));
  linkSync(project.path('pipeline.lock'), project.path('lock.json'));
  linkSync(project.path('parts/1.json'), project.path('hard.json'));
  return project;
}

const check = (project, file, options = {}) => checkDestination({ cwd: project.dir, file, ...options });

test.each([
  ['orders.json', /source orders/],
  ['nowhere/../ORDERS.json', /source orders/],
  ['parts/new.json', /source parts/],
  ['alias/new.json', /source parts/],
  ['hard.json', /source parts/],
  ['far/part.json', /source parts/],
  ['days/tue.json', /may be a file of the source daily/],
  ['days/wed.json', /source daily/, { params: { DAY: 'wed' } }],
  ['o.json', /output of the task copy/],
  ['dangling.json', /output of the task copy/],
  ['by/us.json', /output of the task copy/],
  ['items/3.10.json', /output of the task each/],
  ['made.xml', /output of the task script/],
  ['query.md', /file of the task each/],
  ['page.md', /file of the task page/],
  ['lib/table.json', /file of the task script/],
  ['config.xml', /the pipeline names/],
  ['spec.json', /the pipeline pipeline.yaml/],
  ['lock.json', /the lock of/],
  ['memory.json', /forge.memory.jsonl/],
  ['settings.json', /forge.settings.yaml/],
  ['policy.json', /policy/, { policy: 'policy.json' }],
  ['daily.json', /the pipeline daily.json/],
  ['theirs.json', /output of the task t/],
  ['team/data/in.json', /source s/],
  ['state/r.json', /own folder/, { stateDir: 'state' }],
  ['team/.forge/r.json', /own folder/],
  ['.git/r.json', /own folder/],
])('a report may not be %s', async (file, reason, options = {}) => {
  expect(await check(crowded(), file, options)).toMatchObject({
    path: null,
    exit_code: 2,
    diagnostics: [{ code: 'output-conflict', message: expect.stringMatching(reason) }],
  });
});

test.each([
  'run.json',
  'notes.md',
  'parts/run.md',
  'parts/deep/run.json',
  'by/run.json',
  'lib/run.json',
  '../run.json',
])('a report may be %s', async (file) => {
  const project = crowded();
  expect(await check(project, file)).toEqual({ path: project.path(file), exit_code: 0, diagnostics: [] });
});

test.each([
  ['a misspelt key', 'sorces: { a: my data.json }\ntasks: { t: { form: a, output: o.json } }'],
  ['broken YAML', 'sources: { a: my data.json\ntasks: { t: { from: a, output: o.json } }'],
])('a spec with %s still protects its files', async (_, spec) => {
  const project = new Project({ 'my data.json': '[]' }).spec(spec);
  const checked = await Promise.all(['my data.json', 'o.json', 'run.json'].map((file) => check(project, file)));
  expect(checked.map(({ exit_code }) => exit_code)).toEqual([2, 2, 0]);
});

test('apply refuses before it runs, and overwrites its earlier reports where any name could be an output', async () => {
  const project = new Project().spec({
    params: { file: { default: 'o.json' } },
    tasks: { t: { sql: 'select 1 as n', output: '{{params.file}}' } },
  });
  const { out } = await project.forge('apply --json --report r.md --report o.json', 2);
  expect(JSON.parse(out)).toMatchObject({ status: 'failed', tasks: [], diagnostics: [{ code: 'output-conflict' }] });
  expect(project.list()).toEqual(['pipeline.yaml']);
  for (const _ of [1, 2]) {
    await project.forge('apply --report r.md --report r.json --report r.xml');
    for (const out of ['a.json', 'a.html']) expect((await exportRun({ cwd: project.dir, out })).path).toBe(out);
  }
  const { err } = await project.forge('apply', 0, { GITHUB_STEP_SUMMARY: 'o.json' });
  expect([err, project.values('o.json')]).toEqual([expect.stringContaining('GITHUB_STEP_SUMMARY'), [[1]]]);
});

test('export and ask leave a pipeline and what it once published alone', async () => {
  const project = new Project().spec({ tasks: { t: { sql: 'select 1 as n', output: 'old.json' } } });
  await project.apply();
  project.spec({ tasks: { t: { sql: 'select 1 as n' } } });
  const model = () => expect.unreachable();
  const reports = [
    await exportRun({ cwd: project.dir, out: 'old.json' }),
    await ask({ cwd: project.dir, request: 'count', output: 'pipeline.yaml', model }),
  ];
  expect(reports.map(({ diagnostics }) => diagnostics[0].code)).toEqual(['output-conflict', 'output-conflict']);
  expect(project.values('old.json')).toEqual([[1]]);
});

test('an output may not be the memory file', async () => {
  const project = new Project().spec({ tasks: { t: { sql: 'select 1 as n', output: 'forge.memory.jsonl' } } });
  expect(await project.refused()).toMatchObject([{ code: 'output-conflict' }]);
});
