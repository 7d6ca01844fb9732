import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { XMLParser, XMLValidator } from 'fast-xml-parser';
import { expect, test, vi } from 'vitest';
import { modelServer } from '../support/model-server.js';
import { oneTask, Project, REPOSITORY, SALES } from '../support/project.js';

const HOSTILE = '<b>|\u001b[31m\n::error::x';
const failing = () =>
  oneTask(
    { from: 'sales', assert: [{ rows: 5 }, { each: 'amount > 0', name: 'a <&> b' }] },
    { sales: `${SALES}5,"${HOSTILE}",0\n` },
  );

test('a newcomer can init, validate, test, apply, show and clean', async () => {
  const project = new Project();
  await project.forge('init');
  expect((await project.forge('validate')).out).toBe('Valid: 1 source, 2 tasks\n');
  expect((await project.forge('test')).out).toMatch(/1 passed, 0 failed/);
  const { out, err } = await project.forge('apply pipeline.yaml');
  expect(out).toMatch(/^Published out\/revenue.csv\nPublished out\/best_region.json\nDone in .*: 2 ran.\n$/);
  expect(err).toMatch(/^✓ revenue {6}ran {6}3 rows, 2 assertions, .* \(first run\)\n/);
  expect(project.read('out/revenue.csv')).toBe('region,orders,revenue\neu,2,220.40\napac,1,210.00\nus,2,90.25\n');
  expect(project.read('.forge/.gitignore')).toBe('*\n');
  expect((await project.forge('show revenue -n 1')).out).toMatch(
    /3 rows, 3 columns[\s\S]*decimal\(38,2\)[\s\S]*220\.40[\s\S]*2 more rows[\s\S]*GROUP BY/,
  );
  const { env } = await modelServer([], 'ollama', { name: 'qwen2.5-coder:7b' });
  expect(JSON.parse((await project.forge('doctor --json', 0, env)).out).checks.map(({ status }) => status)).toEqual([
    'ok',
    'ok',
    'ok',
    expect.stringMatching(/ok|warning/),
    'ok',
    'ok',
    'ok',
  ]);
  await project.forge('clean');
  expect([project.traces().length, project.has('out/revenue.csv')]).toEqual([1, true]);
  expect((await project.apply()).task.revenue.status).toBe('ran');
  await project.forge('clean --all');
  expect(project.traces()).toEqual([]);
  expect((await project.forge('init', 2)).err).toMatch(/pipeline.yaml exists already/);
});

test('paths are relative to the spec, and state can live elsewhere', async () => {
  const project = new Project({ 'state/mine.txt': 'x' });
  await project.forge('init deep/er');
  await project.forge('apply deep/er', 0, { FORGE_STATE_DIR: 'state' });
  await project.forge('clean deep/er --all', 0, { FORGE_STATE_DIR: 'state' });
  expect([project.list('deep/er'), project.has('state/mine.txt')]).toEqual([['data', 'out', 'pipeline.yaml'], true]);
});

test.each([
  ['aply', /did you mean "apply"/],
  ['apply --froce', /did you mean "--force"/],
  ['apply --jobs 0', /1 or more/],
  ['apply --jobs many', /integer/],
  ['apply --as-of 2024-02-30', /not a time/],
  ['apply --param x', /NAME=VALUE/],
  ['apply --report r.txt', /\.json, \.md or \.xml/],
  ['apply a.yaml b.yaml', /b\.yaml/],
  ['apply gone.yaml', /forge init/],
  ['show', /task/],
  ['graph --format png', /mermaid/],
])('`forge %s` exits 2', async (args, message) => {
  expect((await oneTask({ from: 'sales' }).forge(args, 2)).err).toMatch(message);
});

test('help lists the commands and their flags', async () => {
  expect((await new Project().forge('--help')).out).toMatch(/apply[\s\S]*validate/);
  expect((await new Project().forge('help apply')).out).toMatch(/--keep-going/);
});

test('--json prints one object, whatever goes wrong', async () => {
  const project = failing();
  expect(JSON.parse((await project.forge('apply --json', 1, { GITHUB_ACTIONS: 'true' })).out)).toMatchObject({
    run_id: project.traces()[0][0].run_id,
    status: 'failed',
    tasks: [
      {
        name: 't',
        status: 'failed',
        rows: 5,
        attempts: 1,
        assertions: [{ kind: 'rows', status: 'passed', failing_rows: 0 }, { status: 'failed' }],
      },
    ],
  });
  for (const args of ['apply --json gone.yaml', 'apply --json --nope']) {
    expect(JSON.parse((await project.forge(args, 2)).out)).toMatchObject({
      status: 'failed',
      tasks: [],
      diagnostics: [{ severity: 'error' }],
    });
  }
});

