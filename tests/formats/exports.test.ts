// Exports as banks, shops and offices make them: where the table is, and how its values are spelt.
import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { read, refusal, sourceOf } from '../support/lakes.js';

const reading = async (content, options = {}, sql = 'from s') =>
  read(await sourceOf({ 'in.csv': content }, { path: 'in.csv', ...options }, sql));

const HEADER = 'booked,payee,amount\n';
const MOVES = '2024-03-25,Bakery,-4.5\n2024-03-26,Wages,100\n2024-03-27,Tram,-2\n';
const MOVED = [
  ['2024-03-25', 'Bakery', -4.5],
  ['2024-03-26', 'Wages', 100],
  ['2024-03-27', 'Tram', -2],
];

test.for([
  [`Account:,12-345\nOpening,"1,200.00"\n\nMovements\n${HEADER}${MOVES}`, /3 lines above the table/],
  [`Account,Opening,Closing\n17,1.00,2.00\n\n${HEADER}${MOVES}`, /2 lines above the table/],
  [`Made by a scale,on Monday,at noon,by "Kim\n${HEADER}${MOVES}`, /1 line above the table/],
  [`${HEADER},,(EUR)\n${MOVES}`, /1 line of the header, "\(EUR\)"/],
  [`${HEADER}------,-----,------\n${MOVES}\n(3 rows affected)\n`, /1 line of the header.*1 line below/],
  [`~~~csv\n${HEADER}${MOVES}~~~\n`, /1 line above.*1 line below/],
  [`${HEADER}Datum,Empfänger,Betrag\n${MOVES}`, /1 line of the header, "Datum"/],
  [`${HEADER}${MOVES}\nClosing balance,1293.5\nPlease check this statement`, /2 lines below the table/],
  [`${HEADER}${MOVES}Closing balance,,1293.5\n`, /1 line below the table/],
  [`${HEADER}${MOVES},,93.5\n`, /1 line below the table, "93.5"/],
  [`${HEADER}${MOVES},Total,93.50\n`, /1 line below the table, "Total"/],
  [`${HEADER}${MOVES}\nkind,count,sum\ncard,2,-6.5\n`, /2 lines below the table/],
  [`${HEADER}${MOVES.replace('\n', `\n${HEADER}`)}`, /1 repeat of the header/],
  [`\uFEFF${HEADER}${MOVES.replace('\n', `\n\uFEFF${HEADER}`)}`, /1 repeat of the header/],
  [`${HEADER}${MOVES.replace('\n', '\nPage 2 of this statement\n')}`, /1 line of text inside the table/],
  [`${HEADER}${MOVES.replace('\n', '\nPayments by card and cash,,\n')}`, /1 line of text inside the table/],
  [`${HEADER}${MOVES.replace('\n', ',,ask Kim\n')}`, /notes beside the table, such as "ask Kim"/],
  [`booked,payee,amount,,\n${MOVES.replace('\n', ',,ask Kim\n')}`, /notes beside the table, such as "ask Kim"/],
])('what surrounds a table is left out, with a word: %j', async ([content, word]) => {
  expect(await reading(content)).toEqual({ rows: MOVED, said: expect.stringMatching(word) });
});

test('the notes around a long table are found too, in any encoding', async () => {
  const text = `Kontoauszug März\n\n${HEADER}${MOVES.repeat(20_000)}\nTotal,,1870000\n© Die Bank, ohne Gewähr\n`;
  for (const content of [text, iconv.encode(text, 'cp1252'), iconv.encode(text, 'utf-16be', { addBOM: true })]) {
    const { rows, said } = await reading(content, {}, 'select count(*) n, sum(amount) total from s');
    expect([rows, said]).toEqual([[[60_000, 1_870_000]], expect.stringMatching(/above the table.*2 lines below/)]);
  }
});

