import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { diff, lock, test as runExamples, show, validate } from '../../runtime/index.js';
import { git } from '../support/git.js';
import { Project, REPOSITORY, SALES } from '../support/project.js';

const SPEC = `params: { least: { default: 0 } }
sources: { sales: in/*.csv }
tasks:
  base:
    sql: { file: base.sql }
  hot:
    from: base
    ops: [one_hot: { column: region }]
    output: hot.csv
  total:
    sql: select sum(amount) as total from base
    output: o.json
`;
const FILES = { 'in/a.csv': SALES, 'base.sql': 'select * from sales where amount > $least' };
const codes = ({ diagnostics }) => diagnostics.map(({ severity, code }) => `${severity} ${code}`);

async function relock(project, options = {}, exit = 0) {
  const report = await lock({ cwd: project.dir, ...options });
  expect(report.exit_code, JSON.stringify(report.diagnostics)).toBe(exit);
  return report;
}

async function locked(spec = SPEC, files = FILES) {
  const project = new Project(files).spec(spec);
  await relock(project);
  return project;
}

test('a lock fits its schema, repeats, publishes nothing and holds no value', async () => {
  const project = await locked();
  const text = project.read('pipeline.lock');
  const fits = new Ajv({ strict: false }).compile(
    JSON.parse(readFileSync(join(REPOSITORY, 'schemas/lock.schema.json'), 'utf8')),
  );
  expect([fits(parse(text)), project.has('o.json')]).toEqual([true, false]);
  const elsewhere = new Project(FILES).spec(SPEC.replace('default: 0', 'default: -777'));
  await elsewhere.forge('lock --param least=-888', 0, { TZ: 'Asia/Tokyo', LC_ALL: 'tr_TR.UTF-8' });
  expect(elsewhere.read('pipeline.lock')).toBe(text);
  expect((await project.apply({ frozen: true })).tasks.map(({ status }) => status)).toEqual(['ran', 'ran', 'ran']);
});

test('odd names and text survive the lock', async () => {
  const sql = `select 'a\n<<<<<<< b\n\n  c ' as "<<", 'x'\n 'y' as "2024", - -1 as "a: #b", {'K': [1]} as s, 1::int i, e'\\r' "null"`;
  const tasks = {
    'odd: "name"': { sql },
    1: {
      from: 'odd: "name"',
      ops: [{ derive: { 9: '1', 1: 'null' } }, { fill_null: { column: 'null', value: '007' } }],
      for_each: ['a b', '\u2028x'],
    },
  };
  const project = await locked({ policy: { ops: ['derive', 'fill_null'] }, tasks }, {});
  await relock(project, { check: true });
  const { changes, data } = await diff({ cwd: project.dir, data: true });
  expect([changes, data]).toEqual([[], []]);
});

describe('apply', () => {
  test('without a lock, runs unless frozen', async () => {
    const project = new Project(FILES).spec(SPEC);
    expect(codes(await project.apply({ frozen: true }, 3))).toEqual(['error lock-missing']);
    await project.forge('apply', 0, { CI: 'true' });
    expect(project.has('pipeline.lock')).toBe(false);
    await project.forge('apply --lock', 0, { CI: 'true' });
    await project.forge('lock --check');
    await project.forge('apply --lock --frozen', 2);
  });

  test('with a stale lock, warns once or, frozen, shows the difference and runs nothing', async () => {
    const project = (await locked())
      .write({ 'base.sql': 'select * from sales where amount > 6' })
      .spec(SPEC.replace('sum(', 'max('));
    const before = project.read('pipeline.lock');
    for (const [args, env] of [
      ['apply --frozen', {}],
      ['apply', { CI: '1' }],
      ['apply --frozen --select hot', {}],
      ['lock --check', {}],
    ]) {
      expect((await project.forge(args, 3, env)).err).toMatch(
        /task base differs[\s\S]*- +where amount > \$least\n +\+ +where amount > 6[\s\S]*task total differs/,
      );
    }
    expect(project.has('o.json')).toBe(false);
    expect(codes(await project.apply())).toEqual(['warning lock-stale']);
    expect([project.values('o.json'), project.read('pipeline.lock')]).toEqual([[[10]], before]);
    await project.forge('apply', 0, { CI: 'false' });
    await project.forge('apply --no-frozen', 0, { CI: 'true' });
    await project.forge('apply', 3, { CI: 'true' });
  });
});

