import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { sealed } from '../../runtime/history/bundle/bundle.js';
import { exportRun, replay, verifyExport } from '../../runtime/index.js';
import { scriptedModel } from '../../runtime/testing.js';
import { oneTask, Project, SALES } from '../support/project.js';
import { needsSandbox } from '../support/system.js';

const verified = (project, run = 'last') => replay({ cwd: project.dir, run, verify: true });

test('replay shows each proposal, why it failed, and what the model was told', async () => {
  const project = oneTask({ from: 'sales', ask: 'one row a region', assert: { unique: 'region' } });
  const model = scriptedModel([
    { ops: [{ select: ['regoin'] }] },
    { ops: [{ limit: 3 }] },
    { ops: [{ deduplicate: { by: ['region'] } }] },
  ]);
  await project.apply({ lock: true, model });
  const [task] = (await replay({ cwd: project.dir })).run.tasks;
  expect(task.attempts.map(({ phase, number, status, steps }) => [phase, number, status, steps.at(-1)?.step])).toEqual([
    ['planning', 1, 'failed', 'validate'],
    ['planning', 2, 'failed', 'critique'],
    ['planning', 3, 'passed', 'critique'],
    ['running', 1, 'passed', undefined],
  ]);
  const { out } = await project.forge('replay last');
  expect(out).toMatch(
    /attempt 1 at a plan[\s\S]*guidance[\s\S]*did you mean "region"[\s\S]*attempt 2[\s\S]*failing row[\s\S]*unique region: passed[\s\S]*published: o.json/,
  );
  expect([
    out.includes('Request: one row'),
    (await project.forge('replay --prompts')).out.includes('Request: one row'),
  ]).toEqual([false, true]);
  expect((await verified(project)).verification.status).toBe('same');
  expect((await project.forge('replay nonsense', 2)).err).toContain('there is no run "nonsense"');
});

test('verifying runs the recorded plan with its parameters and clock, whatever the spec says now, and changes nothing', async () => {
  const project = oneTask({ sql: { file: 'q.sql' } }, undefined, { params: { least: { default: 0 } } });
  project.write({ 'q.sql': 'select id, now() as seen from sales where amount > $least' });
  const { run_id } = await project.apply({ params: { least: 6 } });
  project.spec('tasks: nonsense').remove('q.sql');
  project.remove('o.json');
  const before = project.list('.forge/cache-v1/objects');
  expect((await verified(project, run_id.slice(0, 18))).verification).toEqual({
    status: 'same',
    changed_inputs: [],
    results: [
      { kind: 'task', name: 't', status: 'same' },
      { kind: 'output', name: 'o.json', status: 'same' },
    ],
  });
  expect([project.has('o.json'), project.traces().length, project.list('.forge/cache-v1/objects')]).toEqual([
    false,
    1,
    before,
  ]);
});

test.each([
  ['changed', 'd/a.csv', (project) => project.write({ 'd/a.csv': 'other\ncolumns\n' })],
  ['removed', 'd/b.csv', (project) => project.remove('d/b.csv')],
  ['added', 'd/c.csv', (project) => project.write({ 'd/c.csv': SALES })],
])('verifying names an input that was %s', async (change, path, edit) => {
  const project = new Project({ 'd/a.csv': SALES, 'd/b.csv': SALES }).spec({
    sources: { s: 'd/*.csv' },
    tasks: { t: { sql: 'select amount from s' } },
  });
  await project.apply();
  edit(project);
  expect(await verified(project)).toMatchObject({
    exit_code: 1,
    verification: { changed_inputs: [{ reader: 's', path, change }] },
  });
  expect((await project.forge('replay last --verify', 1)).err).toContain(path);
});

