import { expect, test } from 'vitest';
import { show } from '../../runtime/index.js';
import { bareDuckDb, sqlText } from '../support/duckdb.js';
import { optimizedQueries } from '../support/jobs.js';
import { Project } from '../support/project.js';

const ORDERS = 'id,shop,cents,note\n3,a,10,v\n1,b,20,w\n2,a,30,x\n';

/** The tasks stand on the lines from 3 on. */
function chain(project, last, { staged = 'upper(note)', assert = '[]' } = {}) {
  return project.spec(`sources: { orders: orders.csv }
tasks:
  staged: { sql: "select id, shop, cents, ${staged} as note from orders" }
  numbered: { sql: "select *, row_number() over (partition by shop order by id) as nth from staged", assert: ${assert} }
  last: { sql: "${last}", output: o.json }`);
}

const TOTAL = 'select sum(cents)::int from numbered where nth = 1';
const stored = (queries) => queries.splice(0).map(({ line, columns }) => `${line}: ${columns}`);
const statuses = ({ tasks }) => tasks.map(({ status, rows }) => `${status} ${rows}`);

test('only the columns that are read are stored, and the others are computed when an edit or show wants them', async () => {
  const queries = optimizedQueries();
  const project = new Project({ 'orders.csv': ORDERS });
  expect(statuses(await chain(project, TOTAL).apply())).toEqual(['ran 3', 'ran 3', 'ran 1']);
  expect(stored(queries).slice(0, 2)).toEqual(['3: id,shop,cents', '4: cents,nth']);
  expect(project.values('o.json')).toEqual([[50]]);
  expect(statuses(await project.apply())).toEqual(['cached 3', 'cached 3', 'cached 1']);
  await chain(project, 'select max(cents) as most from numbered').apply();
  expect(stored(queries)).toEqual(['5: most']);

  const { sample } = await show({ cwd: project.dir, name: 'numbered' });
  expect(sample.rows.map(String)).toEqual(['1,b,20,W,1', '2,a,30,X,1', '3,a,10,V,2']);
  queries.length = 0;
  const edited = await chain(project, 'select max(shop) as most from numbered').apply();
  expect(statuses(edited)).toEqual(['cached 3', 'cached 3', 'ran 1']);
  expect(stored(queries)).toEqual(['4: shop,cents,nth', '5: most']);
  await chain(project, 'select id, note from numbered').apply();
  expect(project.values('o.json').map(String)).toEqual(['1,W', '2,X', '3,V']);
});

test('an error in a column that nothing reads fails its own task', async () => {
  optimizedQueries();
  const project = chain(new Project({ 'orders.csv': ORDERS }), TOTAL, { staged: 'note::int' });
  expect((await project.apply({}, 1)).diagnostics).toMatchObject([{ code: 'query-failed', task: 'staged', line: 3 }]);
});

test('assertions see the columns that they need, and a failing row is shown whole', async () => {
  const queries = optimizedQueries();
  const project = new Project({ 'orders.csv': ORDERS });
  await chain(project, TOTAL, { assert: '[{ unique: id }]' }).apply();
  expect(stored(queries).slice(0, 2)).toEqual(['3: id,shop,cents', '4: id,cents,nth']);
  const { diagnostics } = await chain(project, TOTAL, { assert: '[{ each: cents < 30 }]' }).apply({}, 1);
  expect(diagnostics.map(({ sample }) => sample.rows)).toEqual([[['2', 'a', '30', 'X', '1']]]);
});

test('a small result of a large table is whole, and so stops the work downstream where it is unchanged', async () => {
  const project = new Project().spec({
    sources: { big: 'big.parquet' },
    tasks: {
      few: { sql: 'select id, n + 1 as n from big where id < 5' },
      last: { sql: 'select count(*) from few', output: 'o.json' },
    },
  });
  const apply = async (rows) => {
    await bareDuckDb(
      `copy (select i as id, i as n from range(${rows}) r(i)) to ${sqlText(project.path('big.parquet'))}`,
    );
    return statuses(await project.apply());
  };
  expect(await apply(110_000)).toEqual(['ran 5', 'ran 1']);
  expect(await apply(120_000)).toEqual(['ran 5', 'cached 1']);
});
