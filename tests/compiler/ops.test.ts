import { describe, expect, test } from 'vitest';
import { column, run, values, withOps } from '../support/ops.js';
import { Project, SALES, underlined } from '../support/project.js';

const REGIONS = 'region,name\nus,States\neu,Europe\nza,Africa\neu,Europa\n';

describe('columns', () => {
  test('select, drop and rename match names without regard to case', async () => {
    const rows = await run([
      { select: ['AMOUNT', 'Id', 'region'] },
      { drop: 'REGION' },
      { rename: { id: 'amount', amount: 'id' } },
      { limit: 1 },
    ]);
    expect(JSON.stringify(rows)).toBe('[{"id":10,"amount":1}]');
  });

  test('names may hold spaces, quotes, keywords and any script', async () => {
    const odd = '"unit price",order,"a""b",Größe,価格\n2,1,x,3,4\n';
    const ops = [
      { filter: '"unit price" > 1' },
      { derive: { 'σύνολο €': '"unit price" * 価格' } },
      { sort: 'unit price desc' },
      { select: ['σύνολο €', 'order', 'a"b', 'GRÖßE'] },
    ];
    expect(await run(ops, { odd })).toEqual([{ 'σύνολο €': 8, order: 1, 'a"b': 'x', Größe: 3 }]);
  });

  test('derive sees earlier entries, replaces in place and keeps the order written', async () => {
    const project = new Project({ 'sales.csv': SALES }).spec(`
sources: { sales: sales.csv }
tasks:
  t:
    from: sales
    ops:
      - derive: { z: amount + 1, ID: z * 2, 2024: id + 1, one: 1 }
      - limit: 1
    output: o.csv`);
    await project.apply();
    expect(project.read('o.csv')).toBe('id,region,amount,z,2024,one\n22,eu,10,11,23,1\n');
  });

  test('windows and subqueries in expressions keep the row order', async () => {
    expect(await column('r', [{ derive: { r: 'rank() over (order by amount)' } }])).toEqual([4, 2, 3, 1]);
    expect(await column('id', [{ filter: 'amount = max(amount) over (partition by region)' }])).toEqual([1, 2, 4]);
    expect(await column('id', [{ filter: 'amount > (select avg(amount) from sales)' }])).toEqual([1, 3]);
    expect(await column('n', [{ sort: 'amount' }, { derive: { n: "id || ':' || row_number() over ()" } }])).toEqual([
      '4:1',
      '2:2',
      '3:3',
      '1:4',
    ]);
  });

  test('unnest in derive makes a row of each item', async () => {
    expect(await column('x', [{ limit: 2 }, { derive: { x: 'unnest([id, amount])' } }])).toEqual([1, 10, 2, 5]);
  });
});

describe('cast', () => {
  const cast = (sql, type) =>
    new Project().spec({
      tasks: { a: { sql: `select ${sql} as v` }, t: { from: 'a', ops: [{ cast: { v: type } }], output: 'o.csv' } },
    });

  test.each([
    ["'007'", 'integer', '7'],
    ["'3.00'", 'integer', '3'],
    ['2::double', 'integer', '2'],
    ['0.1::double', 'decimal(9,2)', '0.10'],
    ['1e-7::double', 'decimal(12,8)', '0.00000010'],
    ['0.10::decimal(38,30)', 'double', '0.1'],
    ["'0.10000000000000001'", 'double', '0.1'],
    ["timestamp '2024-01-02'", 'date', '2024-01-02'],
    ["'2024-01-02T10:00+02:00'", 'timestamp', '2024-01-02 08:00:00'],
    ['1', 'boolean', 'true'],
    ['5000000000', 'integer', '5000000000'],
    ['null::text', 'date', ''],
  ])('%s fits %s', async (sql, type, expected) => {
    const project = cast(sql, type);
    await project.apply();
    expect(project.read('o.csv')).toBe(`v\n${expected}\n`);
  });

  test.each([
    ["'1.5'", 'integer'],
    ['1.5', 'integer'],
    ['1.5::double', 'integer'],
    ["'1.005'", 'decimal(9,2)'],
    ['1.005::double', 'decimal(9,2)'],
    ['1000', 'decimal(4,2)'],
    ['9007199254740993', 'double'],
    ["'9007199254740993'", 'double'],
    ["'1e999'", 'double'],
    ["'1_000'", 'integer'],
    ["'0x10'", 'integer'],
    ["timestamp '2024-01-02 12:00'", 'date'],
    ["'2024-01-02 12:00'", 'date'],
    ["'2024-01-02 12:00:00.1234567'", 'timestamp'],
    ['2', 'boolean'],
    ['300', 'tinyint'],
    ["'[1.5]'", 'integer[]'],
    ['[1.5]', 'integer[]'],
  ])('%s does not fit %s', async (sql, type) => {
    const { diagnostics } = await cast(sql, type).apply({}, 1);
    expect(diagnostics).toMatchObject([{ code: 'value-unfit', task: 't', message: expect.stringContaining('"v"') }]);
    expect(underlined(diagnostics[0])).toBe('"v"');
  });

  test('a row that an earlier filter removed is not cast', async () => {
    const ops = [{ filter: "v <> 'n/a'" }, { cast: { v: 'integer' } }, { filter: 'v > 1' }];
    expect(await values(ops, { a: 'v\n1\nn/a\n2\n' })).toEqual([[2]]);
  });
});

