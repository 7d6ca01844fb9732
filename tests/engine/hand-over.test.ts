// What one task or a DuckDB source gives, the next task reads unchanged.
import { describe, expect, test } from 'vitest';
import { diff, lock, validate } from '../../runtime/index.js';
import { escapeGlob } from '../../runtime/sql/quote.js';
import { bareDuckDb, inDatabase, sqlText } from '../support/duckdb.js';
import { Project } from '../support/project.js';

const NAMES = "(values (1, 'Bob'), (2, 'ann'), (3, 'bob'), (4, 'Änn')) names(id, name)";
const COLLATED = `select id, name collate nocase.noaccent as name from ${NAMES}`;

/** Each pair is a first task and a query over it, `t`. The two tasks must give what bare DuckDB gives for one query. */
async function expectSameWhenSplit(pairs) {
  const tasks = pairs.flatMap(([first, second], at) => [
    [`first${at}`, { sql: first }],
    [`second${at}`, { sql: `with t as (from first${at}) ${second}`, output: `${at}.json` }],
  ]);
  const project = new Project().spec({ tasks: Object.fromEntries(tasks) });
  expect((await project.apply()).diagnostics).toEqual([]);
  const whole = pairs.map(([first, second]) => `(with t as (${first}) select list(v) from (${second}) result(v))`);
  const [expected] = await bareDuckDb(`select ${whole.join(', ')}`);
  for (const [at, [first]] of pairs.entries()) expect(project.values(`${at}.json`).flat(), first).toEqual(expected[at]);
}

