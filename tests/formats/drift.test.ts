import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { jsonl, put, read, refusal, sourceOf } from '../support/lakes.js';

/** Locked on one content, with another in its place. */
async function later(name, first, next, sql) {
  const project = await sourceOf({ [name]: first }, name, sql);
  await project.apply({ lock: true });
  return put(project, { [name]: next });
}

const FROZEN = { frozen: true };

describe('under a lock', () => {
  test.for([
    ['s.jsonl', jsonl({ u: [{ a: 1, v: { b: 2 } }] }), jsonl({ u: [{ a: 3, v: { c: 5, b: 4 } }] })],
    ['s.parquet', 'select [{a: 1, v: {b: 2}}] u', 'select [{a: 3, v: {c: 5, b: 4}}] u'],
  ])('a field that %s gains is left out by name, until the next lock', async ([name, first, next]) => {
    const project = await later(name, first, next);
    expect(await read(project, FROZEN)).toEqual({
      rows: [[[{ a: 3, v: { b: 4 } }]]],
      said: 's: the field "u.v.c" is not in the lock, and left out',
    });
    expect(await read(project, { lock: true })).toEqual({ rows: [[[{ a: 3, v: { b: 4, c: 5 } }]]], said: '' });
  });

  test.for([
    ['s.jsonl', jsonl({ u: { a: 1, b: 2 } }), jsonl({ u: { a: 3 } }), jsonl({ u: { a: 1.5, b: 2, c: 3 } })],
    ['s.parquet', 'select {a: 1, b: 2} u', 'select {a: 3} u', 'select {a: 1.5, b: 2, c: 3} u'],
  ])('a field that %s loses is told of, and a value must still fit', async ([name, first, next, unfit]) => {
    const project = await later(name, first, next);
    expect(await read(project, FROZEN)).toEqual({
      rows: [[{ a: 3, b: null }]],
      said: expect.stringContaining('"u.b"'),
    });
    expect(await refusal(await put(project, { [name]: unfit }), FROZEN)).toMatch(/does not fit the column "u"/);
  });

  test('a key that every row had is missed', async () => {
    const project = await later('s.jsonl', jsonl({ id: 1, city: 'Oslo' }), jsonl({ id: 2, town: 'Bergen' }));
    expect(await refusal(project, FROZEN)).toMatch(/"city" is missing/);
  });

  test('keys that differ in case keep their columns, in any order', async () => {
    const project = await later('s.jsonl', jsonl({ id: 1, Id: 2 }), jsonl({ Id: 4, id: 3 }), 'select id, Id_2 from s');
    expect((await read(project, FROZEN)).rows).toEqual([[3, 4]]);
  });
});

test('keys that differ in case are told apart in a file that has only one of them', async () => {
  const files = { 'a.jsonl': jsonl({ Id: 1 }), 'b.jsonl': jsonl({ Id: 2, id: 3, id_2: 4 }) };
  expect(await read(await sourceOf(files, '*.jsonl', 'select id, id_2, id_3 from s'))).toEqual({
    rows: [
      [null, null, 1],
      [3, 4, 2],
    ],
    said: expect.stringContaining('"Id" is Id_3'),
  });
});

describe('Parquet files', () => {
  test.for([
    ['[{a: 1::int}]', "[{b: 'x', a: 5000000000}]", 'struct("a" integer, "b" text)[]', "[{'a': 1, 'b': NULL}]"],
    ["date '2024-01-01'", "'2024-01-01 00:00:00.000000001'::timestamp_ns", 'timestamp_ns', '2024-01-01 00:00:00'],
    ["time '10:00:00'", "'10:00:00.000000001'::time_ns", 'time_ns', '10:00:00'],
    ['1.5::decimal(4,1)', '1.125::decimal(20,3)', 'decimal(38,3)', '1.500'],
    ['null::int', '{a: [1]}', 'struct("a" int32[])', null],
    [
      '{a: null::int, b: []::int[]}',
      "{a: 'x', b: [{c: true}]}",
      'struct("a" text, "b" struct("c" boolean)[])',
      "{'a': NULL, 'b': []}",
    ],
    ["map {'k': 1::int}", "map {'k': 5000000000}", 'map(text, integer)', '{k=1}'],
  ])('with %s and %s are joined', async ([first, second, type, text]) => {
    const files = { 'a.parquet': `select ${first} v`, 'b.parquet': `select ${second} v` };
    const project = await sourceOf(files, '*.parquet', 'select v::text t from s');
    expect((await read(project)).rows).toEqual([[text], [expect.any(String)]]);
    expect(await project.types('s')).toEqual({ v: type });
  });

  test.for([
    ['1', "'x'"],
    ["timestamp '2024-01-01'", "timestamptz '2024-01-01'"],
    ['{a: 1}', '{a: [1]}'],
  ])('with %s and %s disagree', async ([first, second]) => {
    const files = { 'a.parquet': `select ${first} v`, 'b.parquet': `select ${second} v` };
    expect(await refusal(await sourceOf(files, '*.parquet'))).toMatch(/disagree on the type of "v"/);
  });

  test('keep nanoseconds, or warn where a zone prevents it', async () => {
    const files = { 's.parquet': "select {seen: '2024-03-25 10:00:00.000000001'::timestamp_ns} e" };
    const project = await sourceOf(files, 's.parquet', 'select e.seen::text t from s');
    expect(await read(project)).toEqual({ rows: [['2024-03-25 10:00:00.000000001']], said: '' });
    // DuckDB writes no nanoseconds with a zone, so this sets isAdjustedToUTC in the footer.
    const bytes = fs.readFileSync(project.path('s.parquet'));
    bytes[bytes.lastIndexOf(Buffer.from('8c121c3c', 'hex')) + 1] = 0x11;
    expect((await read(project.write({ 's.parquet': bytes }))).said).toMatch(/nanoseconds of "e.seen"/);
  });
});
