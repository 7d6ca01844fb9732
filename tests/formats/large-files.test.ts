import { expect, test } from 'vitest';
import { quickTest } from '../../runtime/formats/quick.js';
import { lock } from '../../runtime/index.js';
import { convert } from '../../runtime/sql/exact-cast.js';
import { sha256 } from '../../runtime/util/digest.js';
import { bareDuckDb, sqlText } from '../support/duckdb.js';
import { oneTask, Project } from '../support/project.js';

const ROWS = 120_000;
const LARGE = `id,n,day,note\n${Array.from({ length: ROWS }, (_, id) => `${id},2,2024-01-31,${'x'.repeat(60)}\n`).join('')}`;

test('a streamed source is not stored, and every value of it is still checked', async () => {
  const project = oneTask({ sql: 'select sum(n) as n from sales where id >= 0' }, { sales: LARGE });
  await lock({ cwd: project.dir });
  await project.apply();
  expect([project.json('o.json'), project.list('.forge/cache-v1/objects').length]).toEqual([[{ n: 2 * ROWS }], 1]);
  for (const row of ['1,1.5,2024-01-31,x', '-1,2,2024-02-30,x', '007,2,,x']) {
    const { diagnostics } = await project.write({ 'sales.csv': `${LARGE}${row}\n` }).apply({}, 1);
    expect([diagnostics[0].code, diagnostics[0].line]).toEqual(['value-unfit', ROWS + 2]);
  }
  await project.write({ 'sales.csv': `${LARGE},,,\r\n1,3,,\n` }).apply();
  expect(project.json('o.json')).toEqual([{ n: 2 * ROWS + 3 }]);
});

test.each([
  'select id from sales where false',
  'select id from sales where $wanted',
  'select id from sales where id = null',
  'select id from sales limit 1',
  'select (select true from sales offset 0 rows fetch first row only) as found',
  'select 1 in (select id from sales) as found where $wanted',
])('every value is checked, though the query may skip rows: %s', async (sql) => {
  const project = oneTask({ sql }, { sales: LARGE }, { params: { wanted: { default: false } } });
  await lock({ cwd: project.dir });
  const { diagnostics } = await project.write({ 'sales.csv': `${LARGE}1,1.5,2024-01-31,x\n` }).apply({}, 1);
  expect([diagnostics[0].code, diagnostics[0].line]).toEqual(['value-unfit', ROWS + 2]);
});

test.each([
  `select count(*) as "limit" from sales where note <> 'join' -- exists\n and id >= 0`,
  'select n, count(*) as k from sales where id in (1, 3, 5, 7, 9, 11, 13, 15) group by n',
  'select distinct n from sales',
  'select id from sales limit 1',
  'select max(r) as r from (select rank() over (order by id) as r from sales)',
])('the one reader of a large file streams it: %s', async (sql) => {
  const project = oneTask({ sql }, { sales: LARGE });
  await lock({ cwd: project.dir });
  await project.apply();
  expect(project.list('.forge/cache-v1/objects')).toHaveLength(1);
});

test.each([
  'select id from sales where n = 2',
  "select n, count(*) from sales where day = '2024-01-31' group by n",
  'from (select id, max(n) from sales group by id) where id = 5',
  `select count(*) from sales where id in (${Array.from({ length: 50 }, (_, id) => id)})`,
  'select id from sales where id = 5 qualify row_number() over (order by id) = 1',
])('a value that does not fit fails the run though a filter drops its row: %s', async (sql) => {
  const project = oneTask({ sql }, { sales: LARGE });
  await lock({ cwd: project.dir });
  const { diagnostics } = await project.write({ 'sales.csv': `${LARGE}-1,1.5,2024-02-01,x\n` }).apply({ jobs: 1 }, 1);
  expect([diagnostics[0].code, diagnostics[0].line]).toEqual(['value-unfit', ROWS + 2]);
});

test('a large file streams into a join', async () => {
  const sql = 'select label, sum(id) as ids, count(*) as k from sales join kinds using (n) group by label';
  const project = oneTask({ sql }, { sales: LARGE, kinds: 'n,label\n2,two\n3,three\n' });
  await project.apply();
  const expected = [{ label: 'two', ids: (ROWS * (ROWS - 1)) / 2, k: ROWS }];
  expect([project.json('o.json'), project.list('.forge/cache-v1/objects').length]).toEqual([expected, 2]);
});

