import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { lock, show } from '../../runtime/index.js';
import { oneTask, Project, REPOSITORY } from '../support/project.js';

function holding(content, options = {}, sql = 'from s') {
  const { path = 'in.csv' } = options;
  const files = typeof content === 'string' || Buffer.isBuffer(content) ? { [path]: content } : content;
  return new Project(files).spec({ sources: { s: { ...options, path } }, tasks: { t: { sql, output: 'o.json' } } });
}

async function read(...args) {
  const project = holding(...args);
  await project.apply();
  return project.json('o.json');
}

const column = async (values, options, delimiter = '\t') =>
  (await read(`id${delimiter}v\n${values.map((value) => `1${delimiter}${value}\n`).join('')}`, options)).map(
    ({ v }) => v,
  );
const CLEAN = [
  { item: 'crème', n: 1 },
  { item: 'tea', n: 2 },
];

test.for([
  ['mixed line ends', 'item,n\r\ncrème,1\rtea,2\n'],
  ['bars', 'item|n\ncrème|1\ntea|2'],
  ['a sep line', 'sep=:\r\nitem:n\r\ncrème:1\r\ntea:2\r\n'],
  ['a title with commas', 'Sales, by item, 2024\n\nitem;n\ncrème;1\ntea;2\n'],
  ['a padded title', 'Sales,\nitem,n\ncrème,1\ntea,2\n'],
  ['remarks', 'Account:,17,\nFrom:,May,\n\nitem,n,x\ncrème,1,\ntea,2,\n', {}, 'select item, n from s'],
  ['comments', '# made by hand\n# in May\nitem,n\ncrème,1\ntea,2\n'],
  ['empty rows', '\n\nitem,n\n\ncrème,1\n , \n,\ntea,2\n  \n\x1A'],
  ['trailing columns', 'item,n,,\ncrème,1,,\ntea,2,,\n'],
  ['a trailing delimiter in the header only', 'item,n,\ncrème,1\ntea,2\n'],
  ['a trailing delimiter in the rows only', 'item,n\ncrème,1,\ntea,2,\n'],
  ['padding', ' item ,\u00A0n\ncrème, 1\ntea,2 \n'],
  ['a space after each comma', 'n, item\n1, crème\n2, "tea"\n'],
  ['a line break in the header', '"item\r\n",n\ncrème,1\ntea,2\n'],
  ['UTF-16 without a mark', iconv.encode('item,n\ncrème,1\ntea,2\n', 'utf-16be')],
  ['a code page that is named', iconv.encode('item,n\ncrème,1\ntea,2\n', 'cp850'), { encoding: 'cp850' }],
  ['gzip of Windows-1252', gzipSync(iconv.encode('item;n\r\ncrème;1\r\ntea;2', 'cp1252')), { path: 'in.csv.gz' }],
  ['JSON in UTF-16', iconv.encode(JSON.stringify(CLEAN), 'utf-16'), { path: 'in.json' }],
  ['JSON Lines with a mark', `\uFEFF${CLEAN.map((row) => JSON.stringify(row)).join('\r\n\r\n')}`, { path: 'in.jsonl' }],
  ['JSON rows under a key', JSON.stringify({ total: 2, tags: ['x'], result: { items: CLEAN } }), { path: 'in.json' }],
  [
    'JSON rows under a named key',
    JSON.stringify({ links: [{ a: 1 }], data: CLEAN }),
    { path: 'in.json', rows: 'data' },
  ],
])('a file with %s reads as a clean one', async ([, ...args]) => {
  expect(await read(...args)).toEqual(CLEAN);
});

