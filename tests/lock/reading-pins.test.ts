// A lock pins how a source is read, and nothing of a column that has no value.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { csvReader } from '../../runtime/formats/csv/reader.js';
import { diff, lock } from '../../runtime/index.js';
import { jsonl, read, refusal, sourceOf } from '../support/lakes.js';
import { Project, REPOSITORY } from '../support/project.js';

async function relock(project, options = {}) {
  const report = await lock({ cwd: project.dir, ...options });
  expect(report.diagnostics.filter(({ severity }) => severity === 'error')).toEqual([]);
  return report;
}

/** Locks on one day's file, and puts a later day's in its place. */
async function later(first, next, sql = 'from s', name = 'in.csv') {
  const project = await sourceOf({ [name]: first }, name, sql);
  await relock(project);
  return project.write({ [name]: next });
}

const FROZEN = { frozen: true };

test.for([
  ['d\n25/03/2024\n', 'd\n03/04/2024\n', ['2024-04-03']],
  ['d\n03/25/2024\n', 'd\n03/04/2024\n2024-05-06\n', ['2024-03-04', '2024-05-06']],
  ['d\n25/03/99\n', 'd\n25/03/24\n', ['2024-03-25']],
  ['i,n\n1,"1.234,50"\n', 'i,n\n1,1.234\n', [1, 1234]],
  ['i;n\n1;0.5\n', 'i;n\n1;1.234\n2;1,234\n', [1, 1.234, 2, 1234]],
  ['i,n\n1,"1,234,567"\n', 'i,n\n1,"1,234"\n', [1, 1234]],
  ['i;n\n1;2,5\n', 'i;n\n1.000;2\n', [1000, 2]],
  ['i,n\n1,$2.50\n', 'i,n\n1,3\n', [1, 3]],
  ['"a","b"\n"x",\n"y","z"\n', '"a","b"\n"x",""\n', ['x', '']],
  ['ann,5\nbob,6\n', 'cy,\n', ['cy', null]],
  ['a,b;c\nx;1\ny;2\n', 'a,b;c\nx,y;3\n', ['x,y', 3]],
  ['a,b\nx,y\n', 'Report,March\na,b\nz,w\n', ['z', 'w']],
  ['a,n\n,(m)\nx,1\ny,2\n', 'a,n\n,(m)\nz,3\n', ['z', 3]],
  ['i,a,b\n1,x\n2,y\n3,z,w\n', 'i,a,b\n4,v\n', [4, 'v', null]],
  [iconv.encode('a;b\nPříliš žluťoučký;1\n', 'cp1250'), iconv.encode('a;b\nKč;2\n', 'cp1250'), ['Kč', 2]],
])('locked on %j, a later %j is read the same way', async ([first, next, values]) => {
  expect((await read(await later(first, next), FROZEN)).rows.flat()).toEqual(values);
});

test.for([
  ['d\n25/03/2024\n', 'd\n04/03/2024\n04/25/2024\n', /"04\/25\/2024" on line 3.*pinned as day first/, '2024-04-25'],
  ['i;n\n1;2,5\n', 'i;n\n1;7\n2;1.5\n', /"1.5" on line 3.*pinned as decimal comma/, 1.5],
  ['i;n\n1;2.5\n', 'i;n\n1;7\n2;1,5\n', /"1,5" on line 3.*pinned as decimal point/, 1.5],
  ['i,n\n1,$2.50\n', 'i,n\n1,7\n2,€1.50\n', /"€1.50" on line 3.*pinned as currency \$/, 1.5],
])('locked on %j, a later %j fails at its line, until it is locked anew', async ([first, next, message, value]) => {
  const project = await later(first, next);
  expect(await refusal(project, FROZEN)).toMatch(message);
  project.write({ 'old.lock': project.read('pipeline.lock') });
  await relock(project);
  expect((await read(project, FROZEN)).rows.flat().at(-1)).toBe(value);
  const { changes } = await diff({ cwd: project.dir, from: 'old.lock' });
  expect(changes).toMatchObject([{ task: 's', breaking: true, affects: ['t'], details: [{ part: 'spellings' }] }]);
});

test('a new lock keeps a pin that today’s values leave open, also when the source gains an option', async () => {
  const project = await later('d,n,z\n25/03/2024,"2,5",1\n', 'd,n,z\n03/04/2024,1.234,1\n');
  expect((await relock(project)).status).toBe('current');
  project.spec({
    sources: { s: { path: 'in.csv', columns: { z: 'text' } } },
    tasks: { t: { from: 's', output: 'out/o.json' } },
  });
  await relock(project);
  expect(await read(project, FROZEN)).toEqual({ rows: [['2024-04-03', 1234, '1']], said: '' });
  expect((await lock({ cwd: project.dir, update: ['s'] })).diagnostics[0].code).toBe('source-ambiguous');
});

