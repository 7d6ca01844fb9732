import { expect, onTestFinished, test, vi } from 'vitest';
import { exportRun, init } from '../../runtime/index.js';
import { Project } from '../support/project.js';

function withHome(files = {}) {
  const project = new Project();
  const home = new Project(files);
  vi.stubEnv('HOME', home.dir);
  onTestFinished(() => void vi.unstubAllEnvs());
  return { project, home };
}

test('~ is the home folder in the paths of a spec, within the policy', async () => {
  const { project, home } = withHome({ 'd/1.csv': 'n\n1\n', 'd/q.sql': 'from parts', 'd/t.hbs': 'hello' });
  const spec = {
    params: { to: { default: '~/d' } },
    sources: { parts: '~/d/*.csv' },
    tasks: {
      rows: { sql: { file: '~/d/q.sql' }, output: '{{params.to}}/o.json' },
      page: { template: '~/d/t.hbs', output: '~/d/o.txt' },
    },
  };
  expect(await project.spec(spec).refused()).toContainEqual(
    expect.objectContaining({ code: 'path-outside', help: expect.stringContaining('paths: [~/d]') }),
  );
  await project.spec({ ...spec, policy: { paths: ['~/d'] } }).apply();
  expect([home.values('d/o.json'), home.read('d/o.txt'), project.has('~')]).toEqual([[[1]], 'hello', false]);
});

test.each(['~alice/o.csv', 'out/~/o.csv', './{{params.to}}/o.csv'])('the output %s is refused', async (output) => {
  const { project } = withHome();
  project.spec({ params: { to: { default: '~' } }, tasks: { t: { sql: 'select 1 as n', output } } });
  expect(await project.refused()).toMatchObject([{ code: 'invalid-value', file: 'pipeline.yaml' }]);
  expect(project.list()).toEqual(['.forge', 'pipeline.yaml']);
});

test('a name that only starts with ~ is left as it is', async () => {
  const { project } = withHome();
  await project.spec({ tasks: { t: { sql: 'select 1 as n', output: ['~draft.csv', './~old/o.csv'] } } }).apply();
  expect([project.has('~draft.csv'), project.has('~old/o.csv')]).toEqual([true, true]);
});

test('~ is the home folder in flags, options and variables', async () => {
  const { project, home } = withHome({ 'policy.yaml': 'sql: true', 'settings.yaml': 'forge: 1' });
  await init({ cwd: project.dir, folder: '~/etl' });
  const env = {
    FORGE_STATE_DIR: '~/state',
    FORGE_STORE: '~/store',
    FORGE_POLICY: '~/policy.yaml',
    FORGE_SETTINGS: '~/settings.yaml',
  };
  expect((await project.forge('apply ~/etl --report=~/r.md', 0, env)).err).not.toMatch(/warning/);
  await exportRun({ cwd: project.dir, spec: '~/etl', stateDir: '~/state', out: '~/a.json' });
  await project.forge('apply ~/etl --report=~alice/r.md', 2);
  await project.forge('apply ~/etl', 2, { FORGE_STATE_DIR: '~alice' });
  expect(home.list()).toEqual(['a.json', 'etl', 'policy.yaml', 'r.md', 'settings.yaml', 'state', 'store']);
  expect(project.list()).toEqual([]);
});
