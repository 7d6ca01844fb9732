// Sheets as offices keep them, in both formats.
import { buffer } from 'node:stream/consumers';
import ExcelJS from 'exceljs';
import { expect, test } from 'vitest';
import yazl from 'yazl';
import { lock } from '../../runtime/index.js';
import { read, refusal, sourceOf } from '../support/lakes.js';

async function xlsx(sheets, formats = {}) {
  const book = new ExcelJS.Workbook();
  for (const [name, rows] of Object.entries(sheets)) {
    const sheet = book.addWorksheet(name);
    sheet.addRows(rows);
    for (const [column, format] of Object.entries(formats)) sheet.getColumn(column).numFmt = format;
  }
  return Buffer.from(await book.xlsx.writeBuffer());
}

function ods(tables, styles = '') {
  const zip = new yazl.ZipFile();
  const body = `<office:automatic-styles>${styles}</office:automatic-styles><office:body><office:spreadsheet>${tables}</office:spreadsheet></office:body>`;
  zip.addBuffer(Buffer.from(`<office:document-content>${body}</office:document-content>`), 'content.xml');
  zip.end();
  return buffer(zip.outputStream);
}

const table = (name, rows, style = '') =>
  `<table:table table:name="${name}" table:style-name="${style}">${rows.join('')}</table:table>`;
const row = (cells, repeats = 1) =>
  `<table:table-row table:number-rows-repeated="${repeats}">${cells.join('')}</table:table-row>`;
const cell = (type, attributes, shown) =>
  `<table:table-cell office:value-type="${type}" ${attributes}><text:p>${shown}</text:p></table:table-cell>`;
const text = (shown) => cell('string', '', shown);
const number = (value, more = '') => cell('float', `office:value="${value}" ${more}`, '~');
const blank = (repeats) => `<table:table-cell table:number-columns-repeated="${repeats}"/>`;

const reading = async (name, bytes, options = {}, sql = 'from s') =>
  read(await sourceOf({ [name]: await bytes }, { path: name, ...options }, sql));

test('notes above, beside and below a table are left out, and so are its units and its total', async () => {
  const rows = [
    ['Harbour office'],
    ['some', 'people', 'write across', null],
    [null, 'ask at', 'the desk'],
    ['boat', 'berth', 'metres', 'paid'],
    [null, '(no.)', '(m)'],
    ['Tern', 4, 9.5, true, null, 'repainted'],
    ['Skua, "the grey"', 11, 12, false],
    ['Auk', 2, 7.25, true],
    ['Total', null, 28.75],
    [],
    [null, null, 'signed', 'K.'],
  ];
  expect(await reading('in.xlsx', xlsx({ Boats: rows }))).toEqual({
    rows: [
      ['Tern', 4, 9.5, true],
      ['Skua, "the grey"', 11, 12, false],
      ['Auk', 2, 7.25, true],
    ],
    said: expect.stringMatching(
      /3 rows above.*1 row of the header.*2 rows below.*beside the table, such as "repainted"/,
    ),
  });
});

test('notes that start with a lone word right under the table are left out with it', async () => {
  const rows = [
    ['a', 'b', 'c', 'd'],
    ['x', 1, 2, 3],
    ['y', 4, 5, 6],
    ['z', 7, 8, 9],
    ['Some'],
    [null, 'people like to write here'],
  ];
  expect((await reading('in.xlsx', xlsx({ Data: rows }))).rows.map(([name]) => name)).toEqual(['x', 'y', 'z']);
});

test('a table may start far down its sheet, and a cell is named by its row there', async () => {
  const book = await xlsx({ Data: [...Array(500).fill([]), ['note', 'n'], ['two\nlines', 1], ['x', 2.5]] });
  const project = await sourceOf({ 'in.xlsx': book }, { path: 'in.xlsx', columns: { n: 'integer' } });
  expect(await refusal(project)).toMatch(/"2.5" in the cell Data!B503/);
});