describe('types', () => {
  const listed = (values) => `select unnest([${values}]) as v`;

  test('keep their values', async () => {
    const values = [
      "'infinity'::timestamp_s, '-infinity', '0044-03-15 (BC) 12:00:01'",
      "'infinity'::timestamp_ns, '1960-01-01 00:00:00.123456789'",
      "'12:00:00.123456789'::time_ns, '24:00:00'",
      "'12:00:00+05:30'::timetz, '00:00:00-15:59'",
      "to_microseconds(-9223372036854775807), to_hours(2000000) + interval '-14 months 3 days 61.5 seconds', null",
      "'0101'::bit, '0'",
      "'-123456789012345678901234567890123456789012'::bignum",
      "['POINT (1.5 2)'::geometry], null",
      '[1, null]::int[2], null',
      'map {interval 1 microsecond: 170141183460469231731687303715884105727}',
      '{a: interval 1 day, b: [1, 2]::int[2]}, null',
    ];
    await expectSameWhenSplit(values.map((each) => [listed(each), 'select v::text from t']));
  });

  test('keep the tags of unions, and the order of an enum', async () => {
    const nested = 'union(n hugeint, s struct(a int), u union(a text, b int))';
    const members = `union_value(n := 1::hugeint)::${nested}, union_value(s := {a: 1}), union_value(n := null::hugeint), null`;
    const inner = `union_value(u := union_value(b := 2)::union(a text, b int))::${nested}`;
    await expectSameWhenSplit([
      [listed(`${members}, ${inner}`), "select concat(union_tag(v), ':', union_tag(v.u), ':', v) from t"],
      [listed(`{x: [${members}]}, null`), 'select to_json(v)::text from t'],
      [`${listed('union_value(l := [1])::union(l int[], b bool), true, null')} order by all`, 'select v::text from t'],
      [listed('union_value(a := [1, 2]::int[2])::union(a int[2], b bool), true'), 'select v::text from t'],
      [listed('{u: union_value(a := 1)::union(a int, b bool), x: [1, 2]::int[2]}, null'), 'select v::text from t'],
      [listed("'low'::enum('low', 'high'), 'high'"), 'select max(v)::text from t'],
    ]);
  });

  test('keep the sign of zero among many equal values', async () => {
    const zeros = (value) => `select ${value} as v from (select (i % 2 - 0.5)::double * 0 as z from range(3000) r(i))`;
    const signs = (value) => `select count(*) filter (signbit(${value}))::int from t`;
    await expectSameWhenSplit([
      [zeros('z'), signs('v')],
      [zeros('{a: [z::float]}'), signs('v.a[1]')],
    ]);
  });

  test('keep the sign of zero in a Parquet output', async () => {
    const sql = 'select (i % 2 - 0.5)::double * 0 as z from range(3000) r(i)';
    const project = new Project().spec({ tasks: { t: { sql, output: 'zeros.parquet' } } });
    await project.apply();
    const count = 'select count(*) filter (signbit(z)) as n from zeros';
    project.spec({ sources: { zeros: 'zeros.parquet' }, tasks: { n: { sql: count, output: 'o.json' } } });
    await project.apply();
    expect(project.values('o.json')).toEqual([[1500]]);
  });

  test('a null or empty list does not fail the distances of the others', async () => {
    const spots = 'select i, case when i > 1 then [3 * i, 4 * i] when i = 1 then [] end as v from range(4) r(i)';
    const calls = ['list_distance(v, [0, 0])', "v::float[] <-> '[0, 0]'", 'list_dot_product([1, 1], v)'];
    const sql = `select ${calls.join(', ')} from spots where i <> 1`;
    const project = new Project().spec({ tasks: { spots: { sql: spots }, t: { sql, output: 'o.json' } } });
    await project.apply();
    expect(project.values('o.json')).toEqual([
      [null, null, null],
      [10, 10, 14],
      [15, 15, 21],
    ]);
  });

  test.each([
    ['[1::variant]', 'error'],
    ['get_type(1)', 'error'],
    ['sum(1) export_state', 'error'],
    ['1::variant', 'warning'],
    ["union_value(a := 'x' collate nocase)", 'warning'],
  ])('%s cannot be kept, which gives an %s that names the column', async (value, severity) => {
    const project = new Project().spec({ tasks: { t: { sql: `select ${value} as odd` } } });
    const { diagnostics } = await project.apply({}, severity === 'error' ? 2 : 0);
    expect(diagnostics).toMatchObject([{ code: 'type-not-kept', severity, message: expect.stringContaining('"odd"') }]);
  });

  test('a struct without names keeps none, in the next task and in outputs, and can still be read as v1', async () => {
    const made =
      "select (i, 'a' collate nocase) as r, [{s: (1, null::text), n: null::int[]}, null] as l, map([(i, 2)], [(3, 4)]) as m from range(2) t(i)";
    const tasks = {
      made: { sql: made, output: ['o.csv', 'o.parquet'], assert: [{ each: 'r[1] >= 0' }] },
      read: { sql: "select r::text, l::text, m::text from made where r[2] = 'A' limit 1", output: 'read.json' },
      loaded: {
        sql: 'select a.r[1] from made a join made b using (r) where a.r[1] = 1 limit 1',
        output: 'loaded.json',
      },
      ops: { from: 'made', ops: [{ derive: { t: 'r::text' } }, { select: 't' }], output: 'ops.json' },
      named: { sql: 'select r.v1 from made', output: 'named.json' },
    };
    const project = new Project().spec({ tasks });
    await project.apply();
    const first = ['(0, a)', "[{'s': (1, NULL), 'n': NULL}, NULL]", '{(0, 2)=(3, 4)}'];
    expect(['read', 'loaded', 'ops'].map((name) => project.values(`${name}.json`))).toEqual([
      [first],
      [[1]],
      [['(0, a)'], ['(1, a)']],
    ]);
    expect(project.json('named.json')).toEqual([{ v1: 0 }, { v1: 1 }]);
    expect(project.read('o.csv').split('\n')[1]).toBe(first.map((cell) => `"${cell}"`).join());
    const file = sqlText(escapeGlob(project.path('o.parquet')));
    expect(
      await bareDuckDb(`select columns(*)::text from read_parquet(${file}, hive_partitioning = false) limit 1`),
    ).toEqual([first]);
  });

  test('a variant fails its task if storing it would sort its keys', async () => {
    const project = new Project();
    const storing = (value) =>
      project.spec({
        tasks: { a: { sql: `select ${value} as v` }, t: { sql: 'select v::text from a', output: 'o.json' } },
      });
    const { diagnostics } = await storing('[{b: 1, a: 2}]::variant').apply({}, 1);
    expect(diagnostics.at(-1).message).toMatch(/"v" has an object whose keys are not sorted.*variant_normalize/);
    await storing('variant_normalize([{b: 1, a: 2}]::variant)').apply();
    expect(project.values('o.json')).toEqual([["[{'a': 2, 'b': 1}]"]]);
  });

  test('validate refuses a DuckDB source with a type that cannot be stored', async () => {
    const project = new Project().spec({ sources: { s: 's.duckdb' }, tasks: { t: { sql: 'from s' } } });
    await inDatabase(project.path('s.duckdb'), 'create table s as select 1 as id, sum(1) export_state as odd');
    expect((await validate({ cwd: project.dir })).diagnostics).toMatchObject([{ code: 'type-not-kept' }]);
  });
});

