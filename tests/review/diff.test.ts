import { describe, expect, test } from 'vitest';
import { diff, lock, show } from '../../runtime/index.js';
import { git } from '../support/git.js';
import { Project, SALES } from '../support/project.js';

const FILES = { 'sales.csv': SALES, 'regions.csv': 'region,name\neu,Europe\nus,States\n' };
const specOf = (tasks, rest) => ({ sources: { sales: 'sales.csv', regions: 'regions.csv' }, tasks, ...rest });

async function changed(before, after, { was, is, warns = [], ...options } = {}) {
  const project = new Project(FILES).spec(specOf(before, was));
  expect((await lock({ cwd: project.dir })).diagnostics).toEqual([]);
  const report = await diff({ cwd: project.spec(specOf({ ...before, ...after }, is ?? was)).dir, ...options });
  expect(report.diagnostics).toMatchObject(warns);
  return { ...report, project, of: Object.fromEntries(report.changes.map((change) => [change.task, change])) };
}

const task = (body) => (typeof body === 'string' ? { sql: body } : { from: 'sales', ops: body });

test.each([
  ['select id from sales', 'select id, amount from sales', false],
  ['select id, amount from sales', 'select s.amount, s.id from sales s', false],
  ['select * from sales', 'select id, region, amount, 1 as one from sales', false],
  ['select id from (select id from sales)', 'select id from (select id, amount * 2 from sales)', false],
  [
    'select region, sum(amount) t from sales group by all',
    'select region, count(*) n, sum(amount) t from sales group by all',
    false,
  ],
  ['select id from sales', 'select id, sum(amount) over (partition by region) from sales', false],
  ['select id from sales union all select 1', 'select id, amount from sales union all select 1, 2', false],
  ['select id from sales order by amount limit 2', 'select id, region from sales order by amount limit 2', false],
  [[{ derive: { a: 'id + 1' } }], [{ derive: { b: 'amount', a: 'id + 1' } }], false],
  [
    [{ group_by: { by: 'region', compute: { t: 'sum(amount)' } } }],
    [{ derive: { x: 1 } }, { group_by: { by: 'region', compute: { n: 'sum(x)', t: 'sum(amount)' } } }],
    false,
  ],
  ['select id, amount from sales', 'select id from sales', true],
  ['select id from sales', 'select id::text as id from sales', true],
  ['select id as a, amount as b from sales', 'select amount as a, id as b from sales', true],
  ['select distinct region from sales', 'select distinct region, amount from sales', true],
  [
    'select region, count(*) n from sales group by all',
    'select region, count(*) n, amount from sales group by all',
    true,
  ],
  ['select id from sales', 'select id, unnest([1, 2]) from sales', true],
  ['select 1 as one from sales', 'select 1 as one, count(*) from sales', true],
  ['select id, amount from sales order by 2', 'select id, region, amount from sales order by 2', true],
  ['select id from sales order by amount limit 2', 'select region, id from sales order by amount limit 2', true],
  ['select id from sales order by amount', 'select id, -amount as amount from sales order by amount', true],
  ['select region from sales union select 1::text', 'select region, id from sales union select 1::text, 1', true],
  [
    'select a.id from sales a join sales b on a.id = b.amount',
    'select b.id from sales a join sales b on a.id = b.amount',
    true,
  ],
  ['select 9007199254740992 as n', 'select 9007199254740993 as n', true],
  [
    'select to_json(s) j from (select id from sales) s',
    'select to_json(s) j from (select id, amount from sales) s',
    true,
  ],
  ['select to_json({a: 1}) j', 'select to_json({A: 1}) j', true],
  [
    'select id from (select id from sales) natural join (select 1 id, null::text region)',
    'select id from (select id, region from sales) natural join (select 1 id, null::text region)',
    true,
  ],
  [[{ select: 'region' }, 'deduplicate'], [{ select: ['region', 'id'] }, 'deduplicate'], true],
  [[{ derive: { n: 'count(*) over ()' } }, { limit: 2 }], [{ limit: 2 }, { derive: { n: 'count(*) over ()' } }], true],
  [[{ derive: { a: 'id + 1' } }], [{ derive: { id: 'id * 2', a: 'id + 1' } }], true],
  [[{ sort: 'id' }], [{ sort: 'id desc' }], true],
  [[{ select: 'region' }], [{ select: 'region' }, { join: { with: 'regions', on: 'region', how: 'left' } }], true],
])('from %j to %j, breaking is %s', async (before, after, breaking) => {
  expect((await changed({ t: task(before) }, { t: task(after) })).changes).toMatchObject([
    { task: 't', change: 'changed', breaking },
  ]);
});

