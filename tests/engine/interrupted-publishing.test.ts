// Runs that are killed, cut off or overtaken while they publish to files, DuckDB and PostgreSQL together.
import net from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { clean, validate } from '../../runtime/index.js';
import { inDatabase } from '../support/duckdb.js';
import { table, writable } from '../support/postgres-outputs.js';
import { REPOSITORY } from '../support/project.js';
import { seeded } from '../support/random-pipelines.js';

const OUTPUTS = [
  'o.csv',
  'shop.duckdb',
  table('replaced'),
  table('appended', { mode: 'append' }),
  table('merged', { mode: 'merge', key: 'v' }),
];

/** A project that has published version 0 of its source. */
async function publishing(context) {
  const db = await writable(context);
  const { project, sql } = db;
  const duckdb = (text) => inDatabase(project.path('shop.duckdb'), text);
  const prepare = (version) => project.write({ 'in.csv': `v\n${version}\n` });
  await prepare(0)
    .spec({ params: { p: { default: 1 } }, sources: { s: 'in.csv' }, tasks: { t: { from: 's', output: OUTPUTS } } })
    .apply();
  const column = async (name) => (await sql(`select v::int from ${name} order by 1`)).flat();
  const state = async () => ({
    file: project.read('o.csv'),
    duckdb: await duckdb('select v::int from t'),
    replaced: await column('replaced'),
    appended: await column('appended'),
    merged: await column('merged'),
    strays: project.list().filter((name) => name.startsWith('.forge-')),
  });
  return { ...db, duckdb, prepare, state, column };
}

const after = (versions) => ({
  file: `v\n${versions.at(-1)}\n`,
  duckdb: [[versions.at(-1)]],
  replaced: [versions.at(-1)],
  appended: versions,
  merged: versions,
  strays: [],
});

/** Passes a connection on to the server. `atCommit` decides once what happens when the client commits. */
async function relay(env, atCommit) {
  const url = new URL(env.DB);
  const port = Number(url.port);
  let isArmed = true;
  const listener = net.createServer((client) => {
    const server = net.connect(port, '127.0.0.1');
    for (const [one, other] of [
      [client, server],
      [server, client],
    ])
      one.on('error', () => {}).on('close', () => other.destroy());
    server.pipe(client);
    client.on('data', async (bytes) => {
      if (!isArmed || !bytes.includes('COMMIT\0')) return void server.write(bytes);
      isArmed = false;
      server.unpipe(client);
      await atCommit(() => new Promise((answered) => server.once('data', answered).resume().write(bytes)));
      client.destroy();
    });
  });
  await new Promise((ready) => listener.listen(0, '127.0.0.1', ready));
  onTestFinished(() => void listener.close());
  url.port = listener.address().port;
  return { DB: url.href };
}

async function killAtCommit({ project, env }, moment, args = 'apply') {
  const run = project.start(
    args,
    await relay(env, async (commit) => {
      if (moment === 'after') await commit();
      run.child.kill('SIGKILL');
    }),
  );
  expect((await run.done).code).toBe(null);
}

test.for(['before', 'after'])(
  'the next command settles a run that was killed just %s its commit',
  async (moment, context) => {
    const it = await publishing(context);
    const { project, prepare, state, column } = it;
    prepare(1);
    await killAtCommit(it, moment);
    await validate({ cwd: project.dir });
    expect(await state()).toEqual(after(moment === 'after' ? [0, 1] : [0]));
    await clean({ cwd: project.dir, all: true });
    const { outputs } = await project.apply();
    expect(outputs.at(-2).status).toBe(moment === 'after' ? 'unchanged' : 'written');
    expect(await state()).toEqual(after([0, 1]));
    await project.forge('apply');
    await project.forge('apply');
    expect(await column('appended')).toEqual([0, 1, 1, 1]);
  },
);

test('after a kill, other rows are appended, and a run with other parameters leaves the record', async (context) => {
  const it = await publishing(context);
  const { prepare, column } = it;
  prepare(1);
  await killAtCommit(it, 'after');
  expect(JSON.stringify((await prepare(2).apply()).diagnostics)).toMatch(/rows differ, so they are appended too/);
  prepare(3);
  await killAtCommit(it, 'after');
  await prepare(4).apply({ params: { p: 2 } });
  await prepare(3).apply();
  expect(await column('appended')).toEqual([0, 1, 2, 3, 4]);
});

