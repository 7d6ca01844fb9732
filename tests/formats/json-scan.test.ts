import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { scanRange } from '../../runtime/formats/json/scan-range.js';
import { valueKinds } from '../../runtime/formats/json/value-kinds.js';
import { KIND, keepsDigits, kindOfText } from '../../runtime/formats/kinds.js';
import { survivesDouble } from '../../runtime/sql/exact-cast.js';
import { builtins } from '../../runtime/util/on-thread.js';
import { bareDuckDb } from '../support/duckdb.js';
import { jsonl, put, read, refusal, sourceOf } from '../support/lakes.js';
import { Project } from '../support/project.js';

const SEED = Number(process.env.PROPERTY_SEED ?? 1);

const { kindOfNumber, kindOfString } = valueKinds(KIND, keepsDigits);

function seeded(seed) {
  let state = seed;
  return (below) => {
    state = (state * 48271) % 2147483647;
    return state % below;
  };
}

function scan(path, size, job = {}) {
  const most = { nesting: 100, columns: 100, fields: 100 };
  return scanRange(
    { path, start: 0, end: size, limit: size, isArray: false, most, bits: KIND, ...job },
    builtins(),
    valueKinds,
    keepsDigits,
  );
}

test('a fraction is a double just where a double gives its digits back', async () => {
  const random = seeded(SEED);
  const digits = (count) => Array.from({ length: count }, () => random(10)).join('');
  const double = () => (random(2 ** 30) / 2 ** 30 + random(2 ** 30) / 2 ** 60) * 10 ** (random(30) - 12);
  const makers = [
    () => `${1 + random(9)}${digits(random(10))}.${digits(1 + random(19))}`,
    () => `-0.${'0'.repeat(random(8))}${digits(14 + random(6))}`,
    () => `${random(10)}.${digits(1 + random(18))}e${random(600) - 300}`,
    () => double().toExponential(),
    () => double().toExponential(14 + random(6)),
    () => `${7e14 + random(2 ** 30)}.${['12', '62', '37', '38'][random(4)]}`,
    () => double().toFixed(1 + random(20)),
  ];
  const texts = Array.from({ length: 6000 }, (_, index) => makers[index % makers.length]());
  const expected = await bareDuckDb(
    `select ${survivesDouble('t')} from (select unnest(string_split('${texts}', ',')) t)`,
  );
  const isDouble = (text) =>
    kindOfNumber(Buffer.from(text), 0, text.search(/[.e]/), text.search(/e|$/), text.length, {}) === KIND.float;
  expect(texts.filter((text) => isDouble(text) !== keepsDigits(text))).toEqual([]);
  expect(texts.filter((text, index) => expected[index][0] && !isDouble(text))).toEqual([]);
  expect(texts.filter(isDouble).length).toBeGreaterThan(2000);
  expect(texts.filter(isDouble).length).toBeLessThan(5500);
});

test('an edited time stamp is of the kind that its text has', () => {
  const random = seeded(SEED);
  const times = [
    '2000-02-29',
    '1600-12-31 23:59',
    '2024-03-25T10:00:59.1234567Z',
    '2261-04-30T19:00:00.1234560000-15:30',
  ];
  for (let round = 0; round < 5000; round++) {
    const time = times[round % times.length];
    const at = random(time.length + 1);
    const text = time.slice(0, at) + ('0123469:-+.TZ '[random(16)] ?? '') + time.slice(at + random(4));
    const expected = /^\d{4}-/.test(text) ? kindOfText(text) : KIND.text;
    expect(kindOfString(Buffer.from(`${text}"`), 0, text.length, {}), text).toBe(expected);
  }
});

