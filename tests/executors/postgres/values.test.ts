// A value that is written to PostgreSQL reads back equal, or is refused.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sqlText } from '../../support/duckdb.js';
import { table, writable } from '../../support/postgres-outputs.js';
import { seeded } from '../../support/random-pipelines.js';

const TYPES = `create domain code as varchar(2); create domain inner_code as code check (value <> 'no'); create domain needed as int not null;
  create domain prices as numeric(5,2)[]; create type mood as enum ('ok'); create type pair as (a numeric(5,1), b text)`;

/** A column's type, a value that it must refuse, one that it must take, and how that reads back. */
const CASES = [
  ['numeric(9,1)', '1.25', '1.2', '1.2'],
  ['numeric(9,1)', "'1.25'", "'1.50'", '1.5'],
  ['numeric(5,-2)', '150', '200', '200'],
  ['int', '1.5::double', 'true', '1'],
  ['bigint', '1e19', '1e15', '1000000000000000'],
  ['real', '0.123456789::double', '0.1::float::double', '0.1'],
  ['float8', '9007199254740993', "'nan'::double", 'NaN'],
  ['money', "'$1.239'", "'$1,200.50'", '$1,200.50'],
  ['money', '1.239', '1.5::double', '$1.50'],
  ['boolean', '2', '1', 'true'],
  ['varchar(2)', "'abc'", "'😀é'", '😀é'],
  ['varchar(2)', "'ab '", '12', '12'],
  ['char(3)', "'abcd'", "'ab'", 'ab'],
  ['"char"', "'ab'", "'a'", 'a'],
  ['name', "repeat('n', 64)", "'n'", 'n'],
  ['text', "'a' || chr(0)", '[1, 2]', '{1,2}'],
  ['inner_code', "'USA'", "'US'", 'US'],
  ['inner_code', "'no'", 'null', null],
  ['needed', 'null', '1', '1'],
  ['mood', "'bad'", "'ok'", 'ok'],
  ['bit(3)', "'10'", "'101'", '101'],
  ['varbit(3)', "'1011'", "'10'::bit", '10'],
  ['date', "timestamp '2024-01-01 12:00'", "timestamp '2024-01-01'", '2024-01-01'],
  ['date', "'2024-01-01 12:00'", "date '0044-03-15 (BC)'", '0044-03-15 BC'],
  ['date', "'today'", 'null', null],
  ['date', '20240101', "'2024-01-31'", '2024-01-31'],
  ['timestamp', "'2024-01-01 12:00+02'", "'2024-01-01T12:00Z'", '2024-01-01 12:00:00'],
  [
    'timestamp',
    "timestamp_ns '2024-01-01 00:00:00.000000001'",
    "timestamp_ns '2024-01-01 00:00:00.5'",
    '2024-01-01 00:00:00.5',
  ],
  ['timestamptz(0)', "timestamp '2024-01-01 00:00:00.5'", "'2024-01-01 12:00+02'", '2024-01-01 10:00:00+00'],
  ['time', "'2024-01-01 12:00'", "'1:30 pm'", '13:30:00'],
  ['time(0)', "time '12:00:00.5'", "time '12:00:01'", '12:00:01'],
  ['timetz', "'12:00:00.1234567+02'", "timetz '12:00:00+02'", '12:00:00+02'],
  ['interval year', 'interval 13 months', 'interval 24 months', '2 years'],
  ['interval', '5', "interval '1 month -2 days'", '1 mon -2 days'],
  ['uuid', "'x'", 'null', null],
  ['jsonb', "'{'", "[date '2024-01-01', null]", '["2024-01-01", null]'],
  ['jsonb', "'plain'", '1.50', '1.50'],
  ['int[]', '[1.5]', '[[1.0, 2], [3, null]]', '{{1,2},{3,NULL}}'],
  ['code[]', "['USA']", "['US', null]", '{US,NULL}'],
  ['text[]', "[['[a]']]", "[['a b']]", '{{"a b"}}'],
  ['prices', '[1.234]', "'{1.2}'", '{1.20}'],
  ['jsonb[]', "['{']", '[{a: 1}]', '{"{\\"a\\": 1}"}'],
  ['daterange', "'[2024-01-01 12:00,2024-02-01)'", "'[2024-01-01,2024-01-31]'", '[2024-01-01,2024-02-01)'],
  ['tsrange', "'[2024-01-01 12:00+02,)'", "'[2024-01-01 12:00,)'", '["2024-01-01 12:00:00",)'],
  ['pair', "'(1.25,x)'", "'(10,x)'", '(10.0,x)'],
];