describe('affects', () => {
  const readers = {
    base: task('select id, region, amount * 2 as value from sales'),
    ids: task('with b as (select * from base) select max(id) as id from b'),
    values: task('select region, sum(value) as total, count(*) as n from base group by region'),
    counts: { from: 'values', ops: [{ select: ['region', 'n'] }] },
    totals: { from: 'values', ops: [{ rename: { total: 'sum' } }] },
    filtered: task('select id from sales s where exists (select * from base b where b.value > s.amount)'),
    copy: { from: 'base' },
    checked: { from: 'regions', needs: 'base', assert: { references: { column: 'region', to: 'base.region' } } },
  };

  test('names only the tasks that a changed column reaches', async () => {
    const { of, rebuilds } = await changed(readers, {
      base: task('select id, region, amount * 3 as value from sales'),
    });
    expect(of.base).toMatchObject({
      effects: ['value may hold other values'],
      affects: ['values', 'totals', 'filtered', 'copy'],
    });
    expect(rebuilds).toEqual(['base', 'ids', 'values', 'counts', 'totals', 'filtered', 'copy']);
  });

  test('a new column reaches only the tasks that take every column', async () => {
    const unique = task('select distinct * from copy');
    const { of } = await changed(
      { ...readers, unique },
      { base: task('select id, region, amount * 2 as value, 1 as one from sales') },
    );
    expect([of.base.breaking, of.base.affects, of.copy.breaking, of.unique.breaking]).toEqual([
      true,
      ['copy', 'unique'],
      true,
      true,
    ]);
    expect(of.base.effects).toContain('values in unique may change with its columns');
  });

  test('another order reaches the tasks that pick by order', async () => {
    const joined = (columns) => task(`select ${columns} from sales join regions using (region)`);
    const { of } = await changed(
      {
        base: joined('id'),
        ids: task('select id from base'),
        most: task('select max(id) from base'),
        top: task('select id from base limit 1'),
      },
      { base: joined('-amount as a, id') },
    );
    expect(of.base).toMatchObject({ breaking: true, affects: ['top'] });
    expect(of.base.effects).toEqual([
      'rows may come in another order',
      'values in top may change with its columns or the order of its rows',
      'rows of ids may come in another order',
    ]);
  });

  test("a source's type reaches the readers of that column", async () => {
    const is = { sources: { sales: { path: 'sales.csv', columns: { amount: 'double' } }, regions: 'regions.csv' } };
    const { of } = await changed(
      { a: task('select id from sales'), b: task('select count(amount) n from sales') },
      {},
      { is },
    );
    expect(of.sales).toMatchObject({
      kind: 'source',
      breaking: true,
      affects: ['b'],
      effects: ['amount goes from integer to double'],
    });
  });

  test('SQL that cannot be traced is taken to use everything, and that is said', async () => {
    const pivoted = task("pivot (select region, id from base) on region in ('eu') using max(id)");
    const { of, project } = await changed(
      { ...readers, pivoted },
      { base: task('select id, region, amount as value from sales') },
    );
    expect(of.base.affects).toContain('pivoted');
    expect((await project.forge('show pivoted --lineage')).out).toMatch(/pivoted: lineage cannot follow PIVOT/);
  });

  test('an assertion or an output changes no result', async () => {
    const { of, rebuilds } = await changed(readers, {
      base: { ...readers.base, assert: { unique: 'id' }, output: 'o.csv' },
      copy: undefined,
      fresh: task('select 1'),
    });
    expect([of.base.breaking, of.base.affects, rebuilds]).toEqual([false, [], ['fresh']]);
    expect([of.copy, of.fresh]).toMatchObject([
      { change: 'removed', breaking: true },
      { change: 'added', breaking: false },
    ]);
  });
});