test('reports and annotations hold the failure, with data kept as text', async () => {
  const project = failing();
  const env = {
    CI: 'true',
    GITHUB_ACTIONS: 'true',
    GITHUB_WORKSPACE: project.parent,
    GITHUB_STEP_SUMMARY: project.path('summary.md'),
  };
  const { out, err } = await project.forge('apply --report r/a.xml --report r/a.md --report r/a.json', 1, env);
  expect(out).toMatch(/^::error file=it's \[a\] k=v\/pipeline.yaml,line=\d+,col=\d+.*::t: a <&> b/);
  expect(err).not.toContain('\u001b');
  expect(err).not.toMatch(/^\s*::/m);
  expect(project.read('summary.md')).toBe(project.read('r/a.md'));
  expect(project.read('r/a.md')).toContain('| 5 | &lt;b&gt;\\|\\\\u001b\\[31m\\\\n::error::x | 0 |');
  expect(project.json('r/a.json').tasks[0].status).toBe('failed');
  expect(XMLValidator.validate(project.read('r/a.xml'))).toBe(true);
  const { testsuites } = new XMLParser({ ignoreAttributes: false, attributeNamePrefix: '', htmlEntities: true }).parse(
    project.read('r/a.xml'),
  );
  expect(testsuites).toMatchObject({
    tests: '3',
    failures: '1',
    testsuite: { testcase: [{ name: 't' }, { name: 'rows 5' }, { name: 'a <&> b', failure: {} }] },
  });
});

test('a spec that does not compile is an error in JUnit', async () => {
  const project = oneTask({ from: 'nope' });
  await project.forge('apply --report a.xml', 2);
  expect(project.read('a.xml')).toMatch(/<testsuites [^>]*errors="1"/);
});

test('every run leaves a trace that fits the published schema', async () => {
  const project = oneTask({ from: 'sales', assert: { rows: 9, severity: 'warn' } });
  await project.apply();
  await project.spec('tasks: [').refused();
  const [passed, refused] = project.traces();
  expect(passed.map(({ seq, type }) => `${seq} ${type}`).join()).toBe(
    '0 run-started,1 plan-ready,2 plan-recorded,3 source-found,4 task-started,5 assertion-checked,6 diagnostic,7 task-finished,8 output-published,9 run-finished',
  );
  expect(refused.at(-1)).toMatchObject({ type: 'run-finished', exit_code: 2 });
  const fits = new Ajv({ strict: false }).compile(
    JSON.parse(readFileSync(join(REPOSITORY, 'schemas/event.schema.json'), 'utf8')),
  );
  const released = readFileSync(join(REPOSITORY, 'tests/fixtures/format-1/trace.jsonl'), 'utf8')
    .trim()
    .split('\n')
    .map(JSON.parse);
  expect([...passed, ...refused, ...released].filter((event) => !fits(event))).toEqual([]);
  expect(fits({ ...passed[7], status: 'fine' })).toBe(false);
});

test('graph draws sources, tasks and outputs, with names kept as text', async () => {
  const project = new Project({ 's.csv': SALES }).spec({
    sources: { s: 's.csv' },
    tasks: { 'a"<b>': { from: 's', output: 'o.csv' } },
  });
  expect((await project.forge('graph')).out).toBe(
    'flowchart LR\n  n0[("s")]\n  n1["a#34;#60;b#62;"]\n  n2[/"o.csv"/]\n  n0 --> n1\n  n1 --> n2\n',
  );
  expect((await project.forge('graph --format dot')).out).toContain('n1 [label="a\\"<b>", shape=box];');
  expect(XMLValidator.validate((await project.forge('graph --format svg')).out)).toBe(true);
});

test('--watch follows sources, globs and the spec, through a mistake', async () => {
  const spec = (sql) => ({ sources: { s: 'in/*.csv' }, tasks: { t: { sql, output: 'o.csv' } } });
  const project = new Project({ 'in/a.csv': 'v\n1\n' }).spec(spec('select sum(v) v from s'));
  const { child, seen, done } = project.start('apply --watch');
  const reaches = (text) =>
    vi.waitUntil(() => project.has('o.csv') && project.read('o.csv') === text, { timeout: 60_000 });
  await reaches('v\n1\n');
  project.write({ 'in/b.csv': 'v\n2\n' });
  await reaches('v\n3\n');
  project.spec(spec('select nope from s'));
  await vi.waitUntil(() => seen.err.includes('unknown-column'), { timeout: 60_000 });
  project.spec(spec('select max(v) v from s'));
  await reaches('v\n2\n');
  child.kill('SIGINT');
  expect((await done).code).toBe(130);
});