describe('fill_null', () => {
  const gaps = { gaps: 'i,v\n1,\n2,4\n3,\n4,1\n5,1\n6,4\n7,7\n8,\n' };
  test.each([
    [{ value: 0 }, [0, 4, 0, 1, 1, 4, 7, 0]],
    [{ strategy: 'mean' }, [3.4, 4, 3.4, 1, 1, 4, 7, 3.4]],
    [{ strategy: 'median' }, [4, 4, 4, 1, 1, 4, 7, 4]],
    [{ strategy: 'mode' }, [1, 4, 1, 1, 1, 4, 7, 1]],
    [{ strategy: 'forward' }, [null, 4, 4, 1, 1, 4, 7, 7]],
    [{ strategy: 'backward' }, [4, 4, 1, 1, 1, 4, 7, null]],
  ])('%o', async (how, expected) => {
    expect(await column('v', [{ fill_null: { column: 'v', ...how } }], gaps)).toEqual(expected);
  });

  test('the median of decimals is not cut to their scale', async () => {
    const ops = [{ cast: { v: 'decimal(9,2)' } }, { fill_null: { column: 'v', strategy: 'median' } }];
    expect(await column('v', ops, { a: 'i,v\n1,1.25\n2,2.50\n3,\n' })).toEqual([1.25, 2.5, 1.875]);
  });

  test('text keeps its digits as written', async () => {
    const project = new Project({ 'sales.csv': SALES }).spec(
      'sources: { sales: sales.csv }\ntasks: { t: { from: sales, ops: [{ fill_null: { column: region, value: 01230 } }], output: o.json } }',
    );
    await project.apply();
    expect(project.json('o.json')[3].region).toBe('01230');
  });
});

describe('rows', () => {
  test('sort is stable, with nulls last both ways', async () => {
    expect(await column('id', [{ sort: 'region' }])).toEqual([1, 3, 2, 4]);
    expect(await column('id', [{ sort: 'id desc' }, { sort: ['region DESC'] }])).toEqual([2, 3, 1, 4]);
  });

  test('deduplicate keeps rows where they were', async () => {
    expect(await column('id', [{ deduplicate: { by: 'region', keep: 'last' } }])).toEqual([2, 3, 4]);
    expect(await values(['deduplicate'], { a: 'a,b\n2,\n1,x\n2,\n' })).toEqual([
      [2, null],
      [1, 'x'],
    ]);
  });

  test('group_by orders by its keys, and its aggregates see rows in order', async () => {
    const compute = { n: 'count(*)', twice: 'n * 2', ids: "string_agg(id, '')" };
    expect(await values([{ sort: 'id desc' }, { group_by: { by: 'region', compute } }])).toEqual([
      ['eu', 2, 4, '31'],
      ['us', 1, 2, '2'],
      [null, 1, 2, '4'],
    ]);
  });

  test('group_by without by gives one row, even of nothing', async () => {
    expect(
      await values([{ filter: false }, { group_by: { compute: { n: 'count(*)', total: 'sum(amount)' } } }]),
    ).toEqual([[0, null]]);
  });

  test('union matches by name, and widens exactly or says so', async () => {
    const tables = { a: 'x,y\n1,p\n', b: 'Z,X\ntrue,2.5\n' };
    expect(await run([{ union: ['b', 'a'] }], tables)).toEqual([
      { x: 1, y: 'p', Z: null },
      { x: 2.5, y: null, Z: true },
      { x: 1, y: 'p', Z: null },
    ]);
    expect((await withOps([{ union: 'b' }], { a: 'x\n1\n', b: 'x\nq\n' }).apply()).diagnostics).toMatchObject([
      { code: 'type-widened', severity: 'warning' },
    ]);
    expect(
      (await withOps([{ union: 'b' }], { a: 'x\n9007199254740993\n', b: 'x\n0.5\n' }).apply({}, 1)).diagnostics,
    ).toMatchObject([{ code: 'value-unfit' }]);
  });
});

