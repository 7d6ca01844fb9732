// ExcelJS stands for the other programs that write and read workbooks.
import { readFileSync } from 'node:fs';
import { DuckDBInstance } from '@duckdb/node-api';
import ExcelJS from 'exceljs';
import { expect, test } from 'vitest';
import { oneTask, Project } from '../support/project.js';

async function withWorkbook(fill, options = {}) {
  const book = new ExcelJS.Workbook();
  fill(book.addWorksheet('Sales'), book);
  const project = new Project({ 'in.xlsx': Buffer.from(await book.xlsx.writeBuffer()) });
  return project.spec({
    sources: { s: { path: 'in.xlsx', ...options } },
    tasks: { t: { from: 's', output: 'o.json' } },
  });
}

test.for([false, true])('a sheet is read with its types, and date1904 is %s', async (date1904) => {
  const project = await withWorkbook((sheet, book) => {
    book.properties.date1904 = date1904;
    sheet.getCell('B1').value = 'Sales in May';
    sheet.getRow(3).values = [null, ' code', 'n', 'day', 'at', 'ok', 'twice', 'note', 'zip'];
    const rich = { richText: [{ text: 'a <' }, { text: 'b>', font: { bold: true } }] };
    sheet.getRow(4).values = [
      null,
      '12',
      1.5,
      new Date('2024-02-29'),
      new Date('2024-02-29T13:05:09Z'),
      true,
      { formula: 'C4*2', result: 3 },
      rich,
      501,
    ];
    sheet.getRow(6).values = [null, '13', 2];
    sheet.getCell('E4').numFmt = 'dd/mm/yyyy hh:mm';
    sheet.getCell('C4').numFmt = '[Red]0.0 "days"';
    sheet.getCell('I4').numFmt = '00000';
  });
  await project.apply();
  expect(project.json('o.json')[0]).toEqual({
    code: '12',
    n: 1.5,
    day: '2024-02-29',
    at: '2024-02-29T13:05:09',
    ok: true,
    twice: 3,
    note: 'a <b>',
    zip: '00501',
  });
  expect(project.values('o.json').slice(1)).toEqual([['13', 2, null, null, null, null, null, null]]);
});

test.for([
  [{ error: '#DIV/0!' }, {}, /Sales!A3 of in.xlsx holds the error #DIV\/0!/],
  [{ formula: 'A2' }, {}, /Sales!A3.*no stored result/],
  [2.5, { columns: { n: 'integer' } }, /"2.5" in the cell Sales!A3.*"n"/],
  [2, { sheet: 'Sale' }, /no sheet "Sale"/],
])('%j with %j is refused by its cell or sheet', async ([value, options, message]) => {
  const project = await withWorkbook((sheet) => sheet.addRows([['n'], [1], [value]]), options);
  expect((await project.tryApply()).diagnostics[0].message).toMatch(message);
});

test('a sheet is chosen by name, and a damaged workbook is named', async () => {
  const project = await withWorkbook((_, book) => book.addWorksheet('Other').addRows([['n'], [7]]), { sheet: 'other' });
  await project.forge('apply');
  expect(project.json('o.json')).toEqual([{ n: 7 }]);
  const bytes = readFileSync(project.path('in.xlsx'));
  const at = bytes.indexOf('xl/worksheets/sheet2.xml') + 60;
  for (const damaged of [bytes.subarray(0, 900), Buffer.from(bytes).fill(7, at, at + 9)])
    expect((await project.write({ 'in.xlsx': damaged }).apply({}, 1)).diagnostics[0].message).toMatch(
      /^in.xlsx is (not a whole|damaged)/,
    );
});

test('text is written as text, what a cell cannot hold is too, and tasks share a workbook', async () => {
  const sql = `select '=1+1' as "=a", '007' as b, 12345678901234567 as c, 1.25 as d, date '2024-02-29' as e, timestamp '2024-02-29 13:05:09' as f, true as g,
    null as h, date '1850-01-01' as i, ' <&>_x0041_' || chr(1) || chr(13) || chr(10) || '"é' as j`;
  const tasks = { t: { sql, output: 'o.xlsx' }, u: { from: 'sales', output: { path: 'o.xlsx', sheet: 'A & B' } } };
  const project = oneTask({}, undefined, { tasks });
  await project.forge('apply', 0, { TZ: 'Asia/Tokyo' });
  const book = await new ExcelJS.Workbook().xlsx.readFile(project.path('o.xlsx'));
  expect(book.worksheets.map(({ name, rowCount }) => [name, rowCount])).toEqual([
    ['t', 2],
    ['A & B', 5],
  ]);
  expect([...book.worksheets[0].getRow(2).values].slice(1, 10)).toEqual([
    '=1+1',
    '007',
    '12345678901234567',
    1.25,
    new Date('2024-02-29'),
    new Date('2024-02-29T13:05:09Z'),
    true,
    undefined,
    '1850-01-01',
  ]);
  expect(book.worksheets[1].getColumn(1).values.slice(1)).toEqual(['id', 1, 2, 3, 4]);
  const bytes = readFileSync(project.path('o.xlsx'));
  project.remove('o.xlsx');
  await project.apply();
  expect(readFileSync(project.path('o.xlsx')).equals(bytes)).toBe(true);
  await project
    .spec({ sources: { s: 'o.xlsx' }, tasks: { t: { sql: 'select j, f from s', output: 'o.json' } } })
    .apply();
  expect(project.values('o.json')).toEqual([[' <&>_x0041_\x01\r\n"é', '2024-02-29T13:05:09']]);
});

test('a DuckDB file keeps its other tables, and is read back with its types', async () => {
  const tasks = {
    t: { sql: "select 2::hugeint << 100 as big, [{'a': 1.50}] as nested", output: 'w.duckdb' },
    u: { from: 'sales', output: { path: 'w.duckdb', table: 'mart.sales' } },
  };
  const project = oneTask({}, undefined, { tasks });
  const inFile = async (sql) => {
    const instance = await DuckDBInstance.create(project.path('w.duckdb'));
    const connection = await instance.connect();
    const rows = (await connection.runAndReadAll(sql)).getRowsJson();
    connection.closeSync();
    instance.closeSync();
    return rows;
  };
  await inFile('create table mine as select 1 n; create table t as select 0 n');
  await project.apply();
  expect((await project.apply()).outputs.map(({ status }) => status)).toEqual(['unchanged', 'unchanged']);
  expect(await inFile('select (from mine), (select count(*)::int from mart.sales)')).toEqual([[1, 4]]);
  const reading = (table) =>
    project.spec({
      sources: { s: { path: 'w.duckdb', table }, m: { path: 'w.duckdb', table: 'mart.sales' } },
      tasks: { t: { sql: 'select s.*, (select max(id) from m) as n from s', output: 'o.csv' } },
    });
  await reading('t').apply();
  expect(project.read('o.csv')).toBe("big,nested,n\n2535301200456458802993406410752,[{'a': 1.50}],4\n");
  expect((await reading('mime').refused())[0].help).toContain('mine');
});
