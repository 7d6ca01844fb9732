import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { init } from '../../runtime/index.js';
import { git } from '../support/git.js';
import { CLI, Project } from '../support/project.js';

const MANIFEST = '{"devDependencies":{"forge-pipelines":"*"}}';
const expression = (text) => `\${{ ${text} }}`;

async function generate(files, folder = '.') {
  const project = new Project(files);
  git(project, 'init -b main', 'commit --allow-empty -m empty');
  const { diagnostics } = await init({ cwd: project.dir, folder, ci: 'github' });
  const { env, jobs } = parse(project.read('.github/workflows/forge.yml'));
  const step = (command) => jobs.pipeline.steps.find(({ run }) => run?.includes(command));
  const run = (command, variables = {}) => {
    const { run: script, 'working-directory': cwd = '.' } = step(command);
    const own = {
      NODE: process.execPath,
      CLI,
      RUNNER_TEMP: project.parent,
      GITHUB_STEP_SUMMARY: project.path('summary'),
    };
    execFileSync('bash', ['-ec', script.replace('npx --no-install forge-pipelines', '"$NODE" "$CLI"')], {
      cwd: project.path(cwd),
      env: { ...process.env, ...env, ...own, ...variables },
      stdio: 'pipe',
    });
  };
  return { project, env, step, run, messages: diagnostics.map(({ message }) => message) };
}

test.each([
  ['at the root', '.', '.', [undefined, undefined, 'a/b']],
  ['between', 'a', 'a', ['a', 'a', 'b']],
  ['beside the pipeline', 'a/b', 'a/b', ['a/b', 'a/b', '.']],
  ['in a workspace', 'a/b', '.', [undefined, 'a/b', '.']],
])('the workflow finds a package.json %s', async (_, manifest, install, expected) => {
  const files = {
    'package.json': '{}',
    [`${manifest}/package.json`]: MANIFEST,
    [`${install}/package-lock.json`]: '{}',
  };
  const { step, env, messages } = await generate(files, 'a/b');
  expect([step('npm ci')['working-directory'], step(' apply ')['working-directory'], env.PIPELINE]).toEqual(expected);
  expect(messages).toEqual([]);
});

test('the workflow runs in folders with odd names, and passes a required parameter', async () => {
  const [outer, inner] = ['a: "b" #$x', "-it's `c`"];
  const spec = { params: { day: {} }, tasks: { t: { sql: 'select $day as day', output: 'o.json' } } };
  const { project, run, step } = await generate(
    { [`${outer}/package.json`]: MANIFEST, [`${outer}/${inner}/pipeline.yml`]: JSON.stringify(spec) },
    `${outer}/${inner}`,
  );
  expect(step(' apply ').env).toEqual({ PARAM_DAY: expression('vars.PARAM_DAY') });
  run(' diff ', { BASE: 'main' });
  expect(project.read('summary')).toMatch(/task t \(added\)/);
  expect(() => run(' apply ', { PARAM_DAY: '' })).toThrow(/PARAM_DAY: set this/);
  run(' apply ', { PARAM_DAY: 'a $b' });
  expect(project.values(`${outer}/${inner}/o.json`)).toEqual([['a $b']]);
});

test('each secret reaches only the steps that need it, and no pull request is applied with one', async () => {
  const command = (secrets, rest = {}) => ({
    run: ['node', '-v'],
    stdout: 'csv',
    columns: { n: 'text' },
    secrets,
    ...rest,
  });
  const spec = {
    policy: { commands: ['node'], paths: ['s3://lake/d'] },
    sources: { orders: { postgres: { env: 'SHOP' }, table: 'orders' } },
    tasks: {
      fetched: command(['GITHUB_TOKEN', 'GITHUB_APP', 'PIPELINE'], {
        output: { postgres: { env: 'MART' }, table: 't' },
      }),
      tested: command(['KEY'], { examples: [{ expect: [] }] }),
    },
  };
  const { step, env, messages } = await generate({ 'pipeline.yaml': JSON.stringify(spec) });
  expect(step(' apply ')).toMatchObject({
    if: "github.event_name != 'pull_request'",
    env: {
      GITHUB_TOKEN: expression('secrets.GITHUB_TOKEN'),
      GITHUB_APP: expression('secrets.GH_APP'),
      SHOP: expression('secrets.SHOP'),
      MART: expression('secrets.MART'),
      AWS_REGION: expression('vars.AWS_REGION || secrets.AWS_REGION'),
    },
  });
  expect([step(' test ').env, step('npm ci').env, step(' lock ').env]).toEqual([
    { KEY: expression('secrets.KEY') },
    undefined,
    undefined,
  ]);
  expect(env).toEqual({ PIPELINE_: '.' });
  expect(messages).toContain(
    'the workflow needs these repository secrets: GH_APP, PIPELINE, KEY, SHOP, MART, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY',
  );
});