test('without the address, a look leaves the journal, and a lock keeps the old files and says so', async (context) => {
  const it = await publishing(context);
  const { project, prepare, state } = it;
  prepare(1);
  await killAtCommit(it, 'after');
  await project.forge('validate', 0, { DB: '' });
  expect(project.has('.forge/publishing-v1.json')).toBe(true);
  expect((await project.forge('lock', 0, { DB: '' })).err).toMatch(/replaced, appended, merged may be ahead/);
  expect(project.read('o.csv')).toBe('v\n0\n');
  await project.apply();
  expect(await state()).toEqual(after([0, 1]));
});

test.for([
  ['after', 0, [0, 1]],
  ['before', 1, [0]],
])('a connection that is lost just %s the commit is asked about', async ([moment, exit, versions], context) => {
  const { project, prepare, state, env } = await publishing(context);
  await prepare(1).forge('apply', exit, await relay(env, (commit) => moment === 'after' && commit()));
  expect(await state()).toEqual(after(versions));
  expect(project.has('.forge/publishing-v1.json')).toBe(false);
});

test('what another program writes after a kill is not overwritten when the publish is finished', async (context) => {
  const it = await publishing(context);
  it.prepare(1);
  await killAtCommit(it, 'after');
  await it.duckdb('create table notes as select 7 as n');
  expect(JSON.stringify((await it.project.apply()).diagnostics)).toMatch(
    /left out: another program changed shop.duckdb/,
  );
  expect([await it.state(), await it.duckdb('from notes')]).toEqual([after([0, 1]), [[7]]]);
});

test('what another program writes while a run waits survives, as the run starts over', async (context) => {
  const { project, prepare, state, duckdb, sql, open } = await publishing(context);
  const blocker = await open();
  await blocker('begin; lock table replaced');
  const applied = prepare(1).forge('apply');
  await vi.waitUntil(
    async () => (await sql("select 1 from pg_stat_activity where wait_event_type = 'Lock'")).length,
    30_000,
  );
  await duckdb('create table notes as select 7 as n');
  await blocker('commit');
  await applied;
  expect([await state(), await duckdb('from notes')]).toEqual([after([0, 1]), [[7]]]);
  expect(JSON.stringify(project.traces())).toContain('run-restarted');
});

test.for(['kill', 'ENOSPC'])(
  '%s at any step leaves all outputs old or all new, and one more run appends once',
  { timeout: 400_000 },
  async (fault, context) => {
    const { project, prepare, state } = await publishing(context);
    const versions = [0];
    const preload = ['--require', join(REPOSITORY, 'tests/support/fault.cjs')];
    for (let step = 1; ; step++) {
      const { code, err } = await prepare(step).start('apply', { FAULT: `${fault} ${step}` }, preload).done;
      if (!err.includes('fault injected')) break;
      await validate({ cwd: project.dir });
      expect([after(versions), after([...versions, step])]).toContainEqual(await state());
      versions.push(step);
      if (code !== 0) await project.apply();
      expect(await state(), `step ${step}`).toEqual(after(versions));
    }
    expect(versions.length).toBeGreaterThan(20);
  },
);

test('a run that is killed at a random moment, and then repeated, leaves the rows of one run', {
  timeout: 3_600_000,
}, async (context) => {
  const { project, prepare, state } = await publishing(context);
  const versions = [0];
  const { seed, numRuns } = seeded(10);
  const tally = { killed: 0, committed: 0, succeeded: 0 };
  let duration = 0;
  // Half of the kills fall in the run's last third, where it publishes.
  const moments = fc.sample(fc.noBias(fc.oneof(fc.nat(1000), fc.integer({ min: 667, max: 1000 }))), {
    seed,
    numRuns: numRuns * 4,
  });
  for (const moment of [Infinity, ...moments]) {
    if (tally.killed === numRuns) break;
    versions.push(versions.length);
    const start = performance.now();
    const { child, done } = prepare(versions.at(-1)).start('apply');
    if (moment !== Infinity)
      await Promise.race([done, sleep((duration * moment) / 1000).then(() => child.kill('SIGKILL'))]);
    const { code, out } = await done;
    // A run has succeeded once it has reported so and dropped its record, which is its last act.
    if (code === 0 || (out.includes('Done in') && !project.has('.forge/appends-v1.json'))) {
      duration = performance.now() - start;
      tally.succeeded += code === 0 ? 0 : 1;
    } else {
      tally.killed++;
      if ((await project.apply()).outputs.at(-2).status === 'unchanged') tally.committed++;
    }
    expect(await state()).toEqual(after(versions));
  }
  if (process.env.PROPERTY_SCALE) console.log(tally);
  expect(tally.killed).toBeGreaterThan(0);
});