test.for([
  [
    ['1.234,5', '-2,25', '7'],
    [1234.5, -2.25, 7],
  ],
  [
    ['1,234.5', '1,234,567', '12'],
    [1234.5, 1234567, 12],
  ],
  [
    ['1 234,50', '−3'],
    [1234.5, -3],
  ],
  [
    ["1'234.5", '2'],
    [1234.5, 2],
  ],
  [
    ['12,34,567', '2'],
    [1234567, 2],
  ],
  [
    ['(1,200.50)', '3.25-', '2'],
    [-1200.5, -3.25, 2],
  ],
  [
    ['1.234', '2.500'],
    [1.234, 2.5],
  ],
  [['1.234', '2.500'], [1234, 2500], { decimal: ',' }],
  [['1,234', '2,500'], [1234, 2500], { decimal: '.' }],
  [
    ['25/03/2024', '1/4/2024'],
    ['2024-03-25', '2024-04-01'],
  ],
  [
    ['3/25/24', '4/1/99'],
    ['2024-03-25', '1999-04-01'],
  ],
  [
    ['2024/3/5', '2024-03-06'],
    ['2024-03-05', '2024-03-06'],
  ],
  [
    ['March 5th, 2024', '5 Sept 2024', '05-MAR-24', '5. März 2024', 'Tue, 5 Mar 2024'],
    ['2024-03-05', '2024-09-05', '2024-03-05', '2024-03-05', '2024-03-05'],
  ],
  [
    ['3/25/2024 12:05 AM', '3/5/2024 1:05:09 PM'],
    ['2024-03-25T00:05:00', '2024-03-05T13:05:09'],
  ],
  [['03/04/2024'], ['2024-04-03'], { date_format: '%d/%m/%Y' }],
  [['03/04/2024'], ['2024-03-04'], { date_format: 'MM/DD/YYYY' }],
  [['20240304'], ['2024-03-04'], { date_format: '%Y%m%d' }],
  [['1.234,5'], [1234.5], { columns: { v: 'decimal(9,2)' } }],
])('%j are read as %j', async ([values, expected, options]) => {
  expect(await column(values, options)).toEqual(expected);
});

test.for([
  [['1,5', '2.5']],
  [['555 123 456', '555 123 457']],
  [['192.168.100.200', '192.168.100.201']],
  [['1.2.3', '1.10.12']],
  [['007,5', '1,5']],
  [['13/13/2024']],
  [['May 5', 'Room 101 B']],
  [['03/04/2024'], { columns: { v: 'text' } }],
])('%j stay text', async ([values, options]) => expect(await column(values, options)).toEqual(values));

test.for([
  ['a;b\nx;1.234\ny;2.500\n', /"b".*"1.234".*decimal: ","/],
  ['a,b\nx,"1,234"\n', /decimal: "."/],
  ['a,b\nx,03-04-2024\n', /date_format: "%d-%m-%Y" or date_format: "%m-%d-%Y"/],
  ['a,b\nx,25/03/24\n', /day and year/],
  ['name\nSmith, John\nDoe, Jane\n', /skip: 1/],
  ['a,b;c\nx,y;z\n', /delimiter:/],
  [iconv.encode('город,n\nМосква,1\n', 'cp1251'), /encoding:/],
  [iconv.encode('name,n\nfrançais,1\n', 'cp850'), /line 2.*encoding:/],
  [Buffer.concat([Buffer.from('a\né\n'), Buffer.from([0xe9, 10])]), /UTF-8 in part.*line 3/],
  ['', /in.csv is empty/],
  ['a,b\n1,2\n3\n', /line 3 has 1 field/],
  [`a,b\n${'1,2\n'.repeat(900)}3,"x\n4,5\n`, /opens on line 902/],
  ['Title\n\na,b\n1,25/03/2024\n\n2,31/02/2024\n', /"31\/02\/2024" on line 6.*"b"/, { date_format: '%d/%m/%Y' }],
  ['{"a": [{"x": 1}], "b": [{"y": 1}]}', /rows: a/, { path: 'in.json' }],
  [`[{"a": ${'['.repeat(100_000)}`, /nests more than 100/, { path: 'in.json' }],
])('file %# is refused with its cause and fix', async ([content, message, options]) => {
  const { diagnostics } = await holding(content, options).apply({}, 1);
  expect(`${diagnostics.at(-1).message} ${diagnostics.at(-1).help}`).toMatch(message);
});