test.for([
  ['brand,sold\nShell,10\nEsso,7\nTotal,25\n', 3, /"Total" may hold totals/],
  ['shop,sold\nTotal,17\nNorth,10\nSouth,7\n', 3, /"Total" may hold totals/],
  [`${HEADER}${MOVES}2024-03-28,Total,93.5\n`, 4, /^$/],
  [`${HEADER}${MOVES}Pending,Cafe,\n`, 4, /"booked" is text/],
  [`${HEADER}${MOVES}\n2024-03-28,,\n`, 4, /^$/],
  ['name,n,m\nAnn,n/a,n/a\nBo,1,2\nCy,3,4\nDi,5,6\n', 4, /"n" is text/],
  ['name,n,m\nAnn,1,2\nBo,3,4\nCy,,\n', 3, /^$/],
  ['name,town\nAnn,Ely\nBo,Ayr\n\nPets,\nname,kind\nRex,dog\n', 5, /another table may start on line 6/],
  ['name,n,m,k\nAnn,1,2,3\nBo,3,4,5\n\nCy,7,,\n', 3, /^$/],
  [`${HEADER}${MOVES}Total,,93.5\n`, 4, /"booked" is text/, { footer: 0 }],
  [`${HEADER},,(EUR)\n${MOVES}`, 4, /"amount" is text/, { header_rows: 1 }],
  [`${HEADER}${MOVES}`, 1, /^$/, { footer: 1, header_rows: 2 }],
])('a row that may be data is kept: %j', async ([content, count, word, options]) => {
  const { rows, said } = await reading(content, options);
  expect([rows.length, said]).toEqual([count, expect.stringMatching(word)]);
});

test('headings that span columns, and the row names of R, give each column a name', async () => {
  const names = async (content) => Object.keys(await (await sourceOf({ 'in.csv': content })).types('s'));
  expect(await names('who,Travel,,fee\n,Air,Rail,\nAnn,1,2,3\nBo,4,5,6\n')).toEqual([
    'who',
    'Travel Air',
    'Travel Rail',
    'fee',
  ]);
  expect(await names('"a","b"\n"x",1,2\n"y",3,4\n')).toEqual(['column1', 'a', 'b']);
});

test('single quotes enclose fields only where every word is in them', async () => {
  expect((await reading("n,a\n1,'x, \"y\"'\n2,'it''s'\n")).rows.flat()).toEqual([1, 'x, "y"', 2, "it's"]);
  expect((await reading("n,a\n1,'Heroes'\n2,Low\n")).rows.flat()).toEqual([1, "'Heroes'", 2, 'Low']);
});

test('rows may leave off their last fields, where that is their habit or it is declared', async () => {
  const filled = [
    [1, 'x', null],
    [2, 'y', 'z'],
    [3, null, null],
  ];
  expect(await reading('id,a,b\n1,x\n2,y,z\n3\n')).toEqual({
    rows: filled,
    said: expect.stringMatching(/stop before/),
  });
  expect(await reading('id,a,b\n1,x\n2,y,z\n3,,', { short_rows: true })).toEqual({ rows: filled, said: '' });
});

test.for([
  [`${HEADER}${MOVES}2024-03-28,Bak`, /line 5 has 2 fields/],
  [`${HEADER}${MOVES}2024-0`, /line 5 has 1 field/],
  [`${HEADER}${MOVES}\n2024-03-28,Bak`, /line 6 has 2 fields/],
  ['name,n\nAnn Lee,1\nBo Ek,2\nCy D', /line 4 has 1 field/],
  ['day,n\n"Mar 25, 2024",1\n"Mar 26, 2024",2\n"Mar 2', /opens on line 4/],
  ['id,a,b\n1,x\n2,y,z\n3,x\n4,y', /line 5 has 2 fields/],
  ['id,a,n\n1,x,5\n2,two\nlines,6\n3,y,7\n', /line 3 has 2 fields/],
  ['id,n,a\n1,5,x\n2,y\n3,6,z\n4,w\n5,7,v\n', /line 3 has 2 fields/],
  ['name,price\ntea,2,25\npot,9,50\n', /line 2 has 3 fields/],
  ['id,a,b\n1,x\n2,y\n', /line 2 has 2 fields/, { short_rows: false }],
])('a file that is cut short or damaged fails at its line: %j', async ([content, message, options]) => {
  expect(await refusal(await sourceOf({ 'in.csv': content }, { path: 'in.csv', ...options }))).toMatch(message);
});

test.for([
  [String.raw`1,"a \"b\", c\\"`, 'a "b", c\\'],
  [String.raw`1,a\,b`, 'a,b'],
  [String.raw`1,"C:\new\"`, 'C:\\new\\'],
])('a backslash escapes only where the file cannot be read otherwise: %s', async ([line, value]) => {
  for (const above of [0, 300])
    expect((await reading(`id,v\n${'0,x\n'.repeat(above)}${line}\n`)).rows.at(-1)).toEqual([1, value]);
});