test('a correlated subquery over a streamed file ends, as it would not as a cross product', async () => {
  const sql = 'select sum((select max(up.n) from sales up where up.id = own.id - 1)) as total from sales own';
  const project = oneTask({ sql }, { sales: LARGE });
  await project.apply({ jobs: 1 });
  expect(project.json('o.json')).toEqual([{ total: 2 * (ROWS - 1) }]);
});

test('a quick test passes nothing that the exact one would refuse or read otherwise', async () => {
  const marks = `(select unnest(['', '-', '+', '0', '1', '9', '.', 'e', '_', ' ', 'x']) m)`;
  const others = [
    '2024-01-31',
    '2024-1-031',
    '0000-01-01',
    '2024-01-31T09:30:00',
    '2024-01-31 24:00:00',
    '0001-01-01 (BC)',
    'true',
    'TRUE',
    '1234567890123456',
    '-123456789012345',
    '0.1234567890123',
    '1.005',
  ];
  const texts = `(select a.m || b.m || c.m || d.m as t from ${marks} a, ${marks} b, ${marks} c, ${marks} d union all select unnest([${others.map(sqlText)}]))`;
  for (const type of ['BIGINT', 'DOUBLE', 'DECIMAL(9,2)', 'DATE', 'TIMESTAMP', 'BOOLEAN']) {
    const [cast, { value, fits }] = [`try_cast(t as ${type})`, convert('t', 'VARCHAR', type)];
    const [[passed, wrong]] = await bareDuckDb(
      `select count(*) > 0, min(t) filter ((${fits} and ${value} = ${cast}) is not true) from ${texts} where ${quickTest('t', cast, type)}`,
    );
    expect([type, passed, wrong]).toEqual([type, true, null]);
  }
});

test('lines near the limit of length are read whole, across buffers', async () => {
  const project = oneTask(
    { sql: 'select list(length(note)) as lengths from sales' },
    { sales: `id,note\n${`1,"${'x\n'.repeat(50)}${'x'.repeat(15e6)}"\n`.repeat(3)}` },
  );
  await project.apply();
  expect(project.json('o.json')).toEqual([{ lengths: [15_000_100, 15_000_100, 15_000_100] }]);
});

test('a file large enough for threads gives its digest, its types and the same float sums on any number of cores', async () => {
  const rows = Array.from(
    { length: 400_000 },
    (_, id) => `${id % 7},${(id * 7919) % 100_003}.${id % 97},${'x'.repeat(76)}\n`,
  );
  const sales = `g,v,note\n${rows.join('')}7.5,1,last\n`;
  const project = oneTask({ sql: 'select g, sum(v) as total from sales group by g' }, { sales });
  const results = [];
  for (const jobs of [2, 4]) {
    const events = [];
    await project.apply({ jobs, stateDir: `state-${jobs}`, onEvent: (event) => events.push(event) });
    expect(events.find(({ type }) => type === 'source-found').files[0].digest).toBe(sha256(sales));
    results.push(project.read('o.json'));
  }
  expect([results[0], JSON.parse(results[0]).at(-1)]).toEqual([results[1], { g: 7.5, total: 1 }]);
});

test('a task that only picks columns of a large table shares its rows, until its filter drops one', async () => {
  const tasks = {
    staged: { from: 'sales', ops: [{ filter: 'n > 0' }, { select: ['day', 'id', 'n'] }, { rename: { id: 'key' } }] },
    again: { sql: 'select n as key, key as n from staged' },
    t: {
      sql: 'select sum(key) as keys, sum(n) as n, (select count(*) from sales) as rows from again',
      output: 'o.json',
    },
  };
  const project = new Project({ 'sales.csv': LARGE }).spec({ sources: { sales: 'sales.csv' }, tasks });
  const expected = { keys: 2 * ROWS, n: (ROWS * (ROWS - 1)) / 2, rows: ROWS };
  await project.apply();
  expect([project.json('o.json'), project.list('.forge/cache-v1/objects').length]).toEqual([[expected], 2]);
  await project.write({ 'sales.csv': `${LARGE}5,-1,2024-01-31,x\n` }).apply();
  expect(project.json('o.json')).toEqual([{ ...expected, rows: ROWS + 1 }]);
});
