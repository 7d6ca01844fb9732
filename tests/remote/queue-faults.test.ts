import { writeFileSync } from 'node:fs';
import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { cluster } from '../support/cluster.js';
import { eventually } from '../support/http.js';
import { database } from '../support/postgres.js';
import { Project, SALES } from '../support/project.js';
import { needsSandbox } from '../support/system.js';

/** Two workers, and a run whose slow task one of them has just begun. The output is there from an earlier run. */
async function midTask(context, seconds = 3, queue = undefined) {
  needsSandbox(context);
  const rig = await cluster(context, 2, { queue });
  const tasks = {
    first: { sql: 'select id from sales', output: 'first.csv' },
    slow: {
      from: 'first',
      run: ['sh', '-c', `sleep ${seconds}; cat $0; : $FORGE_ATTEMPT`, '{{input}}'],
      stdout: 'csv',
      columns: { id: 'integer' },
    },
    t: { sql: 'select sum(id) as n from slow', output: 'o.csv' },
  };
  const project = new Project({ 'sales.csv': SALES, 'o.csv': 'old' }).spec({
    policy: { commands: 'sh' },
    budget: { retries: 0 },
    sources: { sales: 'sales.csv' },
    tasks,
  });
  const start = (more = []) => project.start(['apply', '--json', ...rig.flags, ...more]);
  const run = start();
  const begunBy = (workers) =>
    eventually(
      () =>
        workers.filter(({ seen }) => seen.err.includes('slow  started'))[0].child &&
        workers.find(({ seen }) => seen.err.includes('slow  started')),
    );
  const busy = await begunBy(rig.workers);
  const succeeds = async ({ done }) => {
    const { code, out, err } = await done;
    expect([code, project.read('o.csv')], err).toEqual([0, 'n\n10\n']);
    return Object.fromEntries(
      JSON.parse(out).tasks.map(({ name, status, attempts }) => [name, `${status} ${attempts}`]),
    );
  };
  const untouched = () => expect([project.read('o.csv'), project.has('first.csv')]).toEqual(['old', false]);
  return {
    ...rig,
    project,
    start,
    run,
    busy,
    idle: rig.workers.find((worker) => worker !== busy),
    begunBy,
    succeeds,
    untouched,
  };
}

test.for(['Redis', 'PostgreSQL'])(
  "on %s, a killed worker's task starts elsewhere, and spends no retry",
  async (kind, context) => {
    const queue = kind === 'PostgreSQL' ? (await database(context)).env.DB : undefined;
    const { run, busy, idle, succeeds } = await midTask(context, 3, queue);
    busy.child.kill('SIGKILL');
    expect([(await succeeds(run)).slow, idle.seen.err.includes('slow  started')]).toEqual(['ran 1', true]);
  },
);

test('a job that two workers both finish counts once', async (context) => {
  const { run, busy, idle, begunBy, succeeds, project } = await midTask(context);
  busy.child.kill('SIGSTOP');
  await begunBy([idle]);
  busy.child.kill('SIGCONT');
  expect((await succeeds(run)).slow).toBe('ran 1');
  for (const { seen } of [busy, idle]) await eventually(() => expect(seen.err).toMatch(/[✓✗] slow/));
  expect(project.traces()[0].filter(({ type, task }) => type === 'command-finished' && task === 'slow').length).toBe(1);
});

test('a Redis that restarts with nothing in it only delays the run', async (context) => {
  const { run, server, succeeds } = await midTask(context);
  await server.kill();
  await eventually(() => expect(run.seen.err).toContain('does not answer'));
  await server.start();
  expect((await succeeds(run)).slow).toBe('ran 1');
});

test('a killed coordinator publishes nothing, and goes on from its finished tasks', async (context) => {
  const { run, start, succeeds, untouched } = await midTask(context);
  run.child.kill('SIGKILL');
  await run.done;
  untouched();
  expect(await succeeds(start())).toEqual({ first: 'cached 0', slow: 'ran 1', t: 'ran 1' });
});

test('Ctrl-C stops the task on its worker too, and leaves nothing waiting', async (context) => {
  const { run, busy, untouched, server } = await midTask(context, 600);
  run.child.kill('SIGINT');
  expect((await run.done).code).toBe(130);
  untouched();
  await eventually(() => expect(busy.seen.err).toContain('slow  abandoned'));
  const client = new Redis(server.url);
  onTestFinished(() => client.disconnect());
  expect([await client.llen('bull:forge-jobs:wait'), await client.llen('bull:forge-runs:wait')]).toEqual([0, 0]);
});

test('Ctrl-C ends a run whose Redis has frozen', async (context) => {
  const { run, untouched, server } = await midTask(context, 600);
  server.freeze();
  await eventually(() => expect(run.seen.err).toContain('does not answer'));
  run.child.kill('SIGINT');
  expect((await run.done).code).toBe(130);
  untouched();
});

test('damaged objects in the store are put there again', async (context) => {
  const { run, start, succeeds, objects, workers, worker, project } = await midTask(context, 0);
  await succeeds(run);
  for (const { child, done } of workers) child.kill('SIGTERM') && (await done);
  for (const path of objects()) writeFileSync(path, 'damaged');
  const fresh = [await worker(), await worker()];
  project.write({ 'o.csv': 'old' }).remove('.forge');
  expect(await succeeds(start(['--force']))).toEqual({ first: 'ran 1', slow: 'ran 1', t: 'ran 1' });
  expect(fresh.map(({ seen }) => seen.err).join()).toContain('is damaged');
});

test('no worker, another store and no server each end in a clear error', async (context) => {
  const { flags, server, worker } = await cluster(context, 0);
  const project = new Project({ 'sales.csv': SALES }).spec({
    sources: { sales: 'sales.csv' },
    tasks: { t: { sql: 'select id from sales', output: 'o.csv' } },
  });
  const complaint = async (line) => (await project.forge(['apply', ...line, '--queue-timeout', '3s'], 1)).err;
  expect(await complaint(flags)).toMatch(/error\[queue-failed\]: no worker is connected.*forge worker/s);
  await worker();
  expect(await complaint([...flags.slice(0, 3), 'elsewhere'])).toContain('the same --store');
  await server.kill();
  const said = await complaint(flags.with(1, server.url.replace('//', '//:a-password@')));
  expect([said.includes('cannot use the queue'), said.includes('a-password'), project.has('o.csv')]).toEqual([
    true,
    false,
    false,
  ]);
});
