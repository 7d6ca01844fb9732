import { describe, expect, test } from 'vitest';
import { column, run, values, withOps } from '../support/ops.js';
import { Project, SALES } from '../support/project.js';

describe('features', () => {
  test('rolling trails by rows, within groups', async () => {
    const rolling = (options) =>
      column('r', [{ rolling: { column: 'amount', window: 2, agg: 'sum', into: 'r', ...options } }]);
    expect(await rolling({})).toEqual([null, 15, 12, 8]);
    expect(await rolling({ min_periods: 1, by: 'region', agg: 'mean' })).toEqual([10, 5, 8.5, 1]);
    expect((await rolling({ agg: 'std' }))[1]).toBeCloseTo(Math.sqrt(12.5), 12);
  });

  test('bucketize is closed on the left', async () => {
    const bucketize = { column: 'v', into: 'b', bins: [5, 7.5], labels: ['low', 'mid', 3] };
    expect(await column('b', [{ bucketize }], { a: 'i,v\n1,4\n2,5\n3,7\n4,8\n5,\n' })).toEqual([
      'low',
      'mid',
      'mid',
      '3',
      null,
    ]);
  });

  test('normalize', async () => {
    const scaled = (method, v) =>
      column('v', [{ normalize: { column: 'v', method } }], { a: `i,v\n${v.map((x) => `0,${x}\n`).join('')}` });
    expect(await scaled('minmax', [2, '', 6, 3])).toEqual([0, null, 1, 0.25]);
    expect(await scaled('zscore', [1, 2, 3])).toEqual([-1, 0, 1]);
    expect(await scaled('zscore', [0.1, 0.1, '', 0.1])).toEqual([0, 0, null, 0]);
    expect(await scaled('zscore', [5])).toEqual([0]);
    expect(await scaled('minmax', ['9007199254740992', '9007199254740993'])).toEqual([0, 1]);
  });

  test('one_hot takes sorted values from the data at that point of the chain', async () => {
    const rows = await run([
      { derive: { k: 'amount * 2' } },
      { filter: 'id < 4' },
      { select: 'k' },
      { one_hot: { column: 'k', keep: true } },
    ]);
    expect(JSON.stringify(rows[0])).toBe('{"k":20,"k_10":0,"k_14":0,"k_20":1}');
    expect((await values([{ one_hot: { column: 'region' } }]))[3]).toEqual([4, 1, 0, 0]);
  });

  test('values from an upstream task follow the data, and that task still reports that it ran', async () => {
    const project = new Project({ 'sales.csv': SALES }).spec({
      sources: { sales: 'sales.csv' },
      tasks: {
        up: { sql: 'select upper(region) as r from sales' },
        t: { from: 'up', ops: [{ one_hot: { column: 'r' } }, { limit: 1 }], output: 'o.csv' },
      },
    });
    await project.apply({ dryRun: true });
    expect((await project.apply()).task.up.status).toBe('ran');
    project.write({ 'sales.csv': `${SALES}5,o'z,1\n` });
    await project.apply();
    expect(project.read('o.csv')).toBe("r_EU,r_O'Z,r_US\n1,0,0\n");
  });

  test('a value that is not listed is said, also from the cache', async () => {
    const project = withOps([{ one_hot: { column: 'region', values: ['za', 'eu'] } }]);
    for (const status of ['ran', 'cached']) {
      const { diagnostics, task } = await project.apply();
      expect([task.t.status, diagnostics[0].code, diagnostics[0].message]).toEqual([
        status,
        'value-left-out',
        '"region" holds "us", which values does not list',
      ]);
    }
    expect(Object.keys(project.json('o.json')[0])).toEqual(['id', 'amount', 'region_eu', 'region_za']);
  });

  test('pivot fills an empty cell with the aggregate of no rows', async () => {
    const a = 'k,c,v\nb,y,1\na,x,2\nb,y,3\n';
    expect(await run([{ pivot: { by: 'k', on: 'c', compute: 'sum(v)' } }], { a })).toEqual([
      { k: 'a', x: 2, y: null },
      { k: 'b', x: null, y: 4 },
    ]);
    const several = { by: 'k', on: 'c', values: ['y', 'x'], compute: { n: 'count(*)', spread: 'max(v) - min(v)' } };
    expect(JSON.stringify((await run([{ pivot: several }], { a }))[1])).toBe(
      '{"k":"b","y_n":2,"y_spread":2,"x_n":0,"x_spread":null}',
    );
  });

  test('unpivot goes row by row and keeps nulls', async () => {
    const rows = await values([{ unpivot: { columns: ['b', 'a'], name: 'q', value: 'v' } }], {
      t0: 'k,a,b\nx,1,\ny,2,2.5\n',
    });
    expect(rows).toEqual([
      ['x', 'b', null],
      ['x', 'a', 1],
      ['y', 'b', 2.5],
      ['y', 'a', 2],
    ]);
  });

  test('profile is exact', async () => {
    const a = `v,s\n${[1, 2, 3, 4, 100, ''].map((v) => `${v},x${v}`).join('\n')}\n`;
    const [v, s] = await run(['profile'], { a });
    expect(v).toEqual({
      column: 'v',
      type: 'integer',
      rows: 6,
      nulls: 1,
      distinct: 5,
      min: '1',
      max: '100',
      mean: 22,
      median: 3,
      std: expect.closeTo(Math.sqrt(1902.5), 9),
      outliers: 1,
    });
    expect(s).toMatchObject({
      column: 's',
      type: 'text',
      distinct: 6,
      min: 'x',
      max: 'x4',
      mean: null,
      outliers: null,
    });
    expect(await column('outliers', [{ profile: { columns: 'v', outliers: 'zscore' } }], { a })).toEqual([0]);
    expect(await column('rows', [{ limit: 0 }, { profile: {} }], { a })).toEqual([0, 0]);
  });
});
