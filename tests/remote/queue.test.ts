import { chmodSync, symlinkSync, writeFileSync } from 'node:fs';
import { Queue } from 'bullmq';
import { expect, onTestFinished, test } from 'vitest';
import { admit } from '../../runtime/remote/worker-policy.js';
import { ENGINE } from '../../runtime/util/version.js';
import { cluster, s3 } from '../support/cluster.js';
import { eventually } from '../support/http.js';
import { sourceOf } from '../support/lakes.js';
import { database } from '../support/postgres.js';
import { ENDLESS, oneTask, Project, SALES } from '../support/project.js';
import { needsSandbox } from '../support/system.js';

const TASKS = {
  eu: { from: 'sales', ops: [{ filter: "region = 'eu'" }], assert: { rows: 2 } },
  script: {
    from: 'sales',
    run: ['./lib/run.sh', '{{input}}'],
    files: 'lib',
    stdout: 'csv',
    columns: { n: 'integer' },
    creates: 'out/made.txt',
    retries: 1,
    backoff: '1ms',
  },
  t: { sql: 'select sum(amount) as total, any_value(n) as n from eu, script', output: 'o.json' },
};

function diamond() {
  const project = new Project({
    'sales.csv': SALES,
    'lib/deep/word': 'made',
    'lib/run.sh': '#!/bin/sh\ntest $FORGE_ATTEMPT = 2 || exit 1\ncat lib/link > out/made.txt; echo n; wc -l < $1',
  });
  chmodSync(project.path('lib/run.sh'), 0o755);
  symlinkSync('deep/word', project.path('lib/link'));
  return project.spec({ policy: { commands: './lib/run.sh' }, sources: { sales: 'sales.csv' }, tasks: TASKS });
}

const applied = async (project, flags, exit = 0, env = {}) =>
  JSON.parse((await project.forge(['apply', '--json', ...flags], exit, env)).out);
const statuses = ({ tasks }) =>
  Object.fromEntries(tasks.map(({ name, status, attempts }) => [name, `${status} ${attempts}`]));
const running = (command, more = {}, policy = {}) =>
  new Project().spec({
    policy: { commands: 'sh', ...policy },
    tasks: { t: { run: ['sh', '-c', command], output: 'o.txt', ...more } },
  });

test.for(['Redis and a folder', 'PostgreSQL and a folder', 'Redis and a bucket'])(
  'a pipeline runs on workers with %s',
  async (way, context) => {
    needsSandbox(context);
    const queue = way.includes('PostgreSQL') ? (await database(context)).env.DB : undefined;
    const { env, store } = way.includes('bucket') ? { ...(await s3()), store: 's3://bucket/forge' } : {};
    const [{ flags }, project] = [await cluster(context, 2, { queue, store, env }), diamond()];
    const report = await applied(project, flags, 0, env);
    expect([statuses(report), report.diagnostics]).toEqual([{ eu: 'ran 1', script: 'ran 2', t: 'ran 1' }, []]);
    expect([project.json('o.json'), project.read('out/made.txt')]).toEqual([[{ total: 17, n: 5 }], 'made']);
    expect(project.traces()[0].filter(({ type }) => type === 'task-placed').length).toBe(4);
    expect(new Set(Object.values(statuses(await applied(diamond(), flags, 0, env))))).toEqual(new Set(['cached 0']));
  },
);

test('a variant that fails on a worker gives way to the next', async (context) => {
  const { flags } = await cluster(context, 1);
  const sql = 'select * from log qualify row_number() over (partition by g) = 1';
  const project = new Project({ 'log.csv': 'g,a,b\n1,1,9\n1,1,8\n' });
  project.spec({ sources: { log: 'log.csv' }, tasks: { t: { sql, output: 'o.json' } } });
  const { diagnostics } = await applied(project, flags, 0, { FORGE_OPTIMIZE: 'always' });
  expect([diagnostics, project.values('o.json')]).toEqual([[], [[1, 1, 8]]]);
  expect(project.traces()[0].filter(({ type }) => type === 'task-placed').length).toBe(2);
});

test('a worker gets the partitions of Parquet files that are read in place', async (context) => {
  const { flags } = await cluster(context, 1);
  const project = await sourceOf(
    { 'lake/year=2023/a.parquet': 'select 5 n', 'lake/year=2024/a.parquet': 'select 7 n' },
    'lake',
  );
  await applied(project, flags);
  expect(project.values('out/o.json').flat()).toEqual([5, 2023, 7, 2024]);
});

test('a store alone is a shared cache, which repairs itself and keeps out secrets', async (context) => {
  needsSandbox(context);
  const {
    flags: [, , ...store],
    objects,
    stored,
  } = await cluster(context, 0);
  const first = diamond();
  await applied(first, []);
  await applied(first, store);
  expect(statuses(await applied(diamond(), store))).toEqual({ eu: 'cached 0', script: 'cached 0', t: 'cached 0' });
  for (const path of objects()) writeFileSync(path, 'damaged');
  const fresh = diamond();
  const report = await applied(fresh, store);
  expect([report.tasks.map(({ status }) => status), report.diagnostics[0].code, fresh.read('o.json')]).toEqual([
    ['ran', 'ran', 'ran'],
    'store-failed',
    first.read('o.json'),
  ]);
  const { diagnostics } = await applied(running('echo $TOKEN', { secrets: 'TOKEN' }), store, 0, {
    TOKEN: 'a-made-up-secret',
  });
  expect([diagnostics[0].message, stored().includes('a-made-up-secret')]).toEqual([
    expect.stringContaining('holds a secret'),
    false,
  ]);
});

