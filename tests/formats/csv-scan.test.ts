// The pass over a file's bytes keeps few values, and DuckDB checks none. Neither may change what is read.
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { recordsFrom } from '../../runtime/formats/csv/records.js';
import { createSampler } from '../../runtime/formats/csv/sampler.js';
import { jobFor, rowsCopy, scanRanges } from '../../runtime/formats/csv/scan.js';
import { valueKinds } from '../../runtime/formats/json/value-kinds.js';
import { KIND, keepsDigits, kindOfText, typeOfKinds } from '../../runtime/formats/kinds.js';
import { NO_VALUE, NUMBER_LIKE, TIME_LIKE } from '../../runtime/formats/rows.js';
import { findingOf } from '../../runtime/formats/spelling/readings.js';
import { readValue, rewriteSql, trimValue } from '../../runtime/formats/spelling/spelling.js';
import { convert } from '../../runtime/sql/exact-cast.js';
import { bareDuckDb, sqlText } from '../support/duckdb.js';
import { Project } from '../support/project.js';

const seed = Number(process.env.PROPERTY_SEED ?? 1);
const scale = Number(process.env.PROPERTY_SCALE ?? 1);
const pick = (...values) => fc.constantFrom(...values);
const joined = (...parts) => fc.tuple(...parts).map((each) => each.join(''));
const digits = (minLength, maxLength) =>
  fc.string({ unit: pick(...'0012345678999'), minLength, maxLength, size: 'max' });
const padded = (max, width) => fc.nat(max).map((number) => String(number).padStart(width, '0'));

/** Each gives the values of one column, which are mostly alike. */
const numbers = fc
  .tuple(
    pick(['.', ','], [',', '.'], [',', ' '], ['.', "'"], ['.', '']),
    pick('', '', '$', ' €', 'kr. ', 'EUR'),
    pick(3, 3, 9, 18),
  )
  .map(([[mark, gap], currency, most]) => {
    const whole = fc.bigInt(0n, 10n ** BigInt(most + 1)).map((n) => n.toLocaleString('en').replaceAll(',', gap));
    const bare = joined(whole, fc.oneof(pick(''), joined(pick(mark), digits(1, most))));
    const priced = bare.map((text) => (currency.startsWith(' ') ? text + currency : currency + text));
    return fc
      .tuple(priced, pick('#', '#', '#', '-#', '+#', '(#)', '#-', '−#', ' # '))
      .map(([text, form]) => form.split('#').join(text));
  });
const edges = pick(
  fc.double({ noNaN: true }).map(String),
  fc.oneof(
    fc.double({ min: 1, max: 9, noNaN: true }).map((n) => n.toFixed(16)),
    joined(pick('1.'), digits(16, 16)),
  ),
  joined(pick('', '-'), pick('922337203685477580'), digits(1, 1)),
  joined(pick('1.5e', '1e-'), padded(330, 3)),
);
const year = pick('2024', '2023', '1900', '2000', '1600');
const month = pick('Jan', 'february', 'MÄRZ', 'Apr', 'mai', 'Sept', 'September', 'déc');
const clock = pick(
  pick(''),
  joined(pick(' '), padded(24, 1), pick(':'), padded(60, 2), pick('', ':59', ':00.5', ':07.1234560', ':07.1234567')),
  joined(pick(' ', ', '), padded(13, 1), pick(':05', ':05:09'), pick(' AM', 'pm')),
  joined(pick('T10:30', ' 23:59:59', 'T00:00:00.123456789'), pick('Z', '+01', ' -0330', '+05:45', ' UTC')),
);
const dates = fc
  .tuple(pick('/', '.', '-'), pick(1, 2), pick(12, 28, 32), clock)
  .chain(([gap, width, lastDay, time]) => {
    const [day, number] = [lastDay, 12].map((last) =>
      fc.integer({ min: 1, max: last }).map((n) => String(n).padStart(width, '0')),
    );
    return pick(
      joined(day, pick(gap), number, pick(gap), fc.oneof(year, padded(99, 2)), time),
      joined(number, pick(gap), day, pick(gap), year, time),
      joined(year, pick(gap), number, pick(gap), day, time),
      joined(pick('', 'Tue, ', 'Tues ', 'Monday, '), day, pick(' ', 'th ', '. '), month, pick(' '), year, time),
      joined(month, pick(' '), day, pick(', '), year, time),
    );
  });
const columns = (count) =>
  fc.sample(
    fc
      .oneof(numbers, edges, dates, dates)
      .chain((value) => fc.array(value, { minLength: 1, maxLength: 80, size: 'max' })),
    { seed, numRuns: count * scale },
  );

const asFound = (witnesses) => findingOf(undefined, { name: 'v', position: 0, witnesses }, undefined, {});
const everyValue = (values) => asFound(values.map((text) => ({ text, count: 1 })));

test('the witnesses of a column decide what all its values would', async () => {
  const decisive = ({ kinds, readings = [] }) => ({
    type: typeOfKinds(kinds),
    readings: readings
      .filter(({ misfits }) => misfits === 0)
      .map(({ spelling, kinds, rewrite, isNeutral, currency }) => ({
        spelling,
        type: typeOfKinds(kinds),
        rewrite,
        isNeutral,
        currency,
      })),
  });
  let typed = 0;
  for (const values of columns(600)) {
    const job = { wanted: [true], numbers: NUMBER_LIKE, times: TIME_LIKE, words: NO_VALUE };
    const sampler = createSampler(job, valueKinds(KIND, keepsDigits));
    for (const text of values) sampler.add(0, Buffer.from(`,${text},`), 1, 1 + Buffer.byteLength(text));
    const [few, all] = [await asFound(sampler.witnesses[0]), await everyValue(values)];
    expect(decisive(few), values.join('|')).toEqual(decisive(all));
    for (const { spelling, misfit } of few.readings ?? [])
      expect(misfit, values.join('|')).toBe(all.readings.find((each) => each.spelling === spelling).misfit);
    typed += decisive(all).readings.length;
  }
  expect(typed).toBeGreaterThan(100);
});