test('show --lineage follows columns back to the sources', async () => {
  const project = new Project(FILES).spec(
    specOf({
      named: task([{ filter: 'id > 1' }, { join: { with: 'regions', on: 'region' } }]),
      t: task('select upper(name) as label, sum(amount) as total from named group by 1'),
    }),
  );
  const { lineage } = await show({ cwd: project.dir, name: 't', lineage: true });
  expect(lineage.columns).toEqual([
    { name: 'label', from: [{ table: 'named', column: 'name' }], sources: [{ table: 'regions', column: 'name' }] },
    { name: 'total', from: [{ table: 'named', column: 'amount' }], sources: [{ table: 'sales', column: 'amount' }] },
  ]);
  expect(lineage.rows.sources).toContainEqual({ table: 'sales', column: 'id' });
});

describe('alerts', () => {
  const range = (min, max) => ({ range: { column: 'amount', min, max } });
  test.each([
    [[{ unique: 'id' }], [], /unique: \[id\] was removed/],
    [[{ unique: 'id' }], [{ unique: 'id', severity: 'warn' }], /now only warns/],
    [[{ unique: 'id' }], [{ unique: ['id', 'amount'] }], /became unique: \[id, amount\]/],
    [[{ not_null: ['id', 'amount'] }], [{ not_null: 'id' }], /not_null: \[amount\] was removed/],
    [[range(0, 100)], [range(-1, 100)], /became/],
    [[range(0, 100)], [range(0)], /became/],
    [[{ rows: 4 }], [{ rows: { min: 4 } }], /became/],
    [[{ each: 'id > 0' }], [{ each: 'id > -1' }], /became each: id > -1/],
    [[{ columns: { id: 'integer' } }], [{ columns: 'id' }], /columns/],
    [[{ unique: ['id', 'amount'] }], [{ unique: 'id' }]],
    [[{ not_null: ['id', 'amount'] }], [{ not_null: 'amount' }, { not_null: ['id', 'region'] }]],
    [[range(0, 100)], [range(1, 20)]],
    [[{ rows: { min: 1 }, severity: 'warn' }], [{ rows: 4 }]],
    [[{ in_set: { column: 'id', values: [1, 2] } }], [{ in_set: { column: 'id', values: [2] } }]],
  ])('from %j to %j', async (before, after, message) => {
    const { alerts } = await changed({ t: { from: 'sales', assert: before } }, { t: { from: 'sales', assert: after } });
    expect(alerts.map((alert) => alert.message)).toEqual(message ? [expect.stringMatching(message)] : []);
  });

  test('a wider policy comes first, and a narrower one is no alert', async () => {
    const [narrow, wide] = [
      { policy: { ops: ['limit'], sql: false } },
      { policy: { paths: ['..'], commands: ['node'], network: true } },
    ];
    const tasks = { t: task([{ limit: 1 }]) };
    const { alerts, project } = await changed(tasks, { t: task([{ limit: 2 }]) }, { was: narrow, is: wide });
    expect(alerts.map(({ message }) => message.replace(/.* allows /, ''))).toEqual([
      'every op',
      'SQL',
      'the commands node',
      'the network',
      'the paths ..',
    ]);
    expect((await project.forge('diff')).out).toMatch(/^! wider policy/);
    expect(await changed(tasks, {}, { was: wide, is: narrow })).toMatchObject({
      alerts: [],
      changes: [{ kind: 'policy' }],
    });
  });
});

