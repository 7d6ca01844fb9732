import { readFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { bareDuckDb, sqlText } from '../support/duckdb.js';
import { Project, SALES } from '../support/project.js';

const convert = (files, source, output = 'o.csv') =>
  new Project(files).spec({ sources: { s: source }, tasks: { t: { from: 's', output } } });
const written = async (sql, output) => {
  const project = new Project().spec({ tasks: { t: { sql, output } } });
  await project.apply();
  return project;
};

describe('types of text', () => {
  test.each([
    ['integer', ['1', '-20', '9223372036854775807']],
    ['hugeint', ['1', '77777777777777777701']],
    ['double', ['1.5', '0.30000000000000004', '1e+30', 'nan']],
    ['decimal(38,2)', ['12345678901234567.89', '1.25']],
    ['decimal(38,1)', ['9007199254740993', '0.5'], ['9007199254740993.0', '0.5']],
    ['boolean', ['true', 'FALSE'], ['true', 'false']],
    ['date', ['2024-02-29']],
    ['timestamp', ['2024-01-01T10:00:00.5', '2024-01-02'], ['2024-01-01 10:00:00.5', '2024-01-02 00:00:00']],
    ['timestamptz', ['2024-01-01T10:00+02:00'], ['2024-01-01 08:00:00+00']],
    ['text', ['00501', '12']],
    ['text', ['+4712345678']],
    ['text', ['NO', 'NA', 'yes', 'null']],
    ['text', ['12E3', 'NaN']],
    ['text', ['2023-02-29']],
    ['timestamp_ns', ['2024-01-01 10:00:00.123456789']],
    ['timestamp_ns', ['2024-01-01T10:00:00.1234567+02:00'], ['2024-01-01 08:00:00.1234567']],
    ['text', ['2024-01-01 10:00:00.123456789', '0001-01-01 00:00:00']],
    ['interval', ['120:00:00', '9:30:00'], ['120:00:00', '09:30:00']],
    ['text', ['09:30:00', '23:59:59']],
    ['text', ['1', '""', 'x']],
    ['text', ['1'.repeat(39)]],
  ])('%s holds %j', async (type, values, back = values) => {
    const project = convert({ 's.csv': `v\n${values.join('\n')}\n` }, 's.csv');
    await project.apply();
    expect([(await project.types('s')).v, project.read('o.csv')]).toEqual([type, `v\n${back.join('\n')}\n`]);
  });

  test('a late value in a large file decides the type', async () => {
    const project = convert({ 's.csv': `a,b,c\n${'1000,2000,2024-01-01\n'.repeat(80_000)}1.5,007,soon\n` }, 's.csv');
    await project.apply();
    expect(project.read('o.csv').endsWith('1000.0,2000,2024-01-01\n1.5,007,soon\n')).toBe(true);
  });

  test('a value that does not fit its declared type is placed', async () => {
    const project = convert(
      { 's.csv': 'note,qty\n"two\nlines",1\n\nb,1.5\nc,x\n' },
      { path: 's.csv', columns: { QTY: 'integer' } },
    );
    const message = '"1.5" on line 5 does not fit the column "qty", which is integer';
    expect((await project.apply({}, 1)).diagnostics).toMatchObject([
      { code: 'value-unfit', file: 's.csv', line: 5, message },
    ]);
  });
});

describe('delimited text', () => {
  test('nulls, empty text, quotes and line breaks come back as they were', async () => {
    const text = 'a,b\n,""\n"x,y","say ""hi"""\n"two\nlines", padded \n=1+1,é😀\n';
    const project = convert({ 's.csv': text }, 's.csv', ['o.csv', 'o.json']);
    await project.apply();
    expect([project.read('o.csv'), project.json('o.json')[0]]).toEqual([text, { a: null, b: '' }]);
  });

  test('options, tabs and gzip', async () => {
    const source = { path: 's.txt.gz', format: 'csv', delimiter: '|', header: false, skip: 1, nulls: 'NA' };
    const project = convert({ 's.txt.gz': gzipSync('title\n1|NA\n2|5\n') }, source, [
      'o.tsv',
      { path: 'o.csv.gz', delimiter: ';', header: false },
    ]);
    await project.apply();
    expect(project.read('o.tsv')).toBe('column1\tcolumn2\n1\t\n2\t5\n');
    expect(gunzipSync(readFileSync(project.path('o.csv.gz'))).toString()).toBe('1;\n2;5\n');
  });

  test('for a spreadsheet, text stays text and numbers stay numbers', async () => {
    const project = await written(`select '=A1' as "@h", ' +1' b, -5 c, 'a-b' d`, { path: 'o.csv', spreadsheet: true });
    expect(project.read('o.csv')).toBe("\uFEFF'@h,b,c,d\n'=A1,' +1,-5,a-b\n");
  });

  test.each([
    ['a,b\n1,2\n3\n4,5\n', 3, /1 field/],
    ['a,b\n"1\n1",2\n3,4,5\n', 4, /3 fields/],
    ['a,b\n1,2\n3,"4\n5,6\n', 3, /never closed/],
    ['a,b\n1,"2"x\n', 2, /after a closing quote/],
  ])('%j is refused at line %i', async (text, line, message) => {
    const { diagnostics } = await convert({ 's.csv': text }, 's.csv').apply({}, 1);
    expect(diagnostics).toMatchObject([
      { code: 'source-invalid', file: 's.csv', line, message: expect.stringMatching(message) },
    ]);
  });
});

describe('JSON', () => {
  test('numbers keep every digit, strings stay strings, and keys keep their order', async () => {
    const row =
      '{"id":77777777777777777701,"2024":"007","n":"12","p":12345678901234567.89,"a/b":"2024-01-02","f":0.30000000000000004}';
    const project = convert({ 's.jsonl': `${row}\n` }, 's.jsonl', 'o.jsonl');
    await project.apply();
    expect(project.read('o.jsonl')).toBe(`${row}\n`);
    expect(await project.types('s')).toEqual({
      id: 'hugeint',
      2024: 'text',
      n: 'text',
      p: 'decimal(38,2)',
      'a/b': 'date',
      f: 'double',
    });
  });

  test('late keys, mixed values and nesting lose nothing', async () => {
    const rows =
      '[{"m":1,"u":{"tags":[1,2],"w":9007199254740993}},{"m":"x","u":{"name":"n","w":0.5},"late":true,"any":[1,"a"]}]';
    const project = convert({ 's.json': rows }, 's.json', 'o.json');
    await project.apply();
    expect(project.json('o.json')).toEqual([
      { m: '1', u: { tags: [1, 2], w: '9007199254740993', name: null }, late: null, any: null },
      { m: 'x', u: { tags: null, w: '0.5', name: 'n' }, late: true, any: [1, 'a'] },
    ]);
  });

  test('output is valid JSON, with exact numbers and ISO times', async () => {
    const project = await written(
      `select sum(x) h, 0.12345678901234567891 d, 0.1::float f, 'nan'::double nan, ['-inf'::double] l, {'at': timestamp '2024-01-02 03:04:05.5'} s,
       timestamptz '2024-01-02 03:04:05+01' z, e'"\\n' t from (values (9007199254740992), (1)) v(x)`,
      'o.jsonl',
    );
    expect(project.read('o.jsonl')).toBe(
      '{"h":9007199254740993,"d":0.12345678901234567891,"f":0.1,"nan":"NaN","l":["-Infinity"],"s":{"at":"2024-01-02T03:04:05.5"},"z":"2024-01-02T02:04:05Z","t":"\\"\\n"}\n',
    );
  });

  test('a decimal with no whole digits has a leading zero, at any depth', async () => {
    const long = `0.${'9'.repeat(38)}`;
    const project = await written(
      `select '${long}'::decimal(38,38) a, ['-0.5'::decimal(16,16), null] l, 1.5 n, '":.5' t`,
      ['o.json', 'o.csv'],
    );
    expect(project.read('o.json')).toBe(`[\n\t{"a":${long},"l":[-0.5000000000000000,null],"n":1.5,"t":"\\":.5"}\n]\n`);
    expect(project.read('o.csv')).toBe(`a,l,n,t\n${long},"[-0.5000000000000000, NULL]",1.5,""":.5"\n`);
  });

  test.each(['[{"a":1},{"a":', '[1, 2]', '{"a":1}\nnot json'])('%j is refused', async (text) => {
    expect((await convert({ 's.json': text }, 's.json').apply({}, 1)).diagnostics).toMatchObject([
      { code: 'source-invalid', message: expect.stringMatching(/s.json.*(Malformed JSON|not objects)/) },
    ]);
  });
});

describe('Parquet', () => {
  test('a 128-bit sum stays exact, or is refused', async () => {
    const project = await written(
      'select sum(x) s, [sum(x)] l from (values (9007199254740992), (1)) v(x)',
      'o.parquet',
    );
    expect(
      await bareDuckDb(`select s::text, l::text from read_parquet(${sqlText(project.path('o.parquet'))})`),
    ).toEqual([['9007199254740993', '[9007199254740993]']]);
    for (const sql of ['select 170141183460469231731687303715884105727::hugeint', 'select interval 1 microsecond']) {
      expect(
        (await project.spec({ tasks: { t: { sql, output: 'o.parquet' } } }).apply({}, 1)).diagnostics,
      ).toMatchObject([{ code: 'value-unfit' }]);
    }
  });

  test('files of a glob join by name, and a declared type is checked', async () => {
    const project = convert({}, '*.parquet');
    await bareDuckDb(
      `copy (select 1::int a, 'x' b) to ${sqlText(project.path('1.parquet'))}; copy (select 'y' b, 2.5::double a) to ${sqlText(project.path('2.parquet'))}`,
    );
    await project.apply();
    expect(project.read('o.csv')).toBe('a,b\n1.0,x\n2.5,y\n');
    project.spec({ sources: { s: { path: '*.parquet', columns: { a: 'integer' } } }, tasks: { t: { from: 's' } } });
    expect((await project.apply({}, 1)).diagnostics[0].message).toMatch(/"2.5" in row 1 of 2.parquet/);
  });

  test('a damaged file is named', async () => {
    expect((await convert({ 's.parquet': SALES }, 's.parquet').apply({}, 1)).diagnostics).toMatchObject([
      { code: 'source-invalid', message: expect.stringContaining('s.parquet') },
    ]);
  });
});

test('a glob reads its files by path, and a name with glob marks reads only itself', async () => {
  const files = {
    'in/b.csv': 'v\n3\n',
    'in/B/z.csv': 'V\n1\n',
    'in/a[1].csv': 'v,w\n2,x\n',
    'in/a1.csv': 'v\n9\n',
    'in/.hidden.csv': 'v\n0\n',
  };
  const all = convert(files, 'in/**/*.csv');
  await all.apply();
  expect(all.read('o.csv')).toBe('V,w\n1,\n9,\n2,x\n3,\n');
  const one = convert(files, 'in/a[1].csv');
  await one.apply();
  expect(one.read('o.csv')).toBe('v,w\n2,x\n');
});

test('an empty result has its columns and no rows, in every format', async () => {
  const project = await written('select 1 as a, 2 as b limit 0', ['o.csv', 'o.json', 'o.jsonl', 'o.parquet']);
  expect([project.read('o.csv'), project.json('o.json'), project.read('o.jsonl')]).toEqual(['a,b\n', [], '']);
  await project.spec({ sources: { s: 'o.parquet' }, tasks: { t: { from: 's', output: 'back.csv' } } }).apply();
  expect(project.read('back.csv')).toBe('a,b\n');
});

test('a large JSON array is whole and in order', async () => {
  const project = await written('select range as i from range(300000)', 'o.json');
  expect(project.json('o.json').every((row, index) => row.i === index) && project.json('o.json').length).toBe(300_000);
});