test('elapsed time is an interval however short, and a time of day is text', async () => {
  const book = xlsx(
    {
      Jobs: [
        ['took', 'at'],
        [9.5 / 24, 9.5 / 24],
      ],
    },
    { A: '[h]:mm', B: 'h:mm' },
  );
  expect((await reading('in.xlsx', book, {}, 'select epoch(took) s, typeof("at") t, "at" from s')).rows).toEqual([
    [34_200, 'VARCHAR', '09:30:00'],
  ]);
});

test('numbers that are stored as text say so, with the key that makes numbers of them', async () => {
  const book = await xlsx({
    Prices: [
      ['item', 'price'],
      ['tea', '9.5'],
      ['pot', '100.25'],
    ],
  });
  const { diagnostics } = await (await sourceOf({ 'in.xlsx': book })).apply();
  expect([diagnostics[0].message, diagnostics[0].help]).toEqual([
    's: "price" is text, as its cells store numbers such as "9.5" as text',
    expect.stringContaining('columns: { price: double }'),
  ]);
  expect((await reading('in.xlsx', book, { columns: { price: 'double' } })).rows.flat()).toEqual([
    'tea',
    9.5,
    'pot',
    100.25,
  ]);
});

test('a declared decimal comma is for cells of text, and leaves those of numbers as they are', async () => {
  const book = xlsx({
    Prices: [
      ['item', 'price'],
      ['tea', 1.234],
      ['pot', '1.234,5'],
    ],
  });
  expect((await reading('in.xlsx', book, { decimal: ',' })).rows.flat()).toEqual(['tea', 1.234, 'pot', 1234.5]);
});

test('a lock keeps to its sheet when another is put before it', async () => {
  const project = await sourceOf({ 'in.xlsx': await xlsx({ Sales: [['n'], [1]] }) });
  await lock({ cwd: project.dir });
  project.write({ 'in.xlsx': await xlsx({ Draft: [['n'], [2]], Sales: [['n'], [3]] }) });
  expect((await read(project, { frozen: true })).rows).toEqual([[3]]);
});

test('an OpenDocument sheet is read with its types, its repeats and its spaces, and without its comments', async () => {
  const hidden = '<style:style style:name="h"><style:table-properties table:display="false"/></style:style>';
  const commented = `<table:table-cell office:value-type="string"><office:annotation><text:p>no</text:p></office:annotation><text:p>a<text:s text:c="2"/><text:span>b</text:span></text:p><text:p>c</text:p></table:table-cell>`;
  const values = [
    commented,
    number(0.25, 'table:number-columns-repeated="2"'),
    cell('date', 'office:date-value="2024-02-29"', '29.2.24'),
    cell('time', 'office:time-value="PT120H30M00S"', '120:30'),
    cell('boolean', 'office:boolean-value="true"', 'WAHR'),
    cell('float', 'office:value="0"', 'FALSE'),
    cell('float', 'office:value="501"', '00501'),
    blank(1000),
  ];
  const rows = [row([...'abcdefgh'].map(text)), row(values, 2), row([blank(1024)], 1_048_000)];
  const book = ods(table('Old', [row([text('x')])], 'h') + table('Data', rows), hidden);
  expect(await reading('in.ods', book)).toEqual({
    rows: Array(2).fill(['a  b\nc', 0.25, 0.25, '2024-02-29', '120:30:00', true, false, '00501']),
    said: '',
  });
});

test.for([
  [row([cell('string', 'calcext:value-type="error"', '#DIV/0!')]), /Data!A2 of in.ods holds the error #DIV\/0!/],
  [row([number('x')]), /Data!A2 of in.ods holds no valid float/],
  [row([number(1, 'table:number-columns-repeated="16000"')], 1_000_000), /unpacks to more than the limit/],
  [row([number(1, 'table:number-columns-repeated="1000000000"')]), /beyond the last column/],
])('a bad OpenDocument sheet is refused by its cell or its size: %#', async ([bad, message]) => {
  expect(await refusal(await sourceOf({ 'in.ods': await ods(table('Data', [row([text('n')]), bad])) }))).toMatch(
    message,
  );
});
