import { cpSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cluster } from '../support/cluster.js';
import { bareDuckDb, sqlText } from '../support/duckdb.js';
import { Project, REPOSITORY } from '../support/project.js';
import { needsSandbox } from '../support/system.js';

/** A copy of the examples, with the packages where the flights example expects them. */
function copyOfExamples() {
  const project = new Project();
  cpSync(join(REPOSITORY, 'pipelines'), project.path('pipelines'), {
    recursive: true,
    filter: (path) => !/[\\/](\.forge|out)$/.test(path),
  });
  symlinkSync(join(REPOSITORY, 'node_modules'), project.path('node_modules'));
  return project;
}

test.for(readdirSync(join(REPOSITORY, 'pipelines')))(
  'the %s example has a current lock, passes its tests, applies without a word, and is then cached',
  async (name, context) => {
    if (readFileSync(join(REPOSITORY, 'pipelines', name, 'pipeline.yaml'), 'utf8').includes('commands:'))
      needsSandbox(context);
    const project = copyOfExamples();
    const applied = async () => JSON.parse((await project.forge(`apply --frozen --json pipelines/${name}`)).out);
    expect((await project.forge(`lock pipelines/${name}`)).out).toMatch(/is current/);
    await project.forge(`test pipelines/${name}`);
    const { outputs, diagnostics } = await applied();
    expect([outputs.length > 0, diagnostics]).toEqual([true, []]);
    expect(new Set((await applied()).tasks.map(({ status }) => status))).toEqual(new Set(['cached']));
  },
);

test('every example gives the same bytes on workers', async (context) => {
  needsSandbox(context);
  const [local, remote] = [copyOfExamples(), copyOfExamples()];
  const { flags } = await cluster(context, 2);
  for (const name of readdirSync(join(REPOSITORY, 'pipelines'))) {
    const outputs = async (project, more) =>
      JSON.parse(
        (await project.forge(['apply', '--frozen', '--json', '--as-of', '2025-01-01', `pipelines/${name}`, ...more]))
          .out,
      ).outputs;
    expect(await outputs(remote, flags)).toEqual(await outputs(local, []));
    expect(remote.read(`pipelines/${name}/.forge/runs/${remote.list(`pipelines/${name}/.forge/runs`)[0]}`)).toContain(
      'task-placed',
    );
  }
}, 300_000);

test('three million flights give what plain DuckDB gives, in under 1 GB', async () => {
  const project = copyOfExamples().write({
    'peak.cjs': "process.on('exit', () => console.log('peak', process.resourceUsage().maxRSS))",
  });
  const { code, out } = await project.start('apply pipelines/flights --jobs 2', {}, ['--require', './peak.cjs']).done;
  expect(code).toBe(0);
  expect(Number(out.match(/peak (\d+)/)[1]) * 1024).toBeLessThan(1e9);
  const flights = sqlText(join(REPOSITORY, 'node_modules/vega-datasets/data/flights-3m.parquet'));
  const expected = await bareDuckDb(
    `select origin, count(*)::text n from ${flights} group by origin order by count(*) desc, origin`,
  );
  const rows = project.read('pipelines/flights/out/airports.csv').trim().split('\n').slice(1);
  expect(rows.map((row) => [row.slice(0, 3), row.split(',').at(-3)])).toEqual(expected);
});

test('a spec and lock of format 1 give the outputs that they always gave', async () => {
  const project = new Project();
  const fixture = join(REPOSITORY, 'tests/fixtures/format-1');
  cpSync(fixture, project.dir, { recursive: true });
  const digests = (events) => events.filter(({ path }) => path).map(({ path, digest }) => [path, digest]);
  const recorded = readFileSync(join(fixture, 'trace.jsonl'), 'utf8').trim().split('\n').map(JSON.parse);
  expect(digests((await project.apply({ frozen: true })).outputs)).toEqual(digests(recorded));
});

test('the pipeline in the README runs on the data that init writes', async () => {
  const project = new Project();
  await project.forge('init');
  project.spec(readFileSync(join(REPOSITORY, 'README.md'), 'utf8').match(/```yaml\n([\s\S]*?)```/)[1]);
  expect((await project.apply()).outputs).not.toEqual([]);
});

test('the plans in a lock of format 1 still run, with no model', async () => {
  const project = new Project();
  cpSync(join(REPOSITORY, 'tests/fixtures/format-1-ask'), project.dir, { recursive: true });
  await project.apply({ frozen: true });
  expect(project.json('out/wettest.json')).toEqual([
    { month: '2020-02-01', rain_mm: 4.5 },
    { month: '2020-01-01', rain_mm: 1.5 },
  ]);
});