describe('collations', () => {
  test('reach the next task, also inside other types', async () => {
    const inside = (value, read) => [
      `select id, ${value} as v from (${COLLATED})`,
      `select id from t where ${read} = 'ANN' order by id`,
    ];
    await expectSameWhenSplit([
      inside('name', 'v'),
      inside('[name]', 'v[1]'),
      inside('array_value(name, name)', 'v[2]'),
      inside("{n: id, plain: 'x', deep: [{name: name}]}", 'v.deep[1].name'),
      inside('map([1], [name])', 'v[1]'),
      [`select name collate de as v from ${NAMES}`, 'select v from t order by v'],
    ]);
  });

  test('pass through ops and tasks that only pass on, and hold in assertions', async () => {
    const project = new Project().spec({
      tasks: {
        names: { sql: COLLATED },
        passed: { from: 'names', assert: [{ unique: 'name', severity: 'warn' }] },
        doubled: { from: 'passed', ops: [{ union: 'names' }, { rename: { name: 'who' } }, { sort: 'id' }] },
        t: { from: 'doubled', ops: [{ filter: "who = 'BOB'" }, { select: 'id' }], output: 'o.json' },
      },
    });
    const { task } = await project.apply();
    expect(project.values('o.json').flat()).toEqual([1, 1, 3, 3]);
    expect(task.passed.assertions).toMatchObject([{ failing_rows: 4 }]);
  });

  test('of a DuckDB source are pinned, and a change of one is a warning until the next lock', async () => {
    const sql = "select id from names where name = 'BOB' or tags[1] = 'ANN' order by id";
    const project = new Project().spec({ sources: { names: 'crm.duckdb' }, tasks: { t: { sql, output: 'o.json' } } });
    const fill = (from) =>
      inDatabase(project.path('crm.duckdb'), `create or replace table names as select *, [name] as tags from ${from}`);
    await fill(`(${COLLATED})`);
    await lock({ cwd: project.dir });
    expect((await project.apply({ frozen: true })).diagnostics).toEqual([]);
    expect(project.values('o.json').flat()).toEqual([1, 2, 3, 4]);
    expect(await project.types('names')).toMatchObject({ tags: 'text collate nocase.noaccent[]' });

    await fill(NAMES);
    const { diagnostics } = await project.apply({ frozen: true });
    expect(diagnostics.map(({ code }) => code)).toEqual(['source-drift', 'source-drift']);
    expect(project.values('o.json').flat()).toEqual([1, 2, 3, 4]);
    await project.apply({ lock: true });
    expect(project.values('o.json')).toEqual([]);
  });

  test('go into a DuckDB output, whose table is still replaced whole', async () => {
    const project = new Project();
    for (const sql of [COLLATED, `select name from (${COLLATED})`])
      await project.spec({ tasks: { t: { sql, output: 'out.duckdb' } } }).apply();
    expect(await inDatabase(project.path('out.duckdb'), "from t where name = 'BOB'")).toEqual([['Bob'], ['bob']]);
  });

  test('a change of one is breaking, for the readers too', async () => {
    const spec = (name) => ({
      tasks: { names: { sql: `select ${name} as name from ${NAMES}` }, t: { sql: 'select distinct name from names' } },
    });
    const project = new Project().spec(spec('name'));
    await lock({ cwd: project.dir });
    project.spec(spec('name collate nocase'));
    const { changes } = await diff({ cwd: project.dir });
    expect(changes.find(({ task }) => task === 'names')).toMatchObject({ breaking: true });
    expect(JSON.stringify(changes)).toContain('name goes from text to text collate nocase');
  });
});