test('a guess is told when it is pinned, and no run under that lock tells it again', async () => {
  const content = 'Moves\nd,n\n03.04.2024,n/a\n05.06.2024,5\n';
  const project = await sourceOf({ 'in.csv': content });
  const guesses = /1 line above.*"03.04.2024" is read as 2024-04-03.*"n" is text/;
  expect((await relock(project)).diagnostics.map(({ message }) => message)).toEqual([expect.stringMatching(guesses)]);
  expect((await read(project, FROZEN)).said).toBe('s: left out 1 line above the table, "Moves"');
  const { diagnostics } = await (await sourceOf({ 'in.csv': content })).apply({ lock: true });
  expect(diagnostics.map(({ message }) => message)).toEqual([expect.stringMatching(guesses)]);
});

test('a lock of format 1 runs as it is, and the next one adds the pins, which breaks nothing', async () => {
  const project = new Project();
  cpSync(join(REPOSITORY, 'tests/fixtures/format-1'), project.dir, { recursive: true });
  project.write({ 'old.lock': project.read('pipeline.lock') });
  await project.apply(FROZEN);
  await relock(project);
  expect(project.read('pipeline.lock')).toMatch(/^lock: 2$[\s\S]*spellings:\n +\w+: \[decimal point\]/m);
  const { changes } = await diff({ cwd: project.dir, from: 'old.lock' });
  expect(changes.map(({ kind, breaking }) => [kind, breaking])).toEqual([['source', false]]);
});

test.for([
  [{ skip: 0, header_rows: 1 }, 'left,,right,\nx,y,x,y\n1,2,3,4\n5,6,7,8\n', ['left', 'column2', 'right', 'column4']],
  [{ encoding: 'windows-1252' }, iconv.encode('Účet;Příjemce;Měna\n1;x;Kč\n', 'cp1250'), ['Úèet', 'Pøíjemce', 'Mìna']],
])('names that were pinned by another reading of the header are still found: %j', async ([options, content, names]) => {
  const project = await sourceOf({ 'in.csv': content }, { path: 'in.csv', ...options });
  await relock(project);
  const file = { path: project.path('in.csv'), format: 'csv', bytes: content.length, spare: project.path('copy') };
  const pinned = Object.keys(await project.types('s'));
  const known = {
    typed: pinned.map((name) => ({ name, type: 'VARCHAR' })),
    only: true,
    pins: { names: pinned, layout: [] },
  };
  const { findings } = await csvReader.profile(undefined, file, {}, known);
  expect([pinned, findings.map(({ name }) => name)]).toEqual([names, names]);
});

test('a lock of format 2 is still current, and reads by its pins', async () => {
  const project = new Project();
  cpSync(join(REPOSITORY, 'tests/fixtures/format-2'), project.dir, { recursive: true });
  project.write({ 'moves.csv': '03/04/2024;1.234 €;9\n' });
  expect((await read(project, FROZEN)).rows).toEqual([['2024-04-03', 1234, 9]]);
});

test.for([
  'select sum(a) x, avg(b) y, max(year(c)) z, count(*) filter (d) w from s',
  "select a + b x, c + interval 1 day y, upper(d) z from s where c > date '2024-01-01' and a > 5",
  "select date_trunc('month', a) x, round(b, 2) y, c.name z, unnest(d) w from s",
  'select coalesce(a, 0) + coalesce(b, 0) x from s join (select 1 k) on k = c group by all having sum(d) > 1',
])('columns with no value work in any query: %s', async (sql) => {
  await (await sourceOf({ 'in.csv': 'a,b,c,d\n' }, 'in.csv', sql)).apply();
});

test('an empty column passes through tasks, ops and assertions, and a real error still shows', async () => {
  const tasks = (sql) => ({
    staged: { from: 's', ops: [{ rename: { score: 'points' } }], assert: [{ range: { column: 'points', min: 0 } }] },
    t: { sql, output: 'out/o.json' },
  });
  const project = new Project({ 'in.csv': 'id,score,day\n1,,\n' });
  project.spec({ sources: { s: 'in.csv' }, tasks: tasks('select sum(points) a, min(month(day)) b from staged') });
  expect((await read(project)).rows).toEqual([[null, null]]);
  project.spec({ sources: { s: 'in.csv' }, tasks: tasks('select sum(points) a, year(id) b from staged') });
  expect(await refusal(project)).toMatch(/year\(integer\)/);
});

test.for([
  ['in.csv', 'id,score\n1,\n', 'id,score\n2,9\n3,100\n', 'id,score\n4,\n'],
  [
    'in.jsonl',
    jsonl({ id: 1, score: null }),
    jsonl({ id: 2, score: 9 }, { id: 3, score: 100 }),
    jsonl({ id: 4, score: null }),
  ],
])('an empty column of %s takes its type when values come, and is then pinned', async ([name, first, next, last]) => {
  const project = await later(first, first, 'select max(score) best from s', name);
  expect((await read(project, FROZEN)).rows).toEqual([[null]]);
  expect(await read(project.write({ [name]: next }), FROZEN)).toEqual({
    rows: [[100]],
    said: expect.stringMatching(/was empty.*integer/),
  });
  await relock(project);
  await relock(project.write({ [name]: last }));
  expect([project.read('pipeline.lock').includes('empty:'), await project.types('s')]).toEqual([
    false,
    { id: 'integer', score: 'integer' },
  ]);
});