test('headers that repeat, are blank or are absent all give names', async () => {
  expect(await read(',a,A,a_2\n1,x,y,z\n')).toEqual([{ column1: 1, a: 'x', A_3: 'y', a_2: 'z' }]);
  expect(await read('ann,5\nbob,6\n')).toHaveLength(2);
  expect(await read('land,2023,2024\nNO,5,6\n')).toEqual([{ land: 'NO', 2023: 5, 2024: 6 }]);
  expect(await read('price\n1,5\n\n2,25\n\n\n')).toEqual([{ price: 1.5 }, { price: null }, { price: 2.25 }]);
  expect(await read('a,b\nNA,NA\n,\n', { nulls: 'NA' })).toEqual([{ a: null, b: null }]);
});

test('a decision is said once, and show explains them all', async () => {
  const project = holding(iconv.encode('Résumé\n\na;b\nx;1,5\n;\n', 'cp1252'));
  expect((await project.apply()).diagnostics.map(({ message }) => message)).toEqual([
    expect.stringMatching(/1 line above the table.*1 empty row.*"1,5" is read as 1.5/),
  ]);
  expect((await project.apply()).diagnostics).toEqual([]);
  expect((await project.forge('show s')).out).toMatch(/How it is read.*separated by ";".*1 line above the table/s);
});

test('the bundle finds the packages for code pages, and a last byte counts', async () => {
  const project = holding(iconv.encode('note\nfirst\nthis;café', 'cp1252'));
  await project.forge('apply');
  expect(project.values('o.json')).toEqual([['first'], ['this;café']]);
});

test('a column that is text for the sake of one value says so', async () => {
  const { diagnostics } = await holding('id,n\n1,5\nnew,6\n3,11\n').apply();
  expect(diagnostics[0].message).toContain('"id" is text, as it holds "new"');
});

test('a long line with no ASCII in it is still UTF-8', async () => {
  expect(await read(`a\n${'語'.repeat(300_000)}\n`, {}, 'select length(a) as n from s')).toEqual([{ n: 300_000 }]);
});

test('each file of a glob has its own dialect, and one can settle the dates of another', async () => {
  const files = {
    'in/a.csv': 'day,n\n03/04/2024,1.5\n',
    'in/b.csv': iconv.encode('N;Day\n2,5;25/04/2024\n', 'utf-16'),
  };
  expect(await read(files, { path: 'in/*.csv', filename: 'file' })).toEqual([
    { day: '2024-04-03', n: 1.5, file: 'in/a.csv' },
    { day: '2024-04-25', n: 2.5, file: 'in/b.csv' },
  ]);
});

test.for([
  [',', '"1,000.5"', 1000.5],
  [',', '7\r\n,\r\ncaf\xE9,1', 8],
])('under a lock, what comes late in a large file still counts: %j %j', async ([delimiter, late, sum]) => {
  const project = holding(`a${delimiter}n\nx${delimiter}0.5\n`, {}, 'select sum(n) as n from s');
  await lock({ cwd: project.dir });
  project.write({
    'in.csv': Buffer.from(
      `a${delimiter}n\n${`some text${delimiter}0\n`.repeat(120_000)}x${delimiter}${late}\n`,
      'latin1',
    ),
  });
  await project.apply({ frozen: true });
  expect(project.json('o.json')).toEqual([{ n: sum }]);
});

