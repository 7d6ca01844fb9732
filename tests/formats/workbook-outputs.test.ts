// Publishing into a workbook that exists. ExcelJS stands for the program that the workbook's owner uses.
import { readFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import ExcelJS from 'exceljs';
import { expect, test } from 'vitest';
import yauzl from 'yauzl';
import { ZipFile } from 'yazl';
import { Project } from '../support/project.js';

const SQL = "select * from (values ('a', 10, date '2024-02-29'), ('b', 20, date '1903-01-01')) v(id, n, due)";
const ROWS = [
  ['id', 'n', 'due'],
  ['a', 10, new Date('2024-02-29')],
  ['b', 20, new Date('1903-01-01')],
];
const DATA = 'xl/worksheets/sheet1.xml';
const MAIN = 'xl/workbook.xml';
const RELATIONS = 'xl/_rels/workbook.xml.rels';

async function unzip(bytes) {
  const parts = {};
  const zip = await yauzl.fromBufferPromise(bytes);
  for await (const entry of zip.eachEntry())
    if (!entry.fileName.endsWith('/'))
      parts[entry.fileName] = (await buffer(await zip.openReadStreamPromise(entry))).toString('latin1');
  return parts;
}

function zip(parts) {
  const file = new ZipFile();
  for (const [name, text] of Object.entries(parts)) file.addBuffer(Buffer.from(text, 'latin1'), name);
  file.end();
  return buffer(file.outputStream);
}

/** A workbook with the sheets Data and Mine. `patch` edits its parts, for what ExcelJS cannot write. */
async function workbook(fill = () => {}, patch = () => {}) {
  const book = new ExcelJS.Workbook();
  const [data, mine] = ['Data', 'Mine'].map((name) => book.addWorksheet(name));
  data.addRows([
    ['id', 'n'],
    ['a', 1],
  ]);
  mine.addRow(['budget', 500]);
  fill(data, mine, book);
  const parts = await unzip(Buffer.from(await book.xlsx.writeBuffer()));
  patch(parts);
  return zip(parts);
}

const writing = (project, sql = SQL, sheet = 'data') =>
  project.spec({ tasks: { t: { sql, output: { path: 'book.xlsx', sheet } } } });
const into = (bytes, ...rest) => writing(new Project({ 'book.xlsx': bytes }), ...rest);
const bytesOf = (project) => readFileSync(project.path('book.xlsx'));
const open = (project) => new ExcelJS.Workbook().xlsx.readFile(project.path('book.xlsx'));
const valuesOf = (sheet) => sheet.getSheetValues().flatMap((row) => [row.slice(1)]);
const statuses = async (project, options) => (await project.apply(options)).outputs.map(({ status }) => status);
const relation = (type, target) =>
  `<Relationship Id="x" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/${type}" Target="${target}"/></Relationships>`;
const table = (sheet, options = {}) =>
  sheet.addTable({ name: 'Sales', ref: 'A1', columns: [{ name: 'id' }, { name: 'n' }], rows: [['a', 1]], ...options });

test('only the named sheet and the styles change, the same way each time', async () => {
  const base = await workbook((_, mine, book) => {
    mine.state = 'hidden';
    mine.getCell('A1').note = 'ask Ann';
    mine.getCell('C1').value = { formula: 'B1*2', result: 1000 };
    mine.addImage(book.addImage({ buffer: Buffer.from([137, 80, 255, 0]), extension: 'png' }), 'D1:E2');
    book.definedNames.add('Mine!$B$1', 'budget');
  });
  const [project, twin] = [into(base), into(base)];
  await project.apply();
  await twin.apply();
  expect(bytesOf(project).equals(bytesOf(twin))).toBe(true);
  const [before, after] = [await unzip(base), await unzip(bytesOf(project))];
  expect(Object.keys(after)).toEqual(Object.keys(before));
  expect(Object.keys(after).filter((name) => after[name] !== before[name])).toEqual([DATA, 'xl/styles.xml']);
  expect(valuesOf((await open(project)).getWorksheet('Data'))).toEqual(ROWS);

  project.remove('.forge');
  expect(await statuses(project)).toEqual(['unchanged']);
  await writing(project, `${SQL} limit 1`).apply();
  expect((await unzip(bytesOf(project)))['xl/styles.xml']).toBe(after['xl/styles.xml']);
  expect(valuesOf((await open(project)).getWorksheet('Data'))).toEqual(ROWS.slice(0, 2));
});

test('tasks are selected one by one, and a workbook that was saved elsewhere is left alone', async () => {
  const tasks = { t: { sql: SQL, output: 'book.xlsx' }, u: { sql: 'select 7 as n', output: 'book.xlsx' } };
  const project = new Project({ 'book.xlsx': '' }).spec({ tasks });
  await project.apply({ select: ['u'] });
  await project.apply({ select: ['t'] });
  const book = await open(project);
  expect(book.worksheets.map(valuesOf)).toEqual([[['n'], [7]], ROWS]);
  book.addWorksheet('Notes').addRow(['mine']);
  const saved = Buffer.from(await book.xlsx.writeBuffer());
  expect(await statuses(project.write({ 'book.xlsx': saved, '~$book.xlsx': '' }))).toEqual(['unchanged', 'unchanged']);
  expect(bytesOf(project).equals(saved)).toBe(true);
});

test('a time that was saved with 15 digits is the same time, and one a millisecond later is not', async () => {
  const base = await workbook((data) => {
    data.getCell('B2').value = 45292.4244444444;
    data.getCell('B2').numFmt = 'yyyy-mm-dd hh:mm';
  });
  const at = (time) => into(base, `select 'a' as id, timestamp '2024-01-01 ${time}' as n`);
  expect([await statuses(at('10:11:12')), await statuses(at('10:11:12.001'))]).toEqual([['unchanged'], ['written']]);
});

test('dates count from 1904 where the workbook does', async () => {
  const project = into(await workbook((_data, _mine, book) => Object.assign(book.properties, { date1904: true })));
  await project.apply();
  expect(valuesOf((await open(project)).getWorksheet('Data'))).toEqual([ROWS[0], ROWS[1], ['b', 20, '1903-01-01']]);
});

test('formulas that depend on the sheet lose their results, and others keep theirs', async () => {
  const stale = [
    'SUM(data!B:B)',
    "'Data'!$B$2",
    'total*2',
    'SUM(Sales[n])',
    'Far!A1',
    'INDIRECT("x")',
    'SUM(Data:Far!B2)',
    'A2+1',
  ];
  const fresh = ['Mine!B1', 'LEN("Data!A1")', 'LOG10(100)', 'MyData!A1', 'Far!B1'];
  const base = await workbook(
    (data, mine, book) => {
      table(data);
      data.getCell('D1').value = { formula: '1+1', result: 2 };
      book.definedNames.add('Data!$B$2', 'total');
      // Enough rows that the sheet is read in many pieces.
      for (let row = 2; row < 400; row++)
        for (const [index, formula] of [...stale, ...fresh].entries())
          mine.getCell(row, index === 0 ? 1 : index + 2).value = { formula, result: 5 };
      const far = book.addWorksheet('Far');
      far.addRow([{ formula: 'Mine!A2', result: 5 }, 1]);
      far.fillFormula('F1:F2', 'Data!B2:B3', [5, 5], 'array');
      far.getCell('F3').value = 6;
      far.fillFormula('C2:D2', 'Data!A1', [5, 5]);
    },
    (parts) => {
      parts['xl/calcChain.xml'] = '<calcChain><c r="D1" i="1"/></calcChain>';
      parts[RELATIONS] = parts[RELATIONS].replace('</Relationships>', relation('calcChain', 'calcChain.xml'));
    },
  );
  const project = into(base);
  await project.apply();
  const book = await open(project);
  const expected = [...stale.map((formula) => ({ formula })), ...fresh.map((formula) => ({ formula, result: 5 }))];
  const rows = valuesOf(book.getWorksheet('Mine')).slice(1);
  expect(rows.map((row) => row.filter(Boolean))).toEqual(Array(398).fill(expected));
  expect(['A1', 'C2', 'D2'].map((cell) => book.getWorksheet('Far').getCell(cell).result)).toEqual(
    Array(3).fill(undefined),
  );
  expect(['F2', 'F3'].map((cell) => book.getWorksheet('Far').getCell(cell).value)).toEqual([null, 6]);
  const parts = await unzip(bytesOf(project));
  expect(parts[MAIN]).toContain('fullCalcOnLoad="1"');
  expect(Object.keys(parts) + parts[RELATIONS]).not.toContain('calcChain');
});

test('what is attached to the sheet is kept, and its table grows', async () => {
  const base = await workbook((data) => {
    table(data);
    data.views = [{ state: 'frozen', ySplit: 1 }];
    data.getColumn(1).width = 40;
    data.getCell('B1').note = 'in euros';
    data.getCell('B1').font = { italic: true };
    data.getCell('B2').numFmt = '0.00';
    data.getCell('A2').numFmt = 'dd/mm/yyyy';
    data.getCell('B2').dataValidation = { type: 'whole', operator: 'greaterThan', formulae: [0] };
    data.mergeCells('F9:G9');
  });
  const project = into(base);
  await project.apply();
  const sheet = (await open(project)).getWorksheet('Data');
  expect(valuesOf(sheet).slice(0, 3)).toEqual(ROWS);
  expect(sheet.getCell('G9').isMerged).toBe(true);
  expect([sheet.views[0].ySplit, sheet.getColumn(1).width, sheet.getColumn(3).width]).toEqual([1, 40, 13]);
  expect(sheet.getCell('B1')).toMatchObject({ note: 'in euros', font: { italic: true } });
  expect(['A3', 'B3'].map((cell) => sheet.getCell(cell).numFmt)).toEqual([undefined, '0.00']);
  expect(sheet.getCell('B2').dataValidation.type).toBe('whole');
  const { tableRef, autoFilterRef, columns } = sheet.getTable('Sales').table;
  expect([tableRef, autoFilterRef, columns.map(({ name }) => name)]).toEqual(['A1:C3', 'A1:C3', ROWS[0]]);
});

test.for(['data', 'new'])('the sheet %s is written with strict, prefixed names and absolute targets', async (sheet) => {
  const strict = 'http://purl.oclc.org/ooxml/spreadsheetml/main';
  const base = await workbook(undefined, (parts) => {
    delete parts['xl/styles.xml'];
    for (const name of [MAIN, DATA])
      parts[name] = parts[name].replace(/<(\/?)(?=\w+[ />])/g, '<$1x:').replace(/xmlns="[^"]*"/, `xmlns:x="${strict}"`);
    parts[RELATIONS] = parts[RELATIONS].replaceAll('Target="', 'Target="/xl/');
    for (const name of [MAIN, RELATIONS, '_rels/.rels'])
      parts[name] = parts[name].replaceAll(
        'schemas.openxmlformats.org/officeDocument/2006',
        'purl.oclc.org/ooxml/officeDocument',
      );
  });
  const project = into(base, SQL, sheet);
  await project.apply();
  const parts = await unzip(bytesOf(project));
  expect(parts['xl/styles.xml']).toContain(`<styleSheet xmlns="${strict}">`);
  expect(parts[RELATIONS]).not.toContain('officeDocument/2006');
  expect(parts[MAIN]).not.toContain('<sheet ');
  expect(parts[sheet === 'new' ? 'xl/worksheets/sheet3.xml' : DATA]).toMatch(
    /<(worksheet|sheetData) xmlns="http:\/\/purl/,
  );
  await project
    .spec({ sources: { s: { path: 'book.xlsx', sheet } }, tasks: { t: { from: 's', output: 'o.json' } } })
    .apply();
  expect(project.values('o.json')).toEqual([
    ['a', 10, '2024-02-29'],
    ['b', 20, '1903-01-01'],
  ]);
});

const patched = (patch) => workbook(undefined, patch);

test.for([
  [/"data" of book.xlsx: the merged cells A3:B3/, () => workbook((data) => data.mergeCells('A3:B3'))],
  [/the comment on A2 is about a row/, () => workbook((data) => Object.assign(data.getCell('A2'), { note: 'late' }))],
  [
    /the link on A2/,
    () => workbook((data) => Object.assign(data.getCell('A2'), { value: { text: 'a', hyperlink: 'a.txt' } })),
  ],
  [/table "Sales" has a total row/, () => workbook((data) => table(data, { totalsRow: true }))],
  [/table "Sales" does not start/, () => workbook((data) => table(data, { ref: 'F5' }))],
  [
    /has "m" in column B, where the result has "n"/,
    () => workbook((data) => table(data, { columns: [{ name: 'id' }, { name: 'm' }] })),
  ],
  [
    /"due" would move from B to C, and the data validation on B2/,
    () =>
      workbook((data) => {
        data.getCell('B1').value = 'due';
        data.getCell('B2').dataValidation = { type: 'list', formulae: ['"x"'] };
      }),
  ],
  [
    /a chart sheet/,
    () =>
      patched((parts) =>
        Object.assign(parts, { [RELATIONS]: parts[RELATIONS].replace('/worksheet"', '/chartsheet"') }),
      ),
  ],
  [
    /a pivot table/,
    () =>
      patched((parts) =>
        Object.assign(parts, {
          'xl/worksheets/_rels/sheet1.xml.rels': `<Relationships>${relation('pivotTable', 'p.xml')}`,
        }),
      ),
  ],
  [/book.xlsx is not a workbook/, () => patched((parts) => Object.assign(parts, { [MAIN]: '<document/>' }))],
  [
    /book.xlsx has the unknown XML namespace urn:beta/,
    () =>
      patched((parts) => Object.assign(parts, { [MAIN]: parts[MAIN].replace(/xmlns="[^"]*"/, 'xmlns="urn:beta"') })),
  ],
  [/book.xlsx is not a whole .xlsx workbook/, () => Buffer.from('id,n\n')],
  [
    /book.xlsx is damaged in docProps\/app.xml/,
    async () => {
      const bytes = await workbook();
      const at = bytes.indexOf('docProps/app.xml') + 60;
      return bytes.fill(7, at, at + 9);
    },
  ],
  [/book.xlsx is open in Excel/, workbook, { '~$book.xlsx': '' }],
  [/book.xlsx is open in LibreOffice/, workbook, { '.~lock.book.xlsx#': '' }],
])('%s is refused, and nothing is published', async ([message, make, files = {}]) => {
  const base = await make();
  const project = new Project({ 'book.xlsx': base, ...files }).spec({
    tasks: { data: { sql: SQL, output: ['o.csv', 'book.xlsx'] } },
  });
  const [problem] = (await project.apply({}, 1)).diagnostics;
  expect(problem).toMatchObject({
    code: 'write-failed',
    message: expect.stringMatching(message),
    line: expect.any(Number),
  });
  expect([bytesOf(project).equals(base), project.has('o.csv')]).toEqual([true, false]);
});

test('a decimal with no whole digits has a leading zero, as a number and as text', async () => {
  const long = `0.${'9'.repeat(38)}`;
  const project = writing(new Project(), `select '${long}'::decimal(38,38) a, '-0.5'::decimal(2,2) b`);
  await project.apply();
  expect(valuesOf((await open(project)).worksheets[0])[1]).toEqual([long, -0.5]);
  expect((await unzip(bytesOf(project)))[DATA]).toContain('<v>-0.50</v>');
});