describe('join', () => {
  const tables = { sales: SALES, regions: REGIONS };
  const matched = ['1 eu Europe', '1 eu Europa', '2 us States', '3 eu Europe', '3 eu Europa'];
  test.each([
    ['inner', matched],
    ['left', [...matched, '4 null null']],
    ['right', [...matched, 'null za Africa']],
    ['full', [...matched, '4 null null', 'null za Africa']],
    ['semi', ['1 eu undefined', '2 us undefined', '3 eu undefined']],
    ['anti', ['4 null undefined']],
  ])('%s keeps left order, then right order', async (how, expected) => {
    const rows = await run([{ join: { with: 'regions', on: 'region', how } }], tables);
    expect(rows.map((row) => `${row.id} ${row.region} ${row.name}`)).toEqual(expected);
  });

  test('a clash of names needs a prefix', async () => {
    const join = { with: 'sales', on: { amount: 'id' } };
    expect(await withOps([{ join }]).refused()).toMatchObject([
      { code: 'duplicate-column', help: expect.stringContaining('prefix') },
    ]);
    expect(await run([{ join: { ...join, prefix: 'o_' } }])).toEqual([
      { id: 4, region: null, amount: 1, o_region: 'eu', o_amount: 10 },
    ]);
  });

  test('expect names the key that repeats, on either side', async () => {
    const right = await withOps([{ join: { with: 'regions', on: 'region', expect: 'many_to_one' } }], tables).apply(
      {},
      1,
    );
    expect(right.diagnostics).toMatchObject([
      { code: 'join-cardinality', message: 'regions has 2 rows with region = "eu"' },
    ]);
    const once = { sales: SALES, regions: 'region,name\neu,Europe\n,a\n,b\n' };
    await withOps([{ join: { with: 'regions', on: 'region', expect: 'many_to_one' } }], once).apply();
    const left = await withOps([{ join: { with: 'regions', on: 'region', expect: 'one_to_one' } }], once).apply({}, 1);
    expect(left.diagnostics[0].message).toBe('the left side has 2 rows with region = "eu"');
  });
});

test.each([
  [{ drop: ['id', 'region', 'amount'] }, 'invalid-value'],
  [{ select: ['id', 'ID'] }, 'duplicate-column'],
  [{ rename: { id: 'Amount' } }, 'duplicate-column'],
  [{ filter: 'amount' }, 'type-mismatch'],
  [{ filter: 'sum(amount) > 1' }, 'sql-invalid'],
  [{ filter: 'id > 1) or (true' }, 'sql-syntax'],
  [{ filter: 'id > 1, amount > 1' }, 'sql-syntax'],
  [{ derive: { x: 'sum(amount)' } }, 'sql-invalid'],
  [{ derive: { x: 'columns(*)' } }, 'sql-invalid'],
  [{ derive: { x: 'upper(amount)' } }, 'type-mismatch'],
  [{ derive: { __forge_row: 1 } }, 'invalid-value'],
  [{ cast: { id: 'intger' } }, 'unknown-type'],
  [{ cast: { id: 'int), (select 1' } }, 'unknown-type'],
  [{ fill_null: { column: 'amount', value: 0.5 } }, 'type-mismatch'],
  [{ fill_null: { column: 'region', strategy: 'mean' } }, 'type-mismatch'],
  [{ fill_null: { column: 'region' } }, 'missing-key'],
  [{ limit: -1 }, 'invalid-value'],
  [{ group_by: { by: 'region', compute: { x: 'amount' } } }, 'sql-invalid'],
  [{ group_by: { by: 'region', compute: { region: 'count(*)' } } }, 'duplicate-column'],
  [{ join: { with: 'sales', on: { region: 'id' }, prefix: 'r' } }, 'type-mismatch'],
  [{ rolling: { column: 'amount', window: 2, agg: 'sum', into: 'r', min_periods: 3 } }, 'invalid-value'],
  [{ bucketize: { column: 'amount', into: 'b', bins: [1, 2], labels: ['a', 'b'] } }, 'invalid-value'],
  [{ bucketize: { column: 'amount', into: 'b', bins: [2, 1], labels: ['a', 'b', 'c'] } }, 'invalid-value'],
  [{ one_hot: { column: 'region', values: ['a', 'A'] } }, 'duplicate-column'],
  [{ unpivot: { columns: 'amount', name: 'id' } }, 'duplicate-column'],
  [{ filter: 'true', limit: 1 }, 'conflicting-keys'],
  [{ sql: 'select 1' }, 'unknown-key'],
])('%j is refused as %s', async (op, code) => {
  expect(await withOps([op]).refused()).toMatchObject([{ code, file: 'pipeline.yaml', help: expect.any(String) }]);
});
