import { cpSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { show } from '../../runtime/index.js';
import { bareDuckDb, sqlText } from '../support/duckdb.js';
import { oneTask, Project, SALES } from '../support/project.js';

const chain = (changes = {}) => ({
  params: { least: { default: 0 }, unused: { default: 0 } },
  sources: { sales: 'in/*.csv' },
  tasks: {
    big: { sql: { file: 'big.sql' }, ...changes },
    total: { sql: 'select sum(amount) as total from big', output: 'o.json' },
  },
});

async function applied() {
  const project = new Project({ 'in/a.csv': SALES, 'big.sql': 'select amount from sales where amount > $least' }).spec(
    chain(),
  );
  expect(await why(project)).toEqual(['first run', 'first run']);
  return project;
}

async function why(project, options) {
  return (await project.apply(options)).tasks.map(({ status, reason }) => reason ?? status);
}

test('what changes no result runs nothing, and touches no output', async () => {
  const project = await applied();
  const before = statSync(project.path('o.json')).ino;
  project
    .write({ 'in/a.csv': SALES, 'big.sql': '-- note\nselect amount\n  from sales where amount>$least;' })
    .spec(chain({ description: 'x' }));
  expect(await why(project, { params: { unused: 1 }, asOf: '2001-01-01', jobs: 3 })).toEqual(['cached', 'cached']);
  expect(statSync(project.path('o.json')).ino).toBe(before);
});

test('a changed or removed parameter, or changed SQL, runs again and says why', async () => {
  const project = await applied();
  expect(await why(project, { params: { least: 6 } })).toEqual(['parameter least changed', 'input big changed']);
  expect(project.values('o.json')).toEqual([[17]]);
  await project.apply();
  expect(project.values('o.json')).toEqual([[23]]);
  project.write({ 'big.sql': 'select amount * 2 as amount from sales' });
  expect(await why(project)).toEqual(['its definition changed', 'input big changed']);
  expect(await why(project, { force: true })).toEqual(['--force', '--force']);
});

test('an input rewritten with the same size and time stamp runs again', async () => {
  const project = new Project({ 'in/a.csv': SALES, 'big.sql': 'from sales' }).spec(chain());
  for (const amount of [20, 30, 40]) {
    project.write({ 'in/a.csv': SALES.replace('10', amount) });
    utimesSync(project.path('in/a.csv'), 1e9, 1e9);
    await project.apply();
    await project.apply();
    expect(project.values('o.json')).toEqual([[amount + 13]]);
  }
});

test('a file that comes or goes under a glob runs again, with new types', async () => {
  const project = await applied();
  project.write({ 'in/b.csv': 'amount\n0.5\n' });
  await project.apply();
  expect(project.values('o.json')).toEqual([[23.5]]);
  project.remove('in/a.csv');
  await project.apply();
  expect(project.values('o.json')).toEqual([[0.5]]);
});

test('an unchanged result stops the work downstream', async () => {
  const project = await applied();
  project.write({ 'in/a.csv': SALES.replace('us', 'za') });
  expect(await why(project)).toEqual(['input sales changed', 'cached']);
});

test('the clock is part of the key, as far as it is read', async () => {
  const project = new Project().spec({
    tasks: { day: { sql: 'select current_date' }, instant: { sql: 'select now()' } },
  });
  await project.apply({ asOf: '2024-01-01T01:00' });
  expect(await why(project, { asOf: '2024-01-01T02:00' })).toEqual(['cached', '--as-of changed']);
  expect(await why(project, { asOf: '2024-01-02' })).toEqual(['--as-of changed', '--as-of changed']);
});

test('a deleted or edited output is restored from the cache', async () => {
  const project = await applied();
  const good = project.read('o.json');
  for (const spoil of [() => project.remove('o.json'), () => project.write({ 'o.json': good.replace('23', '99') })]) {
    spoil();
    expect(await why(project)).toEqual(['cached', 'cached']);
    expect(project.read('o.json')).toBe(good);
  }
});

test('a tightened assertion is evaluated on cached rows, and a failure stays one', async () => {
  const project = (await applied()).spec(chain({ assert: { each: 'amount > 1' } }));
  for (let run = 0; run < 2; run++)
    expect((await project.apply({}, 1)).task.big).toMatchObject({ status: 'failed', attempts: 0 });
});

test('looking never counts as doing', async () => {
  const project = await applied();
  project.write({ 'in/a.csv': `${SALES}5,eu,100\n` });
  const { tasks } = await project.apply({ dryRun: true });
  expect(tasks).toMatchObject([
    { would_run: true, reason: 'input sales changed' },
    { would_run: true, reason: 'after big' },
  ]);
  expect((await show({ cwd: project.dir, name: 'total' })).sample.rows).toEqual([['123']]);
  expect([project.values('o.json'), project.traces().length]).toEqual([[[23]], 1]);
  expect((await project.apply()).tasks.map(({ status }) => status)).toEqual(['ran', 'ran']);
});

test("a renamed task's old name resolves to nothing", async () => {
  const project = await applied();
  const { big, total } = chain().tasks;
  expect(await project.spec({ ...chain(), tasks: { large: big, total } }).refused()).toMatchObject([
    { code: 'unknown-table' },
  ]);
});

test.each(['objects', 'records'])('damaged %s are noticed and rebuilt', async (folder) => {
  const project = await applied();
  for (const name of project.list(`.forge/cache-v1/${folder}`)) {
    const path = `.forge/cache-v1/${folder}/${name}`;
    project.write({ [path]: project.read(path).replace(/\d(?=[^\d]*$)|PAR1/, '7') });
  }
  project.remove('o.json');
  await project.apply();
  expect(project.values('o.json')).toEqual([[23]]);
});

test('the cache holds in another folder', async () => {
  const project = await applied();
  const moved = new Project();
  cpSync(project.dir, moved.dir, { recursive: true });
  expect(await why(moved)).toEqual(['cached', 'cached']);
});

test('an input edited while a task reads it starts the run over', async () => {
  const project = new Project().spec({
    sources: { s: 's.parquet' },
    tasks: { t: { sql: 'select sum(v) from s', output: 'o.json' } },
  });
  for (const [name, v] of [
    ['s', 1],
    ['next', 2],
  ])
    await bareDuckDb(`copy (select ${v} v) to ${sqlText(project.path(`${name}.parquet`))}`);
  const old = project.path('old.parquet');
  cpSync(project.path('s.parquet'), old);
  const seen = [];
  const onEvent = ({ type }) => {
    if (type === 'task-started' && !seen.includes(type))
      cpSync(project.path('next.parquet'), project.path('s.parquet'));
    seen.push(type);
  };
  await project.apply({ onEvent });
  expect([seen.includes('run-restarted'), project.values('o.json')]).toEqual([true, [[2]]]);
  cpSync(old, project.path('s.parquet'));
  await project.apply();
  expect(project.values('o.json')).toEqual([[1]]);
});

test('an input that keeps changing fails the run', async () => {
  const project = oneTask({ from: 'sales' });
  const onEvent = ({ type, seq }) =>
    type === 'task-started' && writeFileSync(project.path('sales.csv'), `${SALES}${seq},eu,1\n`);
  expect((await project.apply({ onEvent }, 1)).diagnostics).toMatchObject([{ code: 'input-changed' }]);
  expect(project.has('o.json')).toBe(false);
});

test('a run with nothing to do loads neither DuckDB nor the compiler', async () => {
  const project = oneTask({ sql: 'from sales', assert: { unique: 'id' } });
  project.write({
    'spy.cjs':
      "process.on('exit', () => console.log('native:', Object.keys(require.cache).some((path) => path.includes('duckdb'))))",
  });
  const loadsDuckDb = async () =>
    (await project.start('apply', {}, ['--require', './spy.cjs']).done).out.match(/native: (\w+)/)[1];
  expect([await loadsDuckDb(), await loadsDuckDb()]).toEqual(['true', 'false']);
});