async function target(context) {
  const db = await writable(context, TYPES);
  await db.sql("set timezone = 'UTC'; set datestyle = 'ISO'");
  const create = (types) =>
    db.sql(`drop table if exists target; create table target (${types.map((type, at) => `c${at} ${type}`)})`);
  return { ...db, create };
}

test('each type refuses what it would change, and names the column', async (context) => {
  const { write, create, rows } = await target(context);
  for (const [type, unfit] of CASES) {
    await create([type]);
    expect(await write([['target', `select ${unfit} as c0`]], 1), type).toMatch(/column "c0"/);
    expect(await rows('target')).toBe('');
  }
});

test('each type takes what fits, whatever the settings of the database', async (context) => {
  const { write, create, sql, name } = await target(context);
  await sql(
    `alter database ${name} set intervalstyle = sql_standard; alter database ${name} set standard_conforming_strings = off`,
  );
  await create(CASES.map(([type]) => type));
  expect(await write([['target', `select ${CASES.map(([, , fit], at) => `${fit} as c${at}`)}`]])).toBe('');
  expect(await sql(`select ${CASES.map((_, at) => `c${at}::text`)} from target`)).toEqual([
    CASES.map((each) => each[3]),
  ]);
});

test('the first row that does not fit is named, among many, and no file is published', async (context) => {
  const { project, create } = await target(context);
  await create(['int', 'code']);
  const sql = "select i as c0, if(i in (7654, 9000), 'USA', 'US') as c1 from range(1, 10001) r(i)";
  const { diagnostics } = await project
    .spec({ tasks: { t: { sql, output: ['o.json', table('target')] } } })
    .apply({}, 1);
  expect(diagnostics).toMatchObject([
    { code: 'value-unfit', message: '"USA" in row 7654 does not fit the column "c1" of target, which is code' },
  ]);
  expect(project.has('o.json')).toBe(false);
});

const digits = (most) => fc.stringMatching(new RegExp(`^[0-9]{0,${most}}$`));
const withModifier = (name, most, least = 0) => fc.integer({ min: least, max: most }).map((n) => `${name}(${n})`);
const withoutZeros = (text) => text.replace(/(\.\d*?)0+(?!\d)/, '$1').replace(/\.(?!\d)/, '');

/** A number as whole digits and a power of ten. */
function exactNumber(text) {
  const [, sign, whole, fraction = '', power = 0] = /^(-?)(\d*)\.?(\d*)(?:e(.+))?$/.exec(text.replace(/[$,]/g, ''));
  const significant = (whole + fraction).replace(/0+$/, '');
  return /[1-9]/.test(significant)
    ? `${sign}${BigInt(significant)}e${Number(power) + whole.length - significant.length}`
    : '0';
}

const numbers = fc.tuple(fc.constantFrom('', '-'), digits(12), digits(5)).map(([sign, a, b]) => `${sign}0${a}.${b}0`);
const clocks = digits(9).map((fraction) => `12:34:56.${fraction}0`);