test.each([
  ['a new task', `${SPEC}  more: { from: base }`],
  ['a deleted task', SPEC.slice(0, SPEC.indexOf('  total:'))],
  ['an output', SPEC.replace('o.json', 'p.json')],
  ['an assertion', `${SPEC}    assert: [rows: 1]`],
  ["an alias's case", SPEC.replace('as total', 'as Total')],
  ['a path', SPEC.replace('in/*.csv', 'in/a.csv')],
  ['a declared type', SPEC.replace('in/*.csv', '{ path: in/*.csv, columns: { id: text } }')],
  ["a parameter's type", SPEC.replace('default: 0', 'default: 0.5')],
  ['the policy', `${SPEC}policy: { paths: [..] }`],
])('%s makes the lock stale, and locking fixes it', async (_, spec) => {
  const project = (await locked()).spec(spec);
  expect(codes(await relock(project, { check: true }, 3))).toEqual(['error lock-stale']);
  await relock(project);
  expect(project.read('pipeline.lock')).toBe((await locked(spec)).read('pipeline.lock'));
});

describe('pinned columns', () => {
  test('a new one is left out with a warning, until it is locked', async () => {
    const project = (await locked()).write({ 'in/a.csv': 'note,AMOUNT,region,id\nx,3,eu,1\n' });
    expect(codes(await project.apply({ frozen: true }))).toEqual(['warning source-drift']);
    expect(project.read('hot.csv')).toBe('id,amount,region_eu,region_us\n1,3,1,0\n');
    await relock(project, { check: true });
    await project.spec(`${SPEC}  notes: { sql: select note from sales }`).apply();
    await relock(project);
    expect(codes(await project.apply({ frozen: true }))).toEqual([]);
  });

  test.each([
    ['id,region\n1,eu\n', 'source-drift', /"amount" is missing from in\/b.csv/],
    ['id,region,amount\n1,eu,1.5\n', 'value-unfit', /"1.5" on line 2.*"amount"/],
    ['id,region,amount\n007,eu,1\n', 'value-unfit', /"007"/],
    ['id,region,amount\n1,za,1\n', 'unpinned-value', /"za"/],
  ])('a new file %j fails as %s', async (text, code, message) => {
    const project = (await locked()).write({ 'in/b.csv': text });
    expect((await project.apply({}, 1)).diagnostics).toMatchObject([
      { code, message: expect.stringMatching(message), help: expect.stringContaining('forge lock') },
    ]);
    await relock(project.spec(SPEC.replace('sum(amount)', 'count(*)')));
    await project.apply({ frozen: true });
  });

  test('locking again keeps types and values that still fit, unless they are updated', async () => {
    const project = await locked(SPEC, { ...FILES, 'in/a.csv': 'id,region,amount\n01,eu,1.5\n2,us,2\n' });
    project.write({ 'in/a.csv': 'id,region,amount\n1,eu,1\n' });
    expect((await relock(project)).status).toBe('current');
    await relock(project, { update: ['sales', 'hot'] });
    expect(await project.types('hot')).toEqual({ id: 'integer', amount: 'integer', region_eu: 'integer' });
    await relock(project, { update: ['htt'] }, 2);
  });

  test('serve where the data is absent', async () => {
    const project = await locked();
    project.remove('in');
    const cwd = project.dir;
    for (const report of [
      await validate({ cwd }),
      await lock({ cwd, check: true }),
      await lock({ cwd }),
      await runExamples({ cwd }),
      await show({ cwd, name: 'hot', lineage: true }),
    ]) {
      expect([report.exit_code, report.diagnostics]).toEqual([0, []]);
    }
    project.write({ 'base.sql': 'select region, amount from sales' });
    expect((await diff({ cwd })).changes.map(({ task }) => task)).toEqual(['base', 'hot']);
    project.write({ 'base.sql': 'select regoin from sales' });
    expect(codes(await validate({ cwd }))).toEqual(['error unknown-column']);
    expect(codes(await project.write({ 'base.sql': FILES['base.sql'] }).apply({}, 2))).toEqual([
      'error source-missing',
    ]);
  });
});

