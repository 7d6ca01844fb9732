// What `diff` calls additive and unaffected, case by case. Each table is one project, so that it is compiled once.
import { expect, test } from 'vitest';
import { diff, lock } from '../../runtime/index.js';
import { Project } from '../support/project.js';

const FILES = {
  'sales.csv': 'id,region,amount,price\n1,eu,10,0.1\n2,us,5,0.2\n3,eu,7,0.3\n',
  'regions.csv': 'region,name\neu,Europe\nus,States\n',
};
const SOURCES = { sales: 'sales.csv', regions: 'regions.csv' };
const JOIN = 'from sales join regions using (region)';

async function changesOf(before, after, files = {}) {
  const specOf = (tasks) => ({ policy: { commands: ['node'] }, sources: SOURCES, tasks });
  const project = new Project({ ...FILES, ...files }).spec(specOf(before));
  expect((await lock({ cwd: project.dir })).diagnostics).toEqual([]);
  const { changes, diagnostics } = await diff({ cwd: project.spec(specOf({ ...before, ...after })).dir });
  expect(diagnostics).toEqual([]);
  return { project, of: Object.fromEntries(changes.map((change) => [change.task, change])) };
}

const named = (prefix, tasks) => Object.fromEntries(tasks.map((task, index) => [prefix + index, task]));

test('an added column is breaking only beside a value that depends on an open order', async () => {
  // The query, with ? where the column goes; the column; and whether that is breaking.
  const cases = [
    [`select region, sum(amount * 2) t ? ${JOIN} group by region`, 'max(name)', false],
    [`select region, sum(amount) t ? ${JOIN} group by region`, "string_agg(name, '')", false],
    [`select region, sum(amount) t ? ${JOIN} group by region`, 'sum(price)', false],
    [`select region, sum(price::decimal(9, 2)) t ? ${JOIN} group by region`, 'max(name)', false],
    [`select region, sum(case when price > 0 then 1 end) t ? ${JOIN} group by all`, 'max(name)', false],
    [`select region, list(id order by id) t ? ${JOIN} group by region`, 'max(name)', false],
    [`select region, sum(price) t ? ${JOIN} group by region order by t limit 1`, 'count(*)', false],
    ['select region, sum(price) t, list(id) l ? from sales group by region', 'max(amount)', false],
    ['select id ? from sales where price > (select avg(price) from sales)', 'region', false],
    ['select id, row_number() over () n ? from sales limit 2', 'region', false],
    [`select id, rank() over (order by amount) r ? ${JOIN}`, 'name', false],
    [`select id ? ${JOIN} order by amount limit 2`, 'name', false],
    [`select region, sum(price) t ? ${JOIN} group by region`, 'max(name)', true],
    [`select region, sum(amount / 3) t ? ${JOIN} group by region`, 'max(name)', true],
    [`select region, string_agg(id, '') t ? ${JOIN} group by region`, 'max(name)', true],
    [`select region, min(name collate nocase) t ? ${JOIN} group by region`, 'max(id)', true],
    ['select region, list(id order by amount) l ? from sales group by region', 'max(price)', true],
    ['select region, count(*) n ? from sales group by region limit 1', 'max(region)', true],
    ['select id, row_number() over () n ? from sales', 'rank() over (order by amount)', true],
    ['select id, lag(id) over (order by amount) l ? from sales', 'region', true],
    ['select id ? from sales limit 2', '(select max(name) from regions r where r.region = sales.region)', true],
    ['select min(region collate nocase) r, max(id) m ? from sales group by id order by 1 limit 1', 'sum(id)', true],
    ['select 1 as one ? from sales', '(select sum(amount))', true],
    [`select id ? ${JOIN} limit 2`, 'name', true],
    ['select distinct on (region) region, id ? from sales order by region', 'amount', true],
    ['select region collate nocase r ? from sales order by 1 limit 1', 'id', true],
    ['select id, (select first(name) from regions r where r.region <= s.region) f ? from sales s', 'amount', true],
  ];
  const version = (added) =>
    named(
      't',
      cases.map(([sql, column]) => ({ sql: sql.replace('?', added(column)) })),
    );
  const { of } = await changesOf(
    version(() => ''),
    version((column) => `, ${column} as extra`),
  );
  expect(cases.map(([sql, column], index) => [sql, column, of[`t${index}`].breaking])).toEqual(cases);
});

test('a column is breaking where it is added if it can change the values of a later task', async () => {
  const ops = (...list) => ({ from: '@', ops: list });
  const template = (text) => ({ from: '@', template: text });
  const cases = [
    ['select id from @', false],
    ['select * from @', false],
    ['select id, row_number() over (order by amount) n from @', false],
    ['select first(id) f, sum(id / 3) t from @', false],
    [ops({ sort: 'amount' }, { limit: 1 }, { deduplicate: { by: 'id' } }), false],
    [template('{{#each rows}}{{id}}{{/each}} {{rows.length}}'), false],
    ['select count(*) n from @ natural join sales', true],
    ['select *, count(*) n from @ group by all', true],
    ['select count(*) n from (select distinct * from @)', true],
    ["select greatest(*columns(c -> c <> 'region')) n, count(columns(*)) from @ group by all", true],
    ['select count(*) n from (from @ except from @ where id > 1)', true],
    ['select to_json(t) j from @ t', true],
    ['select id from (select id from @ t order by id > 0, * limit 1)', true],
    ["from @ union all by name select 'x' as region", true],
    ['pivot @ on id in (1) using sum(amount)', true],
    ["select 'x' as region, region || '!' as loud from @", true],
    ["select name from regions where exists (from @ where region = 'eu')", true],
    [ops('deduplicate'), true],
    [ops({ profile: {} }), true],
    [template('{{table rows}}'), true],
    [template('{{#each rows}}{{#each this}}{{this}}{{/each}}{{/each}}'), true],
    [{ from: '@', run: ['node', '-v'] }, true],
  ];
  const files = {};
  const readers = cases.map(([reader], index) => {
    const task = JSON.parse(JSON.stringify(reader.from ? reader : { sql: reader }).replaceAll('@', `base${index}`));
    if (!task.template) return task;
    files[`${index}.txt`] = task.template;
    return { ...task, template: `${index}.txt` };
  });
  const bases = (columns) =>
    named(
      'base',
      cases.map(() => ({ sql: `select ${columns} from sales` })),
    );
  const { of } = await changesOf(
    { ...bases('id, amount'), ...named('reader', readers) },
    bases('id, amount, region'),
    files,
  );
  const verdicts = cases.map(([reader], index) => {
    const { breaking, affects } = of[`base${index}`];
    expect(!breaking || affects.includes(`reader${index}`)).toBe(true);
    return [reader, breaking];
  });
  expect(verdicts).toEqual(cases);
});