test('the quick loop over usual rows keeps the witnesses that taking each value apart does', async () => {
  const project = new Project();
  for (const [index, column] of columns(200).entries()) {
    const values = [...column, ...column.toReversed()];
    const field = (text, at) => (text.includes(';') || at % 3 === index % 5 ? `"${text}"` : text);
    const content = values.map((text, at) => `${at};${field(text, at)};${field(text, at + 1)}\n`).join('');
    const path = project.write({ 'a.csv': content }).path('a.csv');
    const dialect = {
      delimiter: ';',
      quote: '"',
      nulls: [],
      width: 3,
      needed: 3,
      start: 0,
      end: Buffer.byteLength(content),
      skips: [],
    };
    const job = jobFor({ path }, dialect, [false, true, true]);
    const sampler = createSampler(job, valueKinds(KIND, keepsDigits));
    for (const text of values) if (sampler.isOpen[1]) sampler.add(1, Buffer.from(text), 0, Buffer.byteLength(text));
    const { rows, witnesses, closed } = await scanRanges(job, []);
    const texts = (some) => some.map(({ text }) => text);
    expect(rows).toBe(values.length);
    if (!closed[1]) expect(witnesses.slice(1).map(texts)).toEqual(Array(2).fill(texts(sampler.witnesses[1])));
  }
});

test('DuckDB gives each value what its spelling says, with no check', async () => {
  const queries = [];
  for (const column of columns(150)) {
    for (const spelling of ['decimal point', 'decimal comma', 'day first', 'month first']) {
      const plainOf = (text) => readValue(trimValue(text), spelling)?.plain ?? '';
      const values = column.filter((text) => kindOfText(plainOf(text)) !== KIND.text);
      const reading = (await everyValue(values)).readings?.find((each) => each.spelling === spelling);
      const type = typeOfKinds(reading?.kinds ?? 0).replace(/^DECIMAL$/, 'DECIMAL(38,18)');
      if (!reading?.rewrite || type === 'VARCHAR') continue;
      const rows = values.map((text) => `(${sqlText(text)}, ${sqlText(plainOf(text))})`);
      const value = `cast(${rewriteSql('raw', spelling, reading.rewrite, type)} as ${type})`;
      queries.push(
        `select raw from (values ${rows}) v(raw, plain) where ${value} is distinct from ${convert('plain', 'VARCHAR', type).value} or ${value} is null`,
      );
    }
  }
  expect(queries.length).toBeGreaterThan(80);
  for (let at = 0; at < queries.length; at += 40)
    expect(await bareDuckDb(`set timezone = 'UTC'; ${queries.slice(at, at + 40).join(' union all ')}`)).toEqual([]);
});

test('wherever a file is cut into ranges, the scan finds its rows, and the tidy copy holds their values', async () => {
  const project = new Project();
  const text = fc.string({ unit: pick(...'ab1.,;"\\ \n\r', 'é', '¦'), maxLength: 5 }).map((rest) => `x${rest}`);
  const file = fc.record({
    rows: fc.array(fc.array(fc.option(text), { minLength: 0, maxLength: 3 }), { maxLength: 8 }),
    delimiter: pick(',', ';', '¦'),
    escapes: fc.boolean(),
    ends: fc.array(pick('\n', '\r\n'), { minLength: 1, maxLength: 2 }),
    cut: fc.nat(60),
  });
  let count = 0;
  const property = fc.asyncProperty(file, async ({ rows, delimiter, escapes, ends, cut }) => {
    const inQuotes = (value) => `"${escapes ? value.replace(/["\\]/g, '\\$&') : value.replaceAll('"', '""')}"`;
    const field = (value) => (value === null ? '' : /[^a-z\d.]/.test(value) ? inQuotes(value) : value);
    const content = rows.map((row, index) => row.map(field).join(delimiter) + ends[index % ends.length]).join('');
    const bytes = Buffer.byteLength(content);
    const input = {
      path: project.write({ 'a.csv': content }).path('a.csv'),
      bytes,
      spare: project.path(`copy${count++}`),
    };
    const dialect = {
      delimiter,
      quote: '"',
      escapes,
      nulls: [],
      width: 3,
      needed: 3,
      start: 0,
      end: bytes,
      skips: [],
      source: 'tidied rows',
    };
    const expected = rows.filter((row) => row.some(Boolean)).map((row) => [0, 1, 2].map((at) => row[at] ?? ''));
    const scan = await scanRanges(jobFor(input, dialect, [true, true, true]), cut < bytes ? [cut] : []);
    expect([scan.failure, scan.rows]).toEqual([undefined, expected.length]);
    const { path } = await rowsCopy(input, dialect);
    const fieldsOf = (at, syntax) => [...recordsFrom(at, { start: 0, line: 1 }, syntax)].map(({ fields }) => fields);
    expect(fieldsOf(path, { ...dialect, escapes: false }).slice(1), readFileSync(path, 'utf8')).toEqual(expected);
    expect(fieldsOf(input.path, dialect).flat().filter(Boolean)).toEqual(expected.flat().filter(Boolean));
  });
  await fc.assert(property, { seed, numRuns: 400 * scale });
});