/** Values as text, the DuckDB types that hold them exactly, column types, and a spelling that is the same for equal values. */
const KINDS = [
  {
    value: numbers,
    sources: ['text', 'decimal(30,8)'],
    type: fc.oneof(
      fc.constantFrom('smallint', 'int', 'bigint', 'real', 'float8', 'money', 'numeric', 'jsonb', 'text'),
      fc.tuple(fc.integer({ min: 5, max: 20 }), fc.nat(5)).map((each) => `numeric(${each})`),
      withModifier('varchar', 24, 1),
    ),
    canonical: exactNumber,
  },
  {
    value: fc
      .double({ noNaN: true, noDefaultInfinity: true })
      .chain((n) => fc.constantFrom(n, Math.round(n % 1e6) / 4))
      .map((n) => String(n)),
    sources: ['double'],
    type: fc.constantFrom('int', 'bigint', 'float8', 'money', 'numeric', 'numeric(9,1)', 'jsonb', 'text'),
    canonical: exactNumber,
  },
  {
    value: fc.string({ unit: fc.constantFrom(...'aZ 0"\'\\,{}\n\r\t.é😀'), maxLength: 8 }),
    sources: ['text'],
    type: fc.oneof(fc.constantFrom('text', 'name', 'varchar'), withModifier('varchar', 8, 1)),
    canonical: String,
  },
  {
    value: fc.stringMatching(/^[01]{1,4}$/),
    sources: ['text', 'bit'],
    type: fc.oneof(withModifier('bit', 4, 1), withModifier('varbit', 4, 1)),
    canonical: String,
  },
  {
    value: fc.oneof(clocks, fc.constant('00:00:00')).map((clock) => `2024-02-29 ${clock}`),
    sources: ['text'],
    type: fc.oneof(
      fc.constantFrom('date', 'timestamp', 'timestamptz'),
      withModifier('timestamp', 6),
      withModifier('timestamptz', 6),
    ),
    canonical: (text) => withoutZeros(text.replace(/\+00$/, '')).replace(' 00:00:00', ''),
  },
  {
    value: digits(5).map((fraction) => `12:34:56.${fraction}0`),
    sources: ['text', 'time', 'interval'],
    type: fc.oneof(
      fc.constantFrom('time', 'interval', 'interval minute', 'interval day'),
      withModifier('time', 6),
      withModifier('interval', 6),
    ),
    canonical: withoutZeros,
  },
];

test('generated values in generated column types read back equal, or are refused', async (context) => {
  const { project, sql } = await target(context);
  const cases = fc.constantFrom(...KINDS).chain(({ value, sources, type, canonical }) =>
    fc.record({
      value,
      type,
      source: fc.constantFrom(...sources),
      shape: fc.constantFrom('plain', 'domain', 'array', 'array of domain', 'domain of array'),
      mode: fc.constantFrom('replace', 'append'),
      canonical: fc.constant(canonical),
    }),
  );
  const seen = { written: 0, refused: 0 };
  await fc.assert(
    fc.asyncProperty(cases, async ({ value, type, source, shape, mode, canonical }) => {
      const column = { plain: type, array: `${type}[]`, 'array of domain': 'd[]' }[shape] ?? 'd';
      await sql(`drop table if exists target; drop domain if exists d;
        create domain d as ${type}${shape === 'domain of array' ? '[]' : ''}; create table target (cell ${column})`);
      const isArray = shape.includes('array');
      const cell = `${sqlText(value)}::${source}`;
      project.spec({
        tasks: { t: { sql: `select ${isArray ? `[${cell}]` : cell} as cell`, output: table('target', { mode }) } },
      });
      const { exit_code, diagnostics } = await project.tryApply();
      const stored = (await sql(`select cell${isArray ? '[1]' : ''}::text from target`)).flat();
      seen[exit_code === 0 ? 'written' : 'refused']++;
      if (exit_code === 0) return void expect(stored.map(canonical)).toEqual([canonical(value)]);
      expect([stored, diagnostics]).toMatchObject([
        [],
        [{ code: 'value-unfit', message: expect.stringContaining('row 1 does not fit the column "cell"') }],
      ]);
    }),
    seeded(60),
  );
  expect(Math.min(seen.written, seen.refused)).toBeGreaterThan((seen.written + seen.refused) / 5);
});