test('another order of rows reaches what reads it, through copies and ops', async () => {
  const ops = (...list) => ({ from: 'copy', ops: list });
  const { of } = await changesOf(
    {
      base: { sql: 'select id, price from sales' },
      copy: { from: 'base', ops: [{ filter: 'id > 0' }] },
      counted: ops({ group_by: { by: 'id', compute: { n: 'count(*)' } } }, { limit: 1 }),
      distinct: ops('deduplicate'),
      ranked: { sql: 'select rank() over (order by id) r from copy' },
      added: { sql: 'select sum(price) t from copy' },
      filled: ops({ fill_null: { column: 'id', strategy: 'forward' } }),
      joined: { from: 'sales', ops: [{ select: 'id' }, { join: { with: 'copy', on: 'id' } }, { limit: 1 }] },
      numbered: { sql: 'select row_number() over (order by price) n, id from copy' },
      report: { from: 'copy', template: 'report.txt' },
    },
    { base: { sql: 'select id, price, count(*) over (partition by region) n from sales' } },
    { 'report.txt': '{{#each rows}}{{id}}{{/each}}' },
  );
  const broken = of.base.effects.find((effect) => effect.startsWith('values in'));
  expect(broken).toMatch(/^values in distinct, added, filled, joined, numbered(,| and) report may change/);
});

test('an edited reader counts against an added column only if it reads that column', async () => {
  const version = (more, least) => ({
    keys: { sql: `select id${more} from sales` },
    joined: { sql: `select count(*) + ${least} as n from keys natural join sales` },
    ids: { sql: `select id${more} from sales` },
    filtered: { sql: `select id from ids where id > ${least}` },
  });
  const { of } = await changesOf(version('', 0), version(', 1 as amount', 1));
  expect([of.keys, of.ids]).toMatchObject([
    { breaking: true, affects: ['joined'] },
    { breaking: false, affects: [] },
  ]);
});

test('a source that gains a column is breaking if a natural join takes it as a key', async () => {
  const tasks = {
    ids: { sql: 'select id from sales' },
    pairs: { sql: 'select count(*) n from sales natural join regions' },
  };
  const { project } = await changesOf(tasks, {});
  project.write({
    'old.lock': project.read('pipeline.lock'),
    'sales.csv': 'id,region,amount,price,name\n1,eu,1,0.5,x\n',
  });
  await lock({ cwd: project.dir });
  expect((await diff({ cwd: project.dir, from: 'old.lock' })).changes).toMatchObject([
    { task: 'sales', kind: 'source', breaking: true, affects: ['pairs'] },
  ]);
});

test('a collation is part of a type, and lets the order of rows decide which text stands for its equals', async () => {
  const { of } = await changesOf(
    {
      plain: { sql: 'select id, region from sales' },
      ids: { sql: 'select id from plain' },
      least: { sql: 'select min(region) as region from plain' },
      folded: { sql: 'select id, region collate nocase as region from sales' },
      first: { sql: 'select min(region) as region from folded join sales s(id, r) using (id)' },
    },
    {
      plain: { sql: 'select id, region collate nocase as region from sales' },
      first: { sql: 'select min(region) as region, max(price) as p from folded join sales s(id, r) using (id)' },
    },
  );
  expect([of.plain, of.first]).toMatchObject([
    { breaking: true, affects: ['least'], effects: ['region goes from text to text collate nocase'] },
    { breaking: true },
  ]);
});

test('another format of an output reaches the command that reads the file', async () => {
  const base = (delimiter) => ({ from: 'sales', output: { path: 'o.csv', delimiter } });
  const { of } = await changesOf(
    { base: base(','), load: { needs: 'base', run: ['node', '-v'] } },
    { base: base(';') },
  );
  expect(of.base).toMatchObject({ breaking: true, affects: ['load'] });
});

test('text and Markdown say why an added column is breaking', async () => {
  const grouped = (more) => ({ sql: `select region, list(id) as ids${more} ${JOIN} group by region` });
  const { project } = await changesOf(
    { t: grouped(''), regional: { sql: 'select region from t' }, sizes: { sql: 'select ids[1] as id from t' } },
    { t: grouped(', max(name) as name') },
  );
  const notes = [
    'ids may hold other values',
    'the result depends on an order of rows that the SQL leaves open, which may change',
    'affects sizes',
  ];
  expect((await project.forge('diff')).out).toContain(notes.map((note) => `    → ${note}\n`).join(''));
  expect((await project.forge('diff --format markdown')).out).toContain(
    `### 🔴 task t (changed, breaking)\n\n${notes.map((note) => `- ${note}\n`).join('')}`,
  );
});