test('an edited row is refused just where it is not JSON', () => {
  const random = seeded(SEED + 1);
  const project = new Project();
  const row = '{"a":[1,-20.5e+3,{"b":null}],"c":"x","d":{"e":true,"f":false},"g":[]}';
  let refused = 0;
  for (let round = 0; round < 1500; round++) {
    const at = 1 + random(row.length - 1);
    const text = row.slice(0, at) + (' {}[]:,"0-.e'[random(14)] ?? '') + row.slice(at + random(2));
    let isValid = true;
    try {
      // DuckDB takes a comma before a closing bracket.
      JSON.parse(text.replace(/(?<![[{,]),(?=[\]}])/, ''));
    } catch {
      isValid = false;
      refused++;
    }
    project.write({ s: `${row}\n${text}` });
    expect(scan(project.path('s'), row.length + 1 + text.length).failure === undefined, text).toBe(isValid);
  }
  expect(refused).toBeGreaterThan(500);
});

test('tokens of every sort may cross the end of a buffer', () => {
  const long = `${'\\\\'.repeat(600_000)}${'é\\"'.repeat(300_000)}${'😀€'.repeat(700_000)}`;
  for (const pad of ['', 'x']) {
    const text = `{"s":"${pad}${long}",${' '.repeat(1_100_000)}"l":[${'12.5,'.repeat(300_000)}1]}\n${'{"k" : "2024-02-29"}\n'.repeat(60_000)}`;
    const { failure, isUtf8, rows, shape } = scan(new Project({ s: text }).path('s'), Buffer.byteLength(text));
    expect({ failure, isUtf8, rows, ...Object.fromEntries(shape.fields) }).toMatchObject({
      failure: undefined,
      isUtf8: true,
      rows: 60_001,
      s: { kinds: KIND.text, values: 1 },
      l: { item: { kinds: KIND.float | KIND.smallInteger, values: 300_001 } },
      k: { kinds: KIND.date, times: 60_000, isOptional: true },
    });
  }
});

describe('a column', () => {
  test.for([
    ['9223372036854775807, -9223372036854775808', 'integer', '9223372036854775807'],
    ['9223372036854775808, 1', 'hugeint', '9223372036854775808'],
    ['0.1234567890123456789012, 1.50', 'decimal(38,22)', '0.1234567890123456789012'],
    ['9007199254740993, 0.25', 'decimal(38,2)', '9007199254740993.00'],
    ['1E3, NaN, -Infinity', 'double', '1000.0'],
    ['1e-400, 1', 'text', '1e-400', /too many digits/],
    ['1.50, "n/a"', 'text', '1.5', /both numbers and strings such as "n\/a"/],
    ['"9.50", "12"', 'text', '9.50', /numbers are in quotes/],
    ['"00501", "12"', 'text', '00501'],
    ['"2024-02-29", "2024-03-01T10:00"', 'timestamp', '2024-02-29 00:00:00'],
    ['"2024-03-01T10:00:00.5\\u002B02:00", "2024-03-01 10:00:00-0330"', 'timestamptz', '2024-03-01 08:00:00.5+00'],
    ['"2024-03-01T10:00+01", "2024-03-01T10:00Z"', 'timestamptz', '2024-03-01 09:00:00+00'],
    ['"2024-03-01T10:00:00Z", "2024-03-01T10:00:00"', 'text', '2024-03-01T10:00:00Z', /only some .* offset/],
    ['"2024-02-28", "2023-02-29"', 'text', '2024-02-28', /"2023-02-29" is no date/],
    ['"2024-03-01T10:00:00.1234567+02:00"', 'timestamp_ns', '2024-03-01 08:00:00.1234567'],
    ['"25/03/2024"', 'text', '25/03/2024', /not ISO/],
    ['[0.1234567890123456789012]', 'text[]', '[0.1234567890123456789012]', /too many digits/],
    [`{"a":[1]}, {${Array.from({ length: 300 }, (_, key) => `"${key}":{"b":[{"b":1}]}`)}}`, 'json', '{"a":[1]}'],
    ['0.1000000000000000055511, 0.1234567890123456789012', 'decimal(38,22)', '0.1000000000000000055511'],
    ['{"a":1}, {}', 'json', '{"a":1}'],
    ['[{"a":1},{}], []', 'struct("a" integer)[]', "[{'a': 1}, {'a': NULL}]"],
    ['{"a":1}, 2', 'text', '{"a":1}', /both numbers and objects/],
    ['1,"v":2', 'integer', '1', /repeats the key "v"/],
  ])('of case %# has the type that holds all its values', async ([values, type, first, said = /^$/]) => {
    const text = values
      .split(', ')
      .map((value) => `{"v":${value}}\n`)
      .join('');
    const project = await sourceOf({ 's.jsonl': text }, 's.jsonl', 'select v::text t from s limit 1');
    expect(await read(project, { lock: true })).toEqual({ rows: [[first]], said: expect.stringMatching(said) });
    expect(await project.types('s')).toEqual({ v: type });
  });

  test('that is declared as a decimal is exact, or refused', async () => {
    const source = { path: 's.jsonl', columns: { v: 'decimal(12,2)' } };
    const project = await sourceOf({ 's.jsonl': jsonl({ v: 1.15 }, { v: 9999999999.99 }) }, source);
    expect((await read(project)).rows).toEqual([[1.15], [9999999999.99]]);
    expect(await refusal(await put(project, { 's.jsonl': jsonl({ v: 1.155 }) }))).toMatch(/"1.155" in row 1/);
  });

  test('follows date_format where its first values do, and the rest must too', async () => {
    const rows = Array.from({ length: 1000 }, () => ({ day: '03/04/2024', note: 'x' }));
    const project = await sourceOf({ 's.jsonl': jsonl(...rows) }, { path: 's.jsonl', date_format: '%d/%m/%Y' });
    expect((await read(project)).rows[0]).toEqual(['2024-04-03', 'x']);
    expect(await refusal(await put(project, { 's.jsonl': jsonl(...rows, { day: 'soon' }) }))).toMatch(
      /"soon" in row 1001/,
    );
  });
});