const column = (values, options) =>
  reading(`id\tv\n${values.map((value) => `1\t${value}\n`).join('')}`, options, 'select v from s');

test.for([
  ['-337,49|+5257,28|+9', [-337.49, 5257.28, 9]],
  ['-$5|$1,200.50|($12.00)|$-3|+ $7|8', [-5, 1200.5, -12, -3, 7, 8]],
  ['1.200,50 €|5 €|3,10- €|−2 €', [1200.5, 5, -3.1, -2]],
  ['EUR 1.50|2 EUR', [1.5, 2]],
  ['kr. 1.200,50|kr. 7', [1200.5, 7]],
  ['$1,200|$950', [1200, 950]],
  ['12-|1.5|(3)', [-12, 1.5, -3]],
  ['02.03.2018|04.05.18', ['2018-03-02', '2018-05-04']],
  ['2019.04.19.|2019. 4. 2.', ['2019-04-19', '2019-04-02']],
  ['2018-02-25 12:34:56 +0100|2018-02-25 12:00:00 UTC', ['2018-02-25T11:34:56Z', '2018-02-25T12:00:00Z']],
  ['3/25/2024 1:05:09.1234567 PM|3/5/2024', ['2024-03-25T13:05:09.1234567', '2024-03-05T00:00:00']],
])('%s are read as %j', async ([values, expected]) => {
  expect((await column(values.split('|'))).rows.flat()).toEqual(expected);
});

test.for([
  ['$5.00|€7.00', /"€7.00" is no number like the others/],
  ['1,5|2.5', /"v" is text, as "(1,5|2.5)" is no number/],
  ['１２．５|７', /it holds "１２．５"/],
  ['12%|7%', /it holds "12%"/],
  ['2024-03-25T08:00:00Z|2024-03-25 23:00:00', /no type holds both "2024-03-25T08:00:00Z" and "2024-03-25 23:00:00"/],
  ['2024-02-28|2024-02-30', /"2024-02-30" is no date/],
  [`${'NA|'.repeat(50)}5|6`, /it holds "NA"/],
  [`${'5|'.repeat(500)}five`, /it holds "five"/],
  ['9:30|10:15', /it holds "9:30"/],
  ['+47|+1', /it holds "\+47"/],
  ['00501|12345', /^$/],
  ['+47 123 45 678|+47 123 45 679', /^$/],
  ['09:30:00|10:15:00', /^$/],
])('%s stay text, and say why unless they are codes', async ([values, why]) => {
  expect(await column(values.split('|'))).toEqual({
    rows: values.split('|').map((value) => [value]),
    said: expect.stringMatching(why),
  });
});

test('one column of dates settles another, and a Central European code page is told by its letters', async () => {
  expect((await reading('a,b\n03/25/2024,03/04/2024\n')).rows).toEqual([['2024-03-25', '2024-03-04']]);
  const text = 'Číslo účtu;Zpráva pro příjemce;Měna\n1;Děkuji;Kč\n';
  expect(await reading(iconv.encode(text, 'cp1250'))).toEqual({
    rows: [[1, 'Děkuji', 'Kč']],
    said: expect.stringMatching(/Windows-1250/),
  });
  expect((await reading(iconv.encode('a;b\nHélène;Bjørn\n', 'cp1252'))).rows).toEqual([['Hélène', 'Bjørn']]);
});

test('the files of a glob that are read in one scan keep their order, their names and their own spellings', async () => {
  const amounts = ['"1,200.50"', '$7.25', '3', '(4.50)'];
  const files = Object.fromEntries(
    Array.from({ length: 70 }, (_, n) => [`d/${100 + n}.csv`, `id,amount\n${n},${amounts[n >> 4] ?? '"2,5"'}\n`]),
  );
  const { rows } = await read(await sourceOf(files, { path: 'd/*.csv', filename: 'file' }));
  expect(rows).toEqual(Object.keys(files).map((name, n) => [n, [1200.5, 7.25, 3, -4.5, 2.5][n >> 4], name]));
});

test('a small file that unpacks to a great deal is refused', async () => {
  const member = gzipSync(Buffer.alloc(16 * 1024 * 1024, '1,2\n'));
  const project = await sourceOf({ 'in.csv.gz': Buffer.concat(Array(640).fill(member)) });
  expect(await refusal(project)).toBe('in.csv.gz unpacks to more than the limit of 256 MiB and 200 times its size');
});