test.each([
  ['empty', () => '', /truncated/],
  ['cut between tasks', (text) => text.slice(0, text.indexOf('  total:')), /truncated/],
  ['cut in a line', (text) => text.slice(0, 300), /truncated/],
  ['given other SQL', (text) => text.replace('sum(', 'max('), /total.*edited by hand/],
  ['given another type', (text) => text.replace('id: integer', 'id: text'), /sales.*edited by hand/],
  ['given another value', (text) => text.replace('[eu, us]', '[eu]'), /hot.*edited by hand/],
  ['given a stray key', (text) => text.replace('tasks:', 'takss:'), /damaged.*takss/],
  ['not YAML', (text) => text.replace('tasks:', 'tasks: ['), /damaged/],
  [
    'conflicted',
    (text) => text.replace('tasks:\n', 'tasks:\n<<<<<<< ours\n=======\n>>>>>>> theirs\n'),
    /merge conflict/,
  ],
])('a lock that is %s exits 3, and locking fixes it', async (_, spoil, cause) => {
  const project = await locked();
  const good = project.read('pipeline.lock');
  await project.apply({ dryRun: true });
  project.write({ 'pipeline.lock': spoil(good) });
  const cwd = project.dir;
  for (const report of [
    await project.apply({}, 3),
    await lock({ cwd, check: true }),
    await diff({ cwd }),
    await validate({ cwd }),
  ]) {
    expect(report).toMatchObject({
      exit_code: 3,
      diagnostics: [
        { code: 'lock-damaged', message: expect.stringMatching(cause), help: expect.stringContaining('forge lock') },
      ],
    });
  }
  expect(codes(await relock(project))).toEqual(['warning lock-damaged']);
  expect([project.read('pipeline.lock'), project.has('o.json')]).toEqual([good, false]);
});

test('a lock of a later format is neither run nor overwritten', async () => {
  const project = (await locked()).write({ 'pipeline.lock': 'lock: 3\nall: new\n' });
  expect([codes(await project.apply({}, 3)), codes(await relock(project, {}, 3))]).toEqual([
    ['error lock-newer'],
    ['error lock-newer'],
  ]);
  expect(project.read('pipeline.lock')).toBe('lock: 3\nall: new\n');
});

test('other line ends and comments are no damage', async () => {
  const project = await locked();
  project.write({ 'pipeline.lock': `\uFEFF${project.read('pipeline.lock')}# reviewed\n`.replaceAll('\n', '\r\n') });
  await project.apply({ frozen: true });
});

describe('branches', () => {
  async function merged(ours, theirs) {
    const project = await locked();
    git(project, 'init -b main', 'add -A', 'commit -m base', 'checkout -b other');
    await relock(await theirs(project));
    git(project, 'commit -am theirs', 'checkout main');
    await relock(await ours(project));
    git(project, 'commit -am ours');
    return project;
  }

  test('that change neighbouring tasks merge', async () => {
    const project = await merged(
      (each) => each.spec(SPEC.replace('hot.csv', 'h.csv')),
      (each) => each.spec(SPEC.replace('sum(', 'max(')),
    );
    git(project, 'merge other');
    await relock(project, { check: true });
  });

  test('that conflict keep the pins of both sides', async () => {
    const adding = (name, region) => (each) =>
      each
        .spec(`${SPEC}  ${name}: { from: sales, ops: [one_hot: { column: region }] }`)
        .write({ 'in/a.csv': `${SALES}9,${region},0\n` });
    const project = await merged(adding('u1', 'aa'), adding('u2', 'zz'));
    expect(() => git(project, '-c merge.conflictStyle=diff3 merge other')).toThrow();
    project
      .spec(
        `${SPEC}${['u1', 'u2'].map((name) => `  ${name}: { from: sales, ops: [one_hot: { column: region }] }\n`).join('')}`,
      )
      .write({ 'in/a.csv': SALES });
    await project.apply({}, 3);
    await relock(project);
    expect([await project.types('u1'), await project.types('u2')]).toMatchObject([
      { region_aa: 'integer' },
      { region_zz: 'integer' },
    ]);
  });
});

test('the workflow that init writes runs, step by step', async () => {
  const project = new Project();
  git(project, 'init -b main', 'commit --allow-empty -m empty');
  await project.forge('init etl --ci github');
  const { env, jobs } = parse(project.read('.github/workflows/forge.yml'));
  const scripts = jobs.pipeline.steps.flatMap(({ run }) =>
    run?.includes('forge-pipelines') ? run.replace('npx --no-install forge-pipelines', '"$NODE" "$CLI"') : [],
  );
  const given = {
    ...process.env,
    ...env,
    NODE: process.execPath,
    CLI: join(REPOSITORY, 'dist/forge.cjs'),
    BASE: 'main',
    CI: 'true',
    RUNNER_TEMP: project.parent,
    GITHUB_STEP_SUMMARY: project.path('summary'),
  };
  for (const script of scripts) execFileSync('bash', ['-ec', script], { cwd: project.dir, env: given, stdio: 'pipe' });
  expect([scripts.length, project.has('etl/out/revenue.csv')]).toEqual([4, true]);
  expect(project.read('summary')).toMatch(/task revenue \(added\)/);
});

test('a lock of format 1 with every op and assertion is still current', async () => {
  const project = new Project();
  cpSync(join(REPOSITORY, 'tests/fixtures/format-1'), project.dir, { recursive: true });
  await relock(project, { spec: 'everything.yaml', check: true });
});