test('keys that were optional may be absent under a lock, and stay in the next', async () => {
  const project = await sourceOf({ 's.jsonl': jsonl({ coupon: 'A', u: { a: 1, b: 2 } }, { u: { a: 1 } }) });
  await project.apply({ lock: true });
  const lock = project.read('pipeline.lock');
  await put(project, { 's.jsonl': jsonl({ u: { a: 3 } }) });
  for (const options of [{ frozen: true }, { lock: true }])
    expect(await read(project, options)).toEqual({ rows: [[null, { a: 3, b: null }]], said: '' });
  expect(project.read('pipeline.lock')).toBe(lock);
});

test.for([
  ['s.jsonl', '\uFEFF[{"a":"é"},{"a":"b"}]'],
  ['s.json', '[{"a":"é"},{"a":"b",},\n]'],
  ['s.json', '{"data":[{"a":"é"},{"a":"b"},]}'],
  ['s.jsonl', '\uFEFF{"a":"é"}\n{"a":"b"}'],
  ['s.jsonl', '{\n"a":"é"\n}{"a":"b"}'],
  ['s.jsonl.gz', gzipSync(Buffer.from(`${' '.repeat(900_000)}{"a":"\\u00e9"}\n{"a":"b","c":"café"}`, 'latin1'))],
])('%s gives its rows however they are set out (%#)', async ([name, content]) => {
  expect((await read(await sourceOf({ [name]: content }, name, 'select a from s'))).rows).toEqual([['é'], ['b']]);
});

test('files that are read in one scan keep their own keys, numbers and partitions', async () => {
  const files = {
    't/p=1/a.jsonl': '{"a":1,"t":"x"}',
    't/p=2/a.jsonl.gz': gzipSync('{"u":{"x":1},"t":1e21,"a":2}'),
    't/p=3/a.jsonl': '{"u":{"y":true},"file_index":7}',
    't/p=4/a.jsonl': '{"A":4}',
    't/p=5/a.jsonl': '{"t":0.1234567890123456789012}',
  };
  const project = await sourceOf(files, 't');
  expect((await read(project)).rows).toEqual([
    [1, 'x', null, null, 1],
    [2, '1e21', { x: 1, y: null }, null, 2],
    [null, null, { x: null, y: true }, 7, 3],
    [4, null, null, null, 4],
    [null, '0.1234567890123456789012', null, null, 5],
  ]);
  // Three scans, and the task's result and output.
  expect(project.list('.forge/cache-v1/objects').length).toBeLessThanOrEqual(5);
  expect(await refusal(await put(project, { 't/p=1/b.jsonl': '{"t":"\\x"}' }))).toMatch(/p=1.b.jsonl: Malformed/);
});

