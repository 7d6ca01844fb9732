// A large text file with one reader goes straight into its query. That must never show in a result or an error.
import { expect, test } from 'vitest';
import { kindOf } from '../runtime/formats/kinds.js';
import { quickTest } from '../runtime/formats/quick.js';
import { lock } from '../runtime/index.js';
import { convert } from '../runtime/sql/exact-cast.js';
import { bareDuckDb, sqlText } from './support/duckdb.js';
import { oneTask } from './support/project.js';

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
  expect(await bareDuckDb(`select t from ${texts} where ${kindOf('t')} <> ${kindOf('t', undefined, 1023)}`)).toEqual(
    [],
  );
});

test('lines near the limit of length are read whole, across buffers', async () => {
  const project = oneTask(
    { sql: 'select list(length(note)) as lengths from sales' },
    { sales: `id,note\n${`1,"${'x\n'.repeat(50)}${'x'.repeat(15e6)}"\n`.repeat(3)}` },
  );
  await project.apply();
  expect(project.json('o.json')).toEqual([{ lengths: [15_000_100, 15_000_100, 15_000_100] }]);
});