test('the spec, its SQL files and parameters are read as tolerantly', async () => {
  const spec =
    'params: { since: { type: date }, n: { type: double } }\r\ntasks:\r\n  t: { sql: { file: t.sql }, output: o.json }\r\n';
  const project = new Project({
    'pipeline.yaml': iconv.encode(spec, 'utf-16'),
    't.sql': iconv.encode("select 'café €' as a, $since as b, $n as c", 'cp1252'),
  });
  await project.apply({ params: { since: ' 25 Mar 2024', n: '1.234,5' } });
  expect(project.values('o.json')).toEqual([['café €', '2024-03-25', 1234.5]]);
  for (const params of [
    { since: '03/04/2024', n: '1' },
    { since: '2024-01-01', n: '1,234' },
  ])
    await project.refused({ params });
});

test('any table survives any dialect and encoding', { timeout: 120_000 }, async () => {
  const text = fc
    .array(fc.constantFrom(...'ab,;|\t "\'', '\n', '\r\n', 'é ', ' €'), { maxLength: 6 })
    .map((marks) => `x${marks.join('')}`);
  const row = fc.record({ name: text, cents: fc.integer({ min: -9e8, max: 9e8 }), note: fc.option(text) });
  const dialect = fc.record({
    delimiter: fc.constantFrom(...',;\t|'),
    ends: fc.array(fc.constantFrom('\n', '\r\n', '\r'), { minLength: 1, maxLength: 2 }),
    encoding: fc.constantFrom('utf-8', 'utf-16', 'utf-16be', 'cp1252'),
    locale: fc.constantFrom('en-US', 'de-DE', 'de-CH'),
    title: fc.constantFrom([], ['A title'], ['A title', '']),
    quotesAll: fc.boolean(),
  });
  const project = holding('');
  await fc.assert(
    fc.asyncProperty(
      fc.array(row, { minLength: 1, maxLength: 5 }),
      dialect,
      async (rows, { delimiter, ends, encoding, locale, title, quotesAll }) => {
        const field = (value) =>
          quotesAll || /["\r\n]/.test(value) || value.includes(delimiter) ? `"${value.replaceAll('"', '""')}"` : value;
        const cells = rows.map(({ name, cents, note }) => [
          name,
          (cents / 100).toLocaleString(locale, { minimumFractionDigits: 2 }),
          note ?? '',
        ]);
        const lines = [
          ...title,
          ...[['name', 'amount', 'note'], ...cells].map((fields) => fields.map(field).join(delimiter)),
        ];
        project.write({
          'in.csv': iconv.encode(lines.map((line, index) => line + ends[index % ends.length]).join(''), encoding),
        });
        await project.apply();
        expect(project.json('o.json')).toEqual(
          rows.map(({ name, cents, note }) => ({ name, amount: cents / 100, note })),
        );
      },
    ),
    { seed: Number(process.env.PROPERTY_SEED ?? 1), numRuns: 50 * Number(process.env.PROPERTY_SCALE ?? 1) },
  );
});

test('every CSV, TSV and tabular JSON file of vega-datasets loads whole', { timeout: 300_000 }, async () => {
  const folder = join(REPOSITORY, 'node_modules/vega-datasets/data');
  const counts = readdirSync(folder)
    .filter((name) => /\.(csv|tsv|json)$/.test(name))
    .flatMap((name) => {
      const text = readFileSync(join(folder, name), 'utf8');
      const rows = name.endsWith('.json')
        ? JSON.parse(text)
        : text
            .replace(/"[^"]*"/g, 'x')
            .trim()
            .split(/\r\n?|\n/)
            .slice(1);
      return Array.isArray(rows) ? [[name, rows.length]] : [];
    });
  expect(counts.length).toBeGreaterThan(50);
  const project = oneTask({ from: 'sales' });
  for (const [name, rows] of counts) {
    project.spec({ policy: { paths: [folder] }, sources: { s: join(folder, name) }, tasks: { t: { from: 's' } } });
    const report = await show({ cwd: project.dir, name: 's', limit: 0 });
    expect.soft([name, report.rows, report.diagnostics]).toEqual([name, rows, []]);
  }
});