describe('--data', () => {
  const values = (rows, assert) => ({ sql: `from (values ${rows}) v(k, v)`, assert, output: 'o.csv' });

  test('counts duplicates and nulls', async () => {
    const { data, project } = await changed(
      { t: values("(1, 'a'), (1, 'a'), (1, 'a'), (null, null)") },
      { t: values("(null, null), (1, 'a'), (null, null)") },
      { data: true },
    );
    expect(data).toMatchObject([
      { task: 't', key: [], added: 1, removed: 2, changed: 0, samples: { added: { rows: [[null, null]] } } },
    ]);
    expect([project.has('o.csv'), (await project.apply()).task.t.status]).toEqual([false, 'ran']);
  });

  test("matches on a unique assertion's key, even where it repeats or is null", async () => {
    const unique = { unique: 'k' };
    const { data } = await changed(
      { t: values("(1, 'a'), (2, 'b'), (null, 'c'), (3, 'x')", unique) },
      { t: values("(1, null), (2, 'b'), (2, 'z'), (null, 'd')", unique) },
      { data: true, warns: [{ severity: 'warning', message: 't: unique k: 2 rows fail' }] },
    );
    expect(data).toMatchObject([
      { key: ['k'], added: 1, removed: 1, changed: 2, changed_columns: [{ name: 'v', rows: 2 }] },
    ]);
    expect(data[0].samples.changed.rows).toEqual([
      ['1', 'a → null'],
      [null, 'c → d'],
    ]);
  });

  test('follows a change downstream, with the values of the spec', async () => {
    const tasks = {
      base: task('from sales where amount > $least'),
      total: task('select sum(amount) t from base'),
      least: task('select min(id) from base'),
    };
    const { data } = await changed(
      tasks,
      { base: task('select *, 1 as one from sales where amount > $least + 1') },
      { data: true, was: { params: { least: { default: 4 } } } },
    );
    expect(data.map(({ task, added, removed }) => [task, added, removed])).toEqual([
      ['base', 0, 1],
      ['total', 1, 1],
    ]);
  });

  test('a new type alone changes no row, but a lost digit does', async () => {
    const rows = (type) => task(`select v::${type} as v from (values (1), (9007199254740993)) t(v)`);
    expect((await changed({ t: rows('bigint') }, { t: rows('double') }, { data: true })).data).toMatchObject([
      { added: 1, removed: 1 },
    ]);
  });
});

test('any two specs or locks, and a git ref with its SQL files, can be compared', async () => {
  const project = new Project({ ...FILES, 't.sql': 'select id from sales' }).spec(
    specOf({ t: { sql: { file: 't.sql' } } }),
  );
  git(project, 'init -b main', 'add -A', 'commit -m unlocked');
  await project.forge('diff', 3);
  await project.forge('lock');
  project.write({
    'old.lock': project.read('pipeline.lock'),
    'old.yaml': JSON.stringify(specOf({ t: task('select id from sales') })),
    't.sql': 'select id from sales where id > 1',
  });
  await project.forge('lock');
  await project.forge('diff --exit-code');
  for (const args of [
    'old.lock pipeline.lock',
    'old.lock',
    'old.yaml pipeline.lock',
    'old.yaml pipeline.yaml',
    '--against main',
  ]) {
    const { changes, data } = JSON.parse((await project.forge(`diff ${args} --json --data --exit-code`, 3)).out);
    expect([changes, data], args).toMatchObject([[{ task: 't', breaking: true }], [{ removed: 1, added: 0 }]]);
  }
  for (const ref of ['nope', '--output=x'])
    expect((await project.forge(`diff --against=${ref}`, 2)).err).toMatch(/git knows no ref/);
});

test('text and Markdown show the lines that changed, as text', async () => {
  const { project } = await changed(
    { t: task("select id, '```' as a from sales where id > 1") },
    { t: task("select id, '```' as a from sales where id > 2"), '<b>@x': { from: 't' } },
  );
  expect((await project.forge('diff')).out).toContain(
    "~ task t (changed, breaking)\n    sql:\n      select id, '```' as a\n      from sales\n    - where id > 1\n    + where id > 2\n    → rows may differ\n    → affects <b>@x\n",
  );
  const { out } = await project.forge('diff --format markdown');
  expect(out).toMatch(/- affects &lt;b&gt;@&#8203;x\n\n````diff\n[\s\S]*\n\+ {3}where id > 2\n````\n/);
});