test("errors, assertions and timeouts are as they are locally, and a wait in the queue is no part of a task's time", async (context) => {
  needsSandbox(context);
  const { flags } = await cluster(context, 1);
  const failing = [
    oneTask({ from: 'sales', ops: [{ limit: 9 }], assert: { not_null: 'region' } }),
    oneTask({ sql: 'select region::int as n from sales' }),
    oneTask({ sql: ENDLESS, timeout: '300ms' }),
    running('echo why >&2; exit 3'),
    running('echo begun; sleep 60', { timeout: '1s' }),
  ];
  for (const project of failing)
    expect((await applied(project, flags, 1)).diagnostics).toEqual(
      (await applied(project, ['--force'], 1)).diagnostics,
    );
  const queued = running('sleep 1', { for_each: [1, 2, 3, 4, 5], timeout: '4s', output: [] });
  expect((await applied(queued, flags)).diagnostics).toEqual([]);
});

test('after a failure, the tasks that still wait for a worker are skipped', async (context) => {
  needsSandbox(context);
  const { flags } = await cluster(context, 1);
  const { tasks } = await applied(
    running('sleep 1; exit 1', { for_each: [1, 2, 3, 4, 5, 6, 7, 8], output: [] }),
    flags,
    1,
  );
  expect(tasks.filter(({ status }) => status === 'skipped').length).toBeGreaterThan(3);
});

test('a worker keeps to its own policy, and its secrets reach neither queue nor store', async (context) => {
  needsSandbox(context);
  const { flags, worker, stored, server } = await cluster(context, 0);
  const queue = new Queue('forge-jobs', { connection: { url: server.url } });
  onTestFinished(() => queue.close());
  await worker({
    more: ['--policy', 'p.yaml', '--secrets', 'TOKEN,UNSET'],
    files: { 'p.yaml': '{ commands: [sh], ops: [filter], sql: false }' },
    own: { TOKEN: 'a-made-up-secret', OTHER: 'x' },
  });
  const project = running('echo $TOKEN >&2; echo $TOKEN | wc -c', { secrets: 'TOKEN' });
  await applied(project, flags);
  const refusals = {
    'allow the op limit': oneTask({ from: 'sales', ops: [{ limit: 1 }] }),
    'allow SQL': oneTask({ sql: 'select 1 as n' }),
    'allow the network': running('true', { network: true }, { network: true }),
    'allow the command node': running('', { run: ['node'] }, { commands: 'node' }),
    'allow the secret OTHER': running('true', { secrets: 'OTHER' }),
    'UNSET is not set on the worker': running('true', { secrets: 'UNSET' }),
    'holds a secret': running('echo $TOKEN', { secrets: 'TOKEN' }),
  };
  for (const [complaint, each] of Object.entries(refusals))
    expect((await applied(each, flags, 1)).diagnostics).toMatchObject([
      { code: 'worker-refused', message: expect.stringContaining(complaint) },
    ]);
  const events = JSON.stringify(await (await queue.getBackend().client).xrange('bull:forge-jobs:events', '-', '+'));
  expect([
    project.read('o.txt'),
    events.includes('***'),
    (stored() + events + JSON.stringify(project.traces())).includes('a-made-up-secret'),
  ]).toEqual(['17\n', true, false]);
});

test('a job from another version, or of the wrong form, is refused', () => {
  expect(() => admit({ engine: '9.9.9' }, { worker: 'w' })).toThrow(/incompatible version.*9\.9\.9/);
  expect(() => admit(null, { worker: 'w' })).toThrow('incompatible');
  expect(() => admit({ engine: ENGINE, order: { kind: 'command' } }, { worker: 'w' })).toThrow('not well formed');
});

test('a worker drains on SIGTERM', async (context) => {
  needsSandbox(context);
  const {
    flags,
    workers: [{ child, seen, done }],
  } = await cluster(context, 1);
  const project = running('sleep 2; echo whole');
  const run = applied(project, flags);
  await eventually(() => expect(seen.err).toContain('t  started'));
  child.kill('SIGTERM');
  expect([statuses(await run), project.read('o.txt'), (await done).code]).toEqual([{ t: 'ran 1' }, 'whole\n', 0]);
});

test('without --queue and --store, none of their code is loaded', async () => {
  const spy =
    "const vm = require('vm'); vm.Script = class extends vm.Script { constructor(code, options) { super(code, options); if (/forge-jobs|forge-store-v1|bullmq/.test(code.replace(/peerDependencies.*|devDependencies.*/, ''))) console.log('LOADED'); } };";
  const project = oneTask({ from: 'sales' }).write({ 'spy.cjs': spy });
  const loads = async (line) => (await project.start(line, {}, ['--require', './spy.cjs']).done).out.includes('LOADED');
  expect([await loads('apply'), await loads('apply --store shared')]).toEqual([false, true]);
  await project.forge('apply --queue redis://127.0.0.1', 2);
  await project.forge('apply --queue amqp://127.0.0.1 --store shared', 2);
});