test.for([
  ['{"orders":[{"id":1}],"errors":[]}', '{"orders":[{"id":2}],"errors":[{"id":9}]}', [[2]]],
  ['{"orders":[{"id":1}],"errors":[]}', '{"orders":[],"errors":[{"id":9}]}', []],
  ['{"id":1,"l":[{"id":8}]}\n{"id":2}', '{"id":3,"l":[{"id":9}]}', [[3]]],
])('a lock pins where the rows are (%#)', async ([first, next, rows]) => {
  const project = await sourceOf({ 's.json': first }, 's.json', 'select id from s');
  await project.apply({ lock: true });
  expect((await read(await put(project, { 's.json': next }), { frozen: true })).rows).toEqual(rows);
});

test('a document that lacks the pinned list is refused', async () => {
  const project = await sourceOf({ 's.json': '{"orders":[{"id":1}]}' });
  await project.apply({ lock: true });
  await put(project, { 's.json': '{"errors":[{"id":9}]}' });
  expect(await refusal(project, { frozen: true })).toMatch(/no list of objects under "orders"/);
});

test('an empty object fits a pinned struct', async () => {
  const project = await sourceOf({ 's.jsonl': jsonl({ u: { a: 1 } }) });
  await project.apply({ lock: true });
  await put(project, { 's.jsonl': jsonl({ u: {} }, { u: { a: 2 } }) });
  expect((await read(project, { frozen: true })).rows).toEqual([[{ a: null }], [{ a: 2 }]]);
});

test.for([
  ['s.jsonl', '{"a":1}\n{"a":"cut\n{"a":3}\n', 2],
  ['s.json', '[\n{"a":1},\n{"a":\n  01}]', 4],
  ['s.json', '[{"a":1}]\n[{"a":2}]', 2],
  ['s.json', '{"data": [\n{"a":1},\n7]}', 3],
])('an error in %s names its line', async ([name, text, line]) => {
  const { diagnostics } = await (await sourceOf({ [name]: text })).apply({}, 1);
  expect(diagnostics).toMatchObject([{ code: 'source-invalid', file: name, line }]);
});

describe('a large file', () => {
  // The objects in a row's list start as the row does, so a guess at where rows start may be wrong.
  const row = (id, last = 2) =>
    `{"id":${id},"parts":[${'{"id":1},'.repeat(40)}{"id":${last}}],"s":"${'x'.repeat(200)}"}`;
  const ROWS = 22_000;
  const rows = [...Array.from({ length: ROWS - 1 }, (_, id) => row(id)), row(0.5, '2,"late":true')];

  test.for([
    ['s.jsonl', () => rows.join('\r\n')],
    ['s.json', () => `[${rows}]`],
    ['s.json.gz', () => gzipSync(`{"n": 1, "data": [\n ${rows.join(',\n ')}\n]}`, { level: 1 })],
  ])('%s is typed by its last row too, and is not stored for one query', async ([name, content]) => {
    const sql = 'select count(*) n, min(id) filter (id > 0) least, count(parts[41].late) late from s';
    const project = await sourceOf({ [name]: content() }, name, sql);
    expect((await read(project, { jobs: 2 })).rows).toEqual([[ROWS, 0.5, 1]]);
    if (!name.endsWith('.gz')) expect(project.list('.forge/cache-v1/objects').length).toBeLessThanOrEqual(2);
  });
});