test('verifying takes nothing from the cache, names a changed script, and does not use the network again', async (context) => {
  needsSandbox(context);
  const script = (text) => ({
    run: ['node', 'main.js', text],
    files: 'main.js',
    stdout: 'csv',
    columns: { n: 'text' },
  });
  const tasks = {
    steady: script('1'),
    random: script('Math.random()'),
    online: { ...script('2'), network: true },
    after: { from: 'online' },
  };
  const project = new Project({ 'main.js': 'console.log("n\\n" + eval(process.argv[2]))' }).spec({
    policy: { commands: 'node', network: true },
    tasks,
  });
  await project.apply();
  const { exit_code, verification } = await verified(project);
  expect([exit_code, Object.fromEntries(verification.results.map(({ name, status }) => [name, status]))]).toEqual([
    1,
    { steady: 'same', random: 'different', online: 'unconfirmed', after: 'unconfirmed' },
  ]);
  expect((await verified(project.write({ 'main.js': '' }))).diagnostics[0].message).toContain('main.js');
});

test('a failed run is verified by failing the same way', async () => {
  const project = oneTask({ from: 'sales', assert: { not_null: 'region' } });
  await project.apply({}, 1);
  expect(await verified(project)).toMatchObject({
    exit_code: 0,
    verification: { results: [{ name: 't', status: 'same' }] },
  });
});

const MARKUP = '</script><img src=x> "seal": { "algorithm": "sha256", "value": "';

test.each(['a.json', 'a.html'])('any edit of %s is found', async (file) => {
  const project = oneTask(
    { from: 'sales', assert: { each: 'false' } },
    { sales: `id,note\n1,"${MARKUP.replaceAll('"', '""')}${'0'.repeat(64)}"""\n` },
  );
  await project.apply({}, 1);
  await project.forge(`export last --out ${file}`);
  await project.forge(`export --verify ${file}`);
  const bytes = readFileSync(project.path(file));
  expect(bytes.includes('<img')).toBe(file === 'a.json');
  const flipped = (at) => Buffer.from(bytes).fill(bytes[at] ^ 1, at, at + 1);
  const places = [...bytes.keys()].filter((at) => at % 101 === 0 || at > bytes.length - 140);
  for (const edited of [
    ...places.map(flipped),
    bytes.subarray(0, -1),
    Buffer.concat([bytes, Buffer.from(' ')]),
    Buffer.alloc(0),
  ])
    expect((await verifyExport({ cwd: project.write({ edited }).dir, file: 'edited' })).exit_code).toBe(1);
  await project.forge('export --verify edited', 1);
  await project.forge('export --verify absent', 2);
});

test('a bundle holds the request, digests and verdicts; without the key it can be neither checked nor forged', async () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  const project = oneTask({ from: 'sales', assert: { unique: 'id' } });
  const check = async (key) => {
    vi.stubEnv('FORGE_AUDIT_KEY', key);
    return verifyExport({ cwd: project.dir, file: 'a.json' });
  };
  const unsigned = (await project.apply()).run_id;
  vi.stubEnv('FORGE_AUDIT_KEY', 'the-key');
  const { outputs } = await project.apply();
  expect((await exportRun({ cwd: project.dir, run: unsigned, out: 'a.json' })).diagnostics).toMatchObject([
    { code: 'trace-unsigned' },
  ]);
  await exportRun({ cwd: project.dir, out: 'a.json' });
  const text = project.read('a.json');
  expect(JSON.parse(text)).toMatchObject({
    request: [{ text: project.read('pipeline.yaml') }],
    run: { outputs, sources: [{ files: [{ path: 'sales.csv' }] }], tasks: [{ assertions: [{ status: 'passed' }] }] },
  });
  expect(text + JSON.stringify(project.traces())).not.toContain('the-key');
  expect(await check('the-key')).toMatchObject({ valid: true, keyed: true, signed_by_run: true, diagnostics: [] });
  expect([(await check('another')).exit_code, (await check('')).exit_code]).toEqual([1, 1]);
  const forged = text.replace('hmac-sha256', 'sha256');
  project.write({ 'a.json': sealed(Buffer.from(forged), undefined) });
  expect([(await check('the-key')).exit_code, (await check('')).exit_code]).toEqual([1, 0]);
  project.write({ 'a.json': sealed(Buffer.from(forged.replaceAll('"rows": 4', '"rows": 5')), undefined) });
  expect((await check('')).diagnostics[0].message).toContain('chain');
});

test('a bundle of the first format still verifies', async () => {
  expect((await verifyExport({ file: 'tests/fixtures/ledger-1/bundle.json' })).valid).toBe(true);
});
